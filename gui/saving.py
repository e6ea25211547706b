"""What the window writes: a picture of itself, and slots as CSV."""

import csv
import subprocess
from pathlib import Path

from PyQt5.QtCore import QPoint, QRect
from PyQt5.QtGui import QPainter, QPixmap
from PyQt5.QtWidgets import QDockWidget, QWidget

from ambitag.child_process import python_command
from ambitag.text_files import replacing
from gui import theme
from gui.data.recent_slots import Columns
from gui.wording import ACTION_NAMES

_EXPORT_SECONDS = 24 * 3600


def check_picture_path(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".jpg", ".jpeg"):
        raise ValueError(f"{path} is no picture's name: end it in .png")
    if not path.parent.is_dir():
        raise ValueError(f"cannot write {path}: there is no folder {path.parent}. Create it first")


def picture_of(window: QWidget) -> QPixmap:
    """The window, with any floated docks side by side at its right, so that none hides another."""
    docks = [d for d in window.findChildren(QDockWidget) if d.isFloating() and d.isVisible()]
    parts = [window.grab(), *(dock.grab() for dock in docks)]
    picture = QPixmap(sum(part.width() for part in parts), max(part.height() for part in parts))
    picture.fill(theme.WINDOW.qt)
    left = 0
    with QPainter(picture) as painter:
        for part in parts:
            painter.drawPixmap(QRect(QPoint(left, 0), part.size()), part)
            left += part.width()
    return picture


def save_picture(picture: QPixmap, path: Path, backup: bool = False) -> None:
    check_picture_path(path)
    with replacing(path, backup) as partial:
        if not picture.save(str(partial)):
            raise RuntimeError(f"cannot write {path}: check its permissions and the free space")


def export_run(folder: Path, path: Path) -> str:
    """Every stored slot. `ambitag export` does it, since a long run would hold up the window."""
    command = python_command("ambitag", "export", str(folder.absolute()), f"--csv={path}")
    done = subprocess.run(command, capture_output=True, timeout=_EXPORT_SECONDS)
    if done.returncode:
        raise RuntimeError(done.stderr.decode(errors="replace").removeprefix("ambitag: ").strip())
    return f"Saved every slot in {path.name}"


def export_held(slots: Columns, path: Path) -> str:
    """The slots that the window holds, for a run whose folder is on another host."""
    columns = {name: values.tolist() for name, values in slots.items()}
    columns["action"] = [ACTION_NAMES[action] for action in columns["action"]]
    with replacing(path) as partial, partial.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([list(columns), *zip(*columns.values(), strict=True)])
    count = len(columns["slot"])
    return f"Saved the last {count:,} slots in {path.name}; the rest are in the run's folder"
