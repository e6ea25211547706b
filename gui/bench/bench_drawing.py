"""A drawing of who sends what to whom, for the radio that is chosen."""

from PyQt5.QtCore import QLineF, QPointF, QRectF, Qt
from PyQt5.QtGui import QFont, QPainter, QPaintEvent, QPen, QPolygonF
from PyQt5.QtWidgets import QWidget

from gui import theme
from gui.theme import Colour

_CENTRED = Qt.AlignmentFlag.AlignCenter
_ARROW_PIXELS = 9


class BenchDrawing(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._parts = "", "", ""
        self._line = self.fontMetrics().height()
        self.setFixedSize(52 * self._line, 11 * self._line)

    def show_parts(self, incumbent: str, tag: str, receiver: str) -> None:
        """What plays each part."""
        self._parts = incumbent, tag, receiver
        self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        width, height = 12 * self._line, 3.4 * self._line
        low, room = self.height() - height - 1, self.width() - width - 2
        boxes = incumbent, tag, receiver = [
            QRectF(1 + share * room, top, width, height)
            for share, top in ((0, low), (0.5, 1), (1, low))
        ]
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for box, name, part in zip(
                boxes, ("Incumbent", "Tag", "Receiver"), self._parts, strict=True
            ):
                self._box(painter, box, name, part)
            level, across = incumbent.center().y(), tag.center().y()
            direct = QLineF(incumbent.right(), level, receiver.left(), level)
            lighting = QLineF(incumbent.center().x(), incumbent.top(), tag.left(), across)
            reflected = QLineF(tag.right(), across, receiver.center().x(), receiver.top())
            self._arrow(painter, direct, "direct signal (strong)", 0, theme.MUTED)
            self._arrow(painter, lighting, "powers the tag", -1, theme.ACCENT)
            self._arrow(painter, reflected, "reflection with data (weak)", 1, theme.WARNING)

    def _box(self, painter: QPainter, box: QRectF, name: str, part: str) -> None:
        painter.setPen(theme.LINE.qt)
        painter.setBrush(theme.WINDOW.qt)
        painter.drawRoundedRect(box, 6, 6)
        bold = QFont(self.font())
        bold.setBold(True)
        for text, font, colour, shift in (
            (name, bold, theme.TEXT, -0.6),
            (part, self.font(), theme.MUTED, 0.6),
        ):
            painter.setFont(font)
            painter.setPen(colour.qt)
            painter.drawText(box.translated(0, shift * self._line), _CENTRED, text)

    def _arrow(self, painter: QPainter, line: QLineF, text: str, side: int, colour: Colour) -> None:
        """The text stands above the line's middle: at its left, centred or at its right."""
        painter.setPen(QPen(colour.qt, 1.5))
        painter.setBrush(colour.qt)
        painter.drawLine(line)
        barbs = (QLineF.fromPolar(_ARROW_PIXELS, line.angle() + turn).p2() for turn in (158, 202))
        painter.drawPolygon(QPolygonF([line.p2(), *(line.p2() + barb for barb in barbs)]))
        half = self.fontMetrics().horizontalAdvance(text) / 2
        painter.drawText(line.center() + QPointF((side - 1) * half + 4 * side, -8), text)
