"""What an empty window shows: start a run, join one, or replay one."""

from pathlib import Path

from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtGui import QResizeEvent
from PyQt5.QtWidgets import QBoxLayout, QFileDialog, QFrame, QLineEdit, QPushButton, QWidget

from gui import theme
from gui.pages.run_form import RunForm, browse_button, text_field
from gui.widgets.labels import LONGEST_TEXT, caption, column, row
from gui.wording import sentence

_TALLEST_LINES = 42
_HEADING = "font-size: 15px; font-weight: bold;"


def _card(title: str, letters: int, *parts: QWidget | QBoxLayout | None) -> QFrame:
    card = QFrame()
    card.setObjectName("card")
    layout = column(caption(title, theme.TEXT, _HEADING), *parts, spacing=12)
    layout.setContentsMargins(22, 18, 22, 20)
    card.setLayout(layout)
    card.setFixedWidth(letters * card.fontMetrics().horizontalAdvance("0"))
    return card


class StartPage(QWidget):
    start_asked = pyqtSignal()
    join_asked = pyqtSignal()
    replay_asked = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.form = RunForm()
        self.start = QPushButton("Start")
        self.start.setObjectName("primary")
        self.start.setMinimumWidth(110)
        self.endpoint = text_field("tcp://HOST:PORT")
        self.keys = text_field("keys, for another host")
        self.join, self.replay = QPushButton("Join"), QPushButton("Open a run folder…")
        self.left_running = caption(colour=theme.WARNING, wrap=True)
        self.left_running.hide()
        ground = theme.mixed(theme.BAD, 0.2).name()
        style = f"background: {ground}; border-left: 3px solid {theme.BAD}; padding: 9px;"
        self.error = caption(colour=theme.TEXT, style=style, wrap=True)
        self.error.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.error.hide()

        self.start.clicked.connect(self.start_asked)
        self.join.clicked.connect(self.join_asked)
        self.replay.clicked.connect(self.replay_asked)
        self.endpoint.returnPressed.connect(self.join.click)
        for field in self.form.findChildren(QLineEdit):
            field.returnPressed.connect(self._start_a_simulation)

        new = _card("Start a run", 80, self.form, None, row(None, self.start))
        join = _card(
            "Join a run",
            42,
            caption("A run prints its endpoint as it starts.", wrap=True),
            self.left_running,
            self.endpoint,
            row(self.keys, browse_button(self.keys, self._ask_keys)),
            row(None, self.join),
        )
        replay = _card(
            "Replay a run",
            42,
            caption("Move through a stored run, slot by slot.", wrap=True),
            None,
            row(None, self.replay),
        )
        title = column(
            caption("ambitag", theme.TEXT, "font-size: 28px; font-weight: bold;"),
            caption("A testbed for RF-powered ambient backscatter", style="font-size: 14px;"),
        )
        middle = QWidget()
        cards = row(new, column(join, replay, spacing=16), spacing=16)
        middle.setLayout(column(title, cards, self.error, None, spacing=16))
        middle.setFixedWidth(new.width() + join.width() + 16)
        self._page = column(row(None, middle, None), None)
        self.setLayout(self._page)

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        # The top stands still as the form grows, so that no field moves from under the pointer.
        tallest = _TALLEST_LINES * self.fontMetrics().height()
        self._page.setContentsMargins(8, max((self.height() - tallest) * 2 // 5, 8), 8, 8)

    @property
    def keys_folder(self) -> Path | None:
        text = self.keys.text().strip()
        return Path(text).expanduser() if text else None

    def take_focus(self) -> None:
        # Space pauses a run, and must not start a transmitter when that run has just ended.
        (self.form.scenario if self.form.transmits else self.start).setFocus()

    def show_error(self, text: str) -> None:
        self.error.setText(sentence(text[:LONGEST_TEXT]))
        self.error.setVisible(bool(text))

    def show_starting(self, starting: bool) -> None:
        self.start.setText("Starting…" if starting else "Start")
        for widget in (self.form, self.start, self.join, self.replay):
            widget.setEnabled(not starting)

    def offer_to_rejoin(self, endpoint: str) -> None:
        """`endpoint` is that of a run which was left going; empty if there is none."""
        self.left_running.setText("A run was left going here, and was not seen to end:")
        self.left_running.setVisible(bool(endpoint))
        if endpoint:
            self.endpoint.setText(endpoint)

    def _start_a_simulation(self) -> None:
        if not self.form.transmits:  # a stray Enter never keys a transmitter
            self.start.click()

    def _ask_keys(self) -> str:
        return QFileDialog.getExistingDirectory(self, "The folder that `ambitag keys` made")
