"""The questions that the window asks."""

from pathlib import Path
from typing import Literal

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QFileDialog, QMessageBox, QWidget

from ambitag.telemetry.messages import Status

Answer = Literal["stop", "leave", "cancel"]


def _box(owner: QWidget, title: str, text: str) -> QMessageBox:
    box = QMessageBox(owner)
    box.setWindowTitle(title)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(text)
    return box


def ask_before_leaving(owner: QWidget, status: Status | None, endpoint: str, own: bool) -> Answer:
    """`own` is whether this window started the run."""
    transmits = status is not None and status.radio.transmits
    text = "The run has not ended."
    if transmits:
        text += " If you leave it running, ITS TRANSMITTER STAYS IN USE until it does."
    text += f"\n\nA stopped run can be resumed. To watch this one again:\nambitag gui {endpoint}"
    box = _box(owner, "Leave this run?", text)
    box.setIcon(QMessageBox.Icon.Warning if transmits else QMessageBox.Icon.NoIcon)
    stop = box.addButton("Stop the run", QMessageBox.ButtonRole.DestructiveRole)
    leave = box.addButton("Leave it running", QMessageBox.ButtonRole.AcceptRole)
    box.setEscapeButton(box.addButton("Cancel", QMessageBox.ButtonRole.RejectRole))
    box.setDefaultButton(stop if own else leave)
    box.exec()
    answers: dict[object, Answer] = {stop: "stop", leave: "leave"}
    return answers.get(box.clickedButton(), "cancel")


def ask_where_to_save(owner: QWidget, name: str, suffix: str) -> Path | None:
    """The dialog itself asks before it lets a file be replaced."""
    dialog = QFileDialog(owner, "Save", f"{name}.{suffix}", f"{suffix.upper()} files (*.{suffix})")
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setDefaultSuffix(suffix)
    return Path(dialog.selectedFiles()[0]) if dialog.exec() else None


def ask_for_run_folder(owner: QWidget) -> Path | None:
    chosen = QFileDialog.getExistingDirectory(owner, "A run folder", "runs")
    return Path(chosen) if chosen else None


def tell(owner: QWidget, title: str, text: str) -> None:
    _box(owner, title, text).exec()
