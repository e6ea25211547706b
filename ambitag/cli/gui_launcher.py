"""Starting the monitor, which lives in a process of its own."""

import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from ambitag.child_process import ChildProcess, python_command
from ambitag.storage.schema import RUN_FILES
from controller.messaging.sockets import checked_endpoint, split_endpoint

DEBIAN_PACKAGES = (
    "fonts-dejavu-core libdbus-1-3 libfontconfig1 libgl1 libglib2.0-0 libx11-xcb1 libxcb-icccm4 "
    "libxcb-image0 libxcb-keysyms1 libxcb-randr0 libxcb-render-util0 libxcb-shape0 libxcb-sync1 "
    "libxcb-xfixes0 libxcb-xinerama0 libxcb-xkb1 libxkbcommon-x11-0"
)
_DISPLAY_VARIABLES = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
_NO_DISPLAY_ADVICE = (
    "use a desktop or `ssh -X`, or save a picture with `ambitag gui DIR --screenshot FILE`"
)
_PROBE_SECONDS = 60

# Qt aborts a process in which it cannot start, so a process of no value tries first.
_PROBE = """
import os
from PyQt5 import QtCore, QtWidgets
def tell(kind, context, text):
    os.write(2, text.encode() + b"\\n")
    if kind == QtCore.QtFatalMsg:
        os._exit(1)
QtCore.qInstallMessageHandler(tell)
application = QtWidgets.QApplication(["ambitag"])
os._exit(0)
"""


def has_display() -> bool:
    return sys.platform != "linux" or any(os.environ.get(name) for name in _DISPLAY_VARIABLES)


def check_gui() -> None:
    """Say what to do if the window cannot open."""
    if find_spec("PyQt5") is None or find_spec("pyqtgraph") is None:
        raise RuntimeError('the window needs Qt: run `pip install ".[gui]"` in the checkout')
    if not has_display():
        raise RuntimeError(f"there is no display for the window: {_NO_DISPLAY_ADVICE}")
    try:
        probe = subprocess.run(
            [sys.executable, "-P", "-c", _PROBE], capture_output=True, timeout=_PROBE_SECONDS
        )
    except subprocess.TimeoutExpired:
        raise RuntimeError(f"the display does not answer: {_NO_DISPLAY_ADVICE}") from None
    if probe.returncode:
        raise RuntimeError(_qt_failure(probe.stderr.decode(errors="replace")))


def _qt_failure(complaint: str) -> str:
    if "could not connect to display" in complaint:
        return f"cannot open the display {os.environ.get('DISPLAY', '')}: {_NO_DISPLAY_ADVICE}"
    lines = complaint.splitlines() or ["it gave no reason"]
    cause = next((line for line in lines if "Error" in line or "plugin" in line), lines[0])
    if "Could not find the Qt platform plugin" in cause:
        return f"Qt cannot start ({cause}): unset QT_QPA_PLATFORM and QT_PLUGIN_PATH"
    return (
        f"Qt cannot start ({cause}): on Debian or Ubuntu, run "
        f"`sudo apt-get install {DEBIAN_PACKAGES}`"
    )


def find_target(text: str, keys: Path | None) -> Path | str:
    """What the user named: a run's folder, or a checked endpoint."""
    path = Path(text).expanduser()
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        return path
    if path.name in RUN_FILES:
        return path.parent
    try:
        port = split_endpoint(text)[1]
    except ValueError:
        port = "*"
    if port == "*" or not int(port):
        raise ValueError(
            f"{text} is neither a run's folder nor an endpoint: check the path, or give the "
            "endpoint that the run printed, such as tcp://127.0.0.1:5555"
        )
    return checked_endpoint(text, keys)


def gui_command(target: str = "", **flags: object) -> list[str]:
    """The window's command line. A flag that is empty or None is left out."""
    given = [f"--{name}={value}" for name, value in flags.items() if value]
    return python_command("gui", *given, *(["--", target] if target else []))


def start_gui(endpoint: str, keys: str = "", folder: str = "") -> ChildProcess:
    """Open a window on a live run. With its `folder`, it shows even a run that has just ended."""
    command = gui_command(endpoint, keys=keys, folder=folder)
    return ChildProcess(command, shows_errors=True)
