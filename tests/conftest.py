import json
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

pytest_plugins = ["tests.pluto_fixtures"]

SHARED = Path(__file__).resolve().parents[2] / "shared"


def pytest_addoption(parser):
    parser.addoption("--pluto", metavar="URI", help="run the acceptance tests on this real Pluto")
    parser.addoption("--frequency", type=float, help="where --pluto may transmit, in Hz")


@pytest.fixture
def recordings():
    """The folder of real recordings, which are not ours to ship."""
    folder = SHARED / "recordings"
    if not folder.is_dir():
        pytest.skip("the real recordings are not beside this checkout, in ../shared/recordings")
    return folder


class Launched:
    """An ambitag command in the background, in a process group of its own."""

    def __init__(self, arguments, cwd, **popen):
        self.process = subprocess.Popen(
            [sys.executable, "-m", "ambitag", *map(str, arguments)],
            cwd=cwd,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
            **popen,
        )
        self.early_errors = ""

    def endpoint(self):
        """The endpoint that the command says it can be reached at."""
        for line in self.process.stderr:
            self.early_errors += line
            if found := re.search(r"ambitag \w+ (?:--controller )?(tcp://\S+)", line):
                return found[1]
        raise AssertionError(f"it ended without an endpoint: {self.early_errors}")

    def children(self):
        """Its processes, by command."""
        children = psutil.Process(self.process.pid).children()
        lines = {child: child.cmdline() for child in children if child.status() != "zombie"}
        return {line[4]: child for child, line in lines.items() if len(line) > 4}

    def finish(self, timeout=120):
        out, err = self.process.communicate(timeout=timeout)
        return subprocess.CompletedProcess(
            [], self.process.returncode, out, self.early_errors + err
        )


@pytest.fixture
def launch(tmp_path):
    """Start ambitag commands in `tmp_path`. Whatever is left of them ends with the test."""
    started = []

    def start(*arguments, **popen):
        started.append(Launched(arguments, tmp_path, **popen))
        return started[-1]

    yield start
    for each in started:
        if each.process.returncode is None:
            os.killpg(each.process.pid, signal.SIGKILL)
            each.process.communicate()


@pytest.fixture
def ambitag_json(launch):
    """Run a command with --json to its end, and return what it printed."""

    def run(*arguments):
        result = launch(*arguments, "--json").finish()
        assert result.returncode == 0, result.stderr
        return json.loads(result.stdout)

    return run


@pytest.fixture
def until():
    """Wait for a function to give something true, and return that."""

    def wait(condition, seconds=60):
        deadline = time.monotonic() + seconds
        while not (result := condition()):
            assert time.monotonic() < deadline, "the condition never came true"
            time.sleep(0.01)
        return result

    return wait
