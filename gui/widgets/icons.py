"""The toolbar's icons, drawn as polygons on a square of 16, so that no image files are shipped."""

from functools import cache

from PyQt5.QtCore import QPointF, Qt
from PyQt5.QtGui import QColor, QIcon, QPainter, QPixmap, QPolygonF

from gui import theme
from gui.theme import Colour

Polygon = list[tuple[float, float]]


def _box(left: float, right: float, top: float = 3, bottom: float = 13) -> Polygon:
    return [(left, top), (right, top), (right, bottom), (left, bottom)]


_SHAPES: dict[str, list[Polygon]] = {
    "play": [[(4, 2), (14, 8), (4, 14)]],
    "pause": [_box(4, 7), _box(9, 12)],
    "stop": [_box(3, 13)],
    "step": [[(3, 3), (10, 8), (3, 13)], _box(11, 13)],
    "back": [[(13, 3), (6, 8), (13, 13)], _box(3, 5)],
    "failure": [[(2, 3), (9, 8), (2, 13)], _box(11, 14, 2, 10), _box(11, 14, 12, 14)],
    "close": [[(3, 4), (4, 3), (13, 12), (12, 13)], [(12, 3), (13, 4), (4, 13), (3, 12)]],
    "ambitag": [_box(1, 4, 9, 15), _box(6, 10, 1, 15), _box(12, 15, 5, 15)],
}
_SCALE = 4


def icon(name: str, colour: Colour = theme.TEXT) -> QIcon:
    """In the current theme."""
    return _icon(name, str(colour), str(theme.FAINT))


@cache
def _icon(name: str, colour: str, disabled: str) -> QIcon:
    drawn = QIcon(_pixmap(name, colour))
    drawn.addPixmap(_pixmap(name, disabled), QIcon.Mode.Disabled)
    return drawn


def _pixmap(name: str, colour: str) -> QPixmap:
    pixmap = QPixmap(16 * _SCALE, 16 * _SCALE)
    pixmap.fill(Qt.GlobalColor.transparent)
    with QPainter(pixmap) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor(colour))
        for polygon in _SHAPES[name]:
            painter.drawPolygon(QPolygonF([QPointF(x * _SCALE, y * _SCALE) for x, y in polygon]))
    return pixmap
