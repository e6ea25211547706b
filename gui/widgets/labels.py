"""Text in the window. Whatever it holds stays plain text, and never resizes a dock."""

import html
from collections.abc import Mapping, Sequence

from PyQt5.QtCore import QSize, Qt
from PyQt5.QtGui import QColor, QPainter, QPaintEvent
from PyQt5.QtWidgets import (
    QBoxLayout,
    QHBoxLayout,
    QLabel,
    QLayout,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from gui import theme

LONGEST_TEXT = 1000
DASH = "–"


def plain_tip(text: str) -> str:
    """Qt reads a tool tip as HTML if it looks like HTML."""
    return f"<p style='white-space: pre-wrap'>{html.escape(text[:LONGEST_TEXT])}</p>"


def number(value: float | None, digits: int = 3) -> str:
    return DASH if value is None else f"{value:,.{digits}f}"


def caption(
    text: str = "", colour: str = theme.MUTED, style: str = "", wrap: bool = False
) -> QLabel:
    """A label that takes the room its text needs. `style` is more of Qt's style sheet."""
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setText(text)
    label.setWordWrap(wrap)
    label.setStyleSheet(f"QLabel {{ color: {colour}; {style} }}")
    return label


def row(*parts: QWidget | QLayout | None, spacing: int = 8) -> QBoxLayout:
    """Side by side. None is a gap that stretches."""
    return _fill(QHBoxLayout(), parts, spacing)


def column(*parts: QWidget | QLayout | None, spacing: int = 4) -> QBoxLayout:
    return _fill(QVBoxLayout(), parts, spacing)


def _fill(box: QBoxLayout, parts: Sequence[QWidget | QLayout | None], gap: int) -> QBoxLayout:
    box.setSpacing(gap)
    box.setContentsMargins(0, 0, 0, 0)
    for part in parts:
        if part is None:
            box.addStretch(1)
        elif isinstance(part, QWidget):
            box.addWidget(part)
        else:
            box.addLayout(part)
    return box


class Readout(QWidget):
    """One line that changes often. Unlike a QLabel, it does not lay the window out again."""

    def __init__(
        self, text: str = "", colour: str = theme.TEXT, like: str = "", right: bool = False
    ) -> None:
        """It is as wide as the text `like`. Without one, it takes what room there is."""
        super().__init__()
        self.text, self.colour = text, colour
        self._like = like
        self._side = Qt.AlignmentFlag.AlignRight if right else Qt.AlignmentFlag.AlignLeft
        policy = QSizePolicy.Policy
        self.setSizePolicy(policy.Minimum if like else policy.Expanding, policy.Fixed)

    def show_text(self, text: str, colour: str = "") -> None:
        text, colour = " ".join(text[:LONGEST_TEXT].splitlines()), colour or self.colour
        if (text, colour) != (self.text, self.colour):
            self.text, self.colour = text, colour
            cut = self.fontMetrics().horizontalAdvance(text) > self.width()
            self.setToolTip(plain_tip(text) if cut else "")
            self.update()

    def sizeHint(self) -> QSize:
        metrics = self.fontMetrics()
        return QSize(metrics.horizontalAdvance(self._like) + 2, metrics.height() + 2)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        text = self.fontMetrics().elidedText(self.text, Qt.TextElideMode.ElideRight, self.width())
        with QPainter(self) as painter:
            painter.setPen(QColor(self.colour))
            painter.drawText(self.rect(), self._side | Qt.AlignmentFlag.AlignVCenter, text)


def key(colour: str, text: str, mark: str = "■") -> QBoxLayout:
    """One entry of a legend."""
    return row(caption(mark, colour), caption(text), spacing=3)


def legend(colours: Mapping[str, str], mark: str = "■") -> QBoxLayout:
    return row(*(key(colour, text, mark) for text, colour in colours.items()), spacing=9)
