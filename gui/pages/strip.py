"""The strip under the toolbar: the run's state, a message, its progress and the transmitter."""

import math
import time

from PyQt5.QtCore import Qt
from PyQt5.QtGui import QColor, QPainter, QPaintEvent
from PyQt5.QtWidgets import QWidget

from gui import theme
from gui.pages.condition import Condition
from gui.widgets.labels import Readout, row

_NOTICE_SECONDS = 8.0
_ALARMS = (theme.WARNING, theme.BAD)


class Badge(Readout):
    """A word on a coloured ground."""

    def __init__(self, like: str) -> None:
        super().__init__(like=f"  {like}  ")
        font = self.font()
        font.setBold(True)
        self.setFont(font)
        self.setFixedHeight(self.fontMetrics().height() + 6)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        if not self.text:
            return
        quiet = self.colour == theme.MUTED
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(theme.LINE if quiet else self.colour))
            painter.drawRoundedRect(self.rect(), 4, 4)
            painter.setPen(QColor(theme.TEXT if quiet else theme.WINDOW))
            painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, self.text)


class Strip(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.state, self.lamp = Badge("CALIBRATING"), Badge("TRANSMITTER UNKNOWN")
        self.message = Readout()
        self.progress = Readout(like="00,000,000 of 00,000,000 slots", right=True)
        self._ground = QColor(theme.PANEL)
        self._notice, self._notice_colour, self._notice_ends = "", "", 0.0
        layout = row(self.state, self.message, self.progress, self.lamp, spacing=12)
        layout.setContentsMargins(8, 4, 8, 4)
        self.setLayout(layout)

    def notify(self, text: str, colour: str = theme.GOOD, lasting: bool = False) -> None:
        """Show a line for a while, in place of the condition's message."""
        self._notice, self._notice_colour = text, colour
        self._notice_ends = math.inf if lasting else time.monotonic() + _NOTICE_SECONDS
        self.message.show_text(text, colour)

    def drop_notice(self) -> None:
        self._notice_ends = 0.0

    def show_condition(self, condition: Condition) -> None:
        # A new state outdates a notice. An error stays, until the run goes on again.
        changed = condition.word.upper() != self.state.text
        if changed and (self._notice_colour != theme.BAD or condition.colour == theme.GOOD):
            self.drop_notice()
        self.state.show_text(condition.word.upper(), condition.colour)
        if time.monotonic() < self._notice_ends:
            self.message.show_text(self._notice, self._notice_colour)
        else:
            self.message.show_text(condition.message, theme.TEXT)
        self.progress.show_text(condition.progress)
        self.lamp.show_text(condition.lamp, condition.lamp_colour)
        ground = theme.mixed(condition.colour, 0.22 if condition.colour in _ALARMS else 0)
        if ground != self._ground:
            self._ground = ground
            self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), self._ground)
