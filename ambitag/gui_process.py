"""Starting the monitor, which lives in a process of its own."""

import subprocess
import sys
from importlib.util import find_spec


def check_gui() -> None:
    """Say what to do if the window cannot open."""
    if find_spec("PyQt5") is None or find_spec("pyqtgraph") is None:
        raise RuntimeError('the window needs Qt: run `pip install ".[gui]"` in the checkout')


def start_gui(endpoint: str, keys: str = "") -> subprocess.Popen[bytes]:
    """Open a window on a live run."""
    command = [sys.executable, "-P", "-m", "gui", endpoint, *(["--keys", keys] if keys else [])]
    return subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
