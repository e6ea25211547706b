"""Text in the window. Whatever it holds stays plain text, and never resizes a dock."""

import html
from collections.abc import Mapping, Sequence

from PyQt5.QtCore import QSize, Qt
from PyQt5.QtGui import QPainter, QPaintEvent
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
from gui.theme import Colour

LONGEST_TEXT = 1500
DASH = "–"


def plain_tip(text: str) -> str:
    """Qt reads a tool tip as HTML if it looks like HTML."""
    return f"<p style='white-space: pre-wrap'>{html.escape(text[:LONGEST_TEXT])}</p>"


def number(value: float | None, digits: int = 3) -> str:
    return DASH if value is None else f"{value:,.{digits}f}"


class Caption(QLabel):
    """A label that takes the room its text needs. `style` is more of Qt's style sheet."""

    def __init__(
        self, text: str = "", colour: Colour = theme.MUTED, style: str = "", wrap: bool = False
    ) -> None:
        super().__init__()
        self.colour, self._style = colour, style
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setText(text)
        self.setWordWrap(wrap)
        self.recolour()

    def show_text(self, text: str, colour: Colour | None = None) -> None:
        self.setText(text[:LONGEST_TEXT])
        if colour is not None and colour != self.colour:
            self.colour = colour
            self.recolour()

    def recolour(self) -> None:
        self.setStyleSheet(f"QLabel {{ color: {self.colour}; {self._style} }}")


class Banner(Caption):
    """A message on a tinted ground. It wraps, can be copied, and is hidden while it is empty."""

    def __init__(self, text: str = "", colour: Colour = theme.BAD) -> None:
        super().__init__(text, colour, wrap=True)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        if not text:
            self.hide()

    def show_text(self, text: str, colour: Colour | None = None) -> None:
        super().show_text(text, colour)
        if self.isHidden() == bool(text):
            self.setVisible(bool(text))

    def recolour(self) -> None:
        self.setStyleSheet(
            f"QLabel {{ color: {theme.TEXT}; background: {theme.mixed(self.colour, 0.16)};"
            f"border-left: 3px solid {self.colour}; padding: 7px; }}"
        )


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
        self, text: str = "", colour: Colour = theme.TEXT, like: str = "", right: bool = False
    ) -> None:
        """It is as wide as the text `like`. Without one, it takes what room there is."""
        super().__init__()
        self.text, self.colour = text, colour
        self._like = like
        self._side = Qt.AlignmentFlag.AlignRight if right else Qt.AlignmentFlag.AlignLeft
        policy = QSizePolicy.Policy
        self.setSizePolicy(policy.Minimum if like else policy.Expanding, policy.Fixed)

    def show_text(self, text: str, colour: Colour | None = None) -> None:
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
            painter.setPen(self.colour.qt)
            painter.drawText(self.rect(), self._side | Qt.AlignmentFlag.AlignVCenter, text)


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
            painter.setBrush((theme.LINE if quiet else self.colour).qt)
            painter.drawRoundedRect(self.rect(), 4, 4)
            painter.setPen((theme.TEXT if quiet else theme.WINDOW).qt)
            painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, self.text)


def key(colour: Colour, text: str, mark: str = "■") -> QBoxLayout:
    """One entry of a legend."""
    return row(Caption(mark, colour), Caption(text), spacing=3)


def legend(colours: Mapping[str, Colour], mark: str = "■") -> QBoxLayout:
    return row(*(key(colour, text, mark) for text, colour in colours.items()), spacing=9)
