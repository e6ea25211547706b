"""The tutorial's commands, in its order. Only the runs' length and the Pluto's port differ."""

import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
PAGE = (CHECKOUT / "docs" / "tutorial.md").read_text(encoding="utf-8")
PAGES_URI = "ip:127.0.0.1:30431"


def test_the_commands_work(launch, tmp_path, adi, monkeypatch):
    shutil.copytree(CHECKOUT / "examples", tmp_path / "examples")
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    uri, printed = "no Pluto was started", []
    for line in "".join(re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL)).splitlines():
        program, *words = shlex.split(line.replace(PAGES_URI, uri))
        assert program == "ambitag"
        if words[0] == "virtual-pluto":
            pluto = launch(*words, "--port", 0, "--json").process
            uri = json.loads(pluto.stdout.readline())["uri"]
            continue
        brief = {"run": ["--slots", 20], "gui": ["--screenshot", "window.png"]}
        result = launch(*words, *brief.get(words[0], [])).finish()
        assert result.returncode == 0, (line, result.stderr)
        printed.append(result.stdout)
    assert re.search(r"throughput +0\.81", printed[0]) and re.search(r"htt +0\.70", printed[0])
    for name in ("policy.png", "window.png", "comparison.html", "sweeps/idle/sweep.csv"):
        assert (tmp_path / name).stat().st_size


def test_the_policy_comes_near_the_optimum(tmp_path):
    shutil.copytree(CHECKOUT / "examples", tmp_path / "examples")
    [script] = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    mine, best = map(float, re.findall(r"\d\.\d+", printed))
    assert mine > 0.9 * best > 0.4
