"""A grid of coloured cells on a plot: the cheapest thing to draw that changes in every frame."""

from collections.abc import Iterable

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PyQt5.QtCore import QRectF
from PyQt5.QtGui import QColor, QImage, QPainter


class Picture(pg.GraphicsObject):
    def __init__(self, colours: Iterable[str | QColor]) -> None:
        super().__init__()
        self._colours = np.array([QColor(colour).rgb() for colour in colours], np.uint32)
        self._image, self._area = QImage(), QRectF()

    def show_codes(self, codes: NDArray[np.integer], area: QRectF) -> None:
        """`codes` is [y][x], from the bottom left, and each picks one of the colours."""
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
