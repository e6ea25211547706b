"""The built wheel, away from the checkout, on a machine without Qt or libiio."""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]


def test_the_wheel_runs_without_qt_or_libiio(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, CHECKOUT]
    subprocess.run(build, check=True, capture_output=True)
    site, work = tmp_path / "site", tmp_path / "work"
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(site)
    (site / "PyQt5.py").write_text("raise ImportError('no Qt')")
    (site / "iio.py").write_text("raise FileNotFoundError('no libiio')")
    work.mkdir()
    (work / "controller.py").write_text("raise SystemExit('a file of the user, in the way')")

    def python(*arguments):
        environment = os.environ | {"PYTHONPATH": str(site)}
        command = [sys.executable, "-P", *arguments]
        return subprocess.check_output(command, cwd=work, env=environment, text=True)

    packages = "ambitag, controller, gui, sdr, sim_backend"
    homes = python(
        "-c", f"import {packages}; print(*(p.__file__ for p in ({packages})), sep='\\n')"
    )
    assert all(Path(home).is_relative_to(site) for home in homes.splitlines())
    assert all((site / name / "py.typed").is_file() for name in packages.split(", "))
    assert python("-m", "ambitag", "firmware", "pico").count(".py") == 5
    result = json.loads(python("-m", "ambitag", "run", "--slots", "100", "--seed", "1", "--json"))
    assert result["delivered"] > 20
