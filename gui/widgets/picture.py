"""A grid of coloured cells on a plot: the cheapest thing to draw that changes in every frame."""

from collections.abc import Iterable

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PyQt5.QtCore import QRectF
from PyQt5.QtGui import QImage, QPainter

from gui.theme import Colour


class Picture(pg.GraphicsObject):
    def __init__(self, colours: Iterable[Colour]) -> None:
        super().__init__()
        self._palette = tuple(colours)
        self._codes: NDArray[np.integer] = np.zeros((0, 0), np.uint8)
        self._area = QRectF()
        self.recolour()

    def recolour(self) -> None:
        self._colours = np.array([colour.qt.rgb() for colour in self._palette], np.uint32)
        self.show_codes(self._codes, self._area)

    def show_codes(self, codes: NDArray[np.integer], area: QRectF) -> None:
        """`codes` is [y][x], from the bottom left, and each picks one of the colours."""
        self._codes = codes
        self._pixels = self._colours[codes].tobytes()  # the image only borrows them
        height, width = codes.shape
        self._image = QImage(self._pixels, width, height, QImage.Format.Format_RGB32)
        if area != self._area:
            self.prepareGeometryChange()
            self._area = area
        self.update()

    def boundingRect(self) -> QRectF:
        return self._area

    def paint(self, painter: QPainter, *_: object) -> None:
        painter.drawImage(self._area, self._image)
