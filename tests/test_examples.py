"""The examples, and the Python in the manual, run as they are written."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import ambitag

CHECKOUT = Path(__file__).resolve().parents[1]
SCENARIOS = sorted((CHECKOUT / "examples").glob("*.toml"))


@pytest.mark.parametrize("path", SCENARIOS, ids=lambda path: path.stem)
def test_a_scenario_delivers_packets(path, tmp_path):
    overrides = {"run.calibration_trials": 20}
    summary = ambitag.run(path, slots=80, overrides=overrides, out=tmp_path)
    assert summary.delivered > 10


def test_the_own_policy_comes_near_the_optimum(tmp_path):
    command = [sys.executable, CHECKOUT / "examples" / "own_policy.py", "400"]
    printed = subprocess.check_output(command, cwd=tmp_path, text=True)
    throughput, optimum, _battery = map(float, re.findall(r"\d+\.\d+", printed))
    assert throughput == pytest.approx(optimum, rel=0.1)


def test_the_api_page_runs(tmp_path, monkeypatch):
    page = (CHECKOUT / "docs" / "api.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(block, names)
    assert names["summary"].delivered > 0
