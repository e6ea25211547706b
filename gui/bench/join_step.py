"""Joining a run that was started elsewhere."""

from pathlib import Path

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QFileDialog

from gui import theme
from gui.bench.step import Step, labelled
from gui.widgets.controls import browse_button, button, text_field
from gui.widgets.labels import Banner, column


class JoinStep(Step):
    name = "Join a run"
    title = "Join a run in progress"
    guidance = (
        "A run that is started in a terminal prints its endpoint. Enter that to watch and steer it."
    )

    join_asked = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.endpoint = text_field("tcp://HOST:PORT")
        self.keys = text_field("only for a run on another computer")
        self.left_running = Banner(colour=theme.WARNING)
        self.join = button("Join", self.join_asked.emit, primary=True)
        self.join.setMinimumWidth(20 * self.fontMetrics().horizontalAdvance("0"))
        self.endpoint.returnPressed.connect(self.join.click)
        keys = labelled("Keys", self.keys, browse_button(self.keys, self._ask_keys))
        form = column(
            self.left_running, labelled("Endpoint", self.endpoint), keys, None, spacing=10
        )
        self.fill(form, self.join)

    @property
    def keys_folder(self) -> Path | None:
        text = self.keys.text().strip()
        return Path(text).expanduser() if text else None

    def offer_to_rejoin(self, endpoint: str) -> None:
        """`endpoint` is that of a run which was left going; empty if there is none."""
        words = "A run was left going here, and was not seen to end."
        self.left_running.show_text(words if endpoint else "")
        if endpoint:
            self.endpoint.setText(endpoint)

    def _ask_keys(self) -> str:
        return QFileDialog.getExistingDirectory(self, "The folder that `ambitag keys` made")
