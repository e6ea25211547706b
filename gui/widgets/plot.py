"""The plot that every panel uses: themed, cheap to repaint, with the run's changes marked."""

import math
from collections.abc import Iterable
from typing import Any

import pyqtgraph as pg
from PyQt5.QtCore import QLineF, QPointF, QRectF, QSize, Qt
from PyQt5.QtGui import QColor, QFont, QMouseEvent, QPainter
from PyQt5.QtWidgets import QApplication, QGraphicsItem, QSizePolicy

from ambitag.slot_record import Event
from gui import theme
from gui.widgets.picture import Picture
from gui.wording import change_label

Range = tuple[float, float]

_MOST_MARKS = 40
_SMALL_TYPE = 0.88


def round_step(least: float) -> float:
    """The smallest of 1, 2, 5, 10, 20… times a power of ten that is at least `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(digit * power for digit in (1, 2, 5, 10, 20) if digit * power >= least)


class Axis(pg.AxisItem):
    """Round ticks, evenly labelled, and as many as there is room for."""

    def __init__(self, side: str) -> None:
        super().__init__(side, pen=theme.LINE, textPen=theme.MUTED, maxTickLength=3)
        self.whole = False
        """Ticks at whole numbers only."""
        self.signless = False
        self.enableAutoSIPrefix(False)
        self.setStyle(hideOverlappingLabels=False, tickTextOffset=3, tickAlpha=255)
        # Laying out text is most of a plot's cost, and an axis seldom changes. But Qt's cache
        # is blurred on a scaled screen.
        if all(screen.devicePixelRatio() == 1 for screen in QApplication.screens()):
            self.setCacheMode(QGraphicsItem.CacheMode.DeviceCoordinateCache)

    def tickSpacing(self, low: float, high: float, pixels: float) -> list[tuple[float, float]]:
        digits = len(f"{max(abs(low), abs(high)):,.0f}")
        room = 20 if self.orientation == "left" else 9 * digits + (16 if self.whole else 26)
        least = max(abs(high - low) * room / max(pixels, 1.5 * room), 1 if self.whole else 1e-12)
        return [(round_step(least), 0)]

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        digits = max(-math.floor(math.log10(spacing) + 1e-9), 0)
        shown = (abs(value) if self.signless else round(value, digits) + 0.0 for value in values)
        return [f"{value:,.{digits}f}".replace("-", "−") for value in shown]

    def boundingRect(self) -> QRectF:
        # Room for the labels at both ends, and no overlap with the data, which would repaint it.
        box = self.mapRectFromParent(self.geometry())
        if self.orientation == "left":
            return box.adjusted(0, -10, 0, 10)
        return box.adjusted(-30, 0, 30, 0)


class Plot(pg.PlotWidget):
    """With `zooms`, the wheel and a drag move along x, and a double click shows all again."""

    def __init__(
        self, x_label: str | None, y_label: str, left_letters: float = 7, zooms: bool = False
    ) -> None:
        """`x_label` None hides that axis. The left axis is `left_letters` digits wide."""
        self.x_axis, self.y_axis = Axis("bottom"), Axis("left")
        super().__init__(
            background=theme.PANEL,
            axisItems={"bottom": self.x_axis, "left": self.y_axis},
            enableMenu=False,
        )
        self.marks: list[tuple[float, str]] = []
        self.notice = ""
        self._ranges: tuple[Range, Range] | None = None
        self._zoomed = False
        self._small = QFont(self.font())
        self._small.setPointSizeF(self._small.pointSizeF() * _SMALL_TYPE)
        self.box = self.plotItem.getViewBox()
        self.box.setBackgroundColor(theme.WINDOW)
        self.box.disableAutoRange()
        self.box.setMouseEnabled(x=zooms, y=False)
        self.box.sigRangeChangedManually.connect(self._note_zoom)
        self.plotItem.hideButtons()
        self.plotItem.layout.setContentsMargins(0, 6, 16, 6 if x_label is None else 0)
        self.viewport().setAttribute(
            Qt.WidgetAttribute.WA_OpaquePaintEvent
        )  # nothing shows through
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        line = self.fontMetrics().height()
        for axis, label in ((self.x_axis, x_label), (self.y_axis, y_label)):
            axis.setTickFont(self._small)
            axis.label.setFont(self._small)
            axis.setLabel(label or None, color=theme.MUTED)
        self.y_axis.setWidth(left_letters * self.fontMetrics().horizontalAdvance("0"))
        self.x_axis.setHeight(2 * line + 5 if x_label else line + 5)
        self.plotItem.showAxis("bottom", x_label is not None)
        self.setMinimumSize(90, 2 * line + (6 if x_label is None else int(self.x_axis.fixedHeight)))
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    def sizeHint(self) -> QSize:
        return QSize(120, self.minimumHeight())

    def curve(self, colour: str | QColor, **style: Any) -> pg.PlotCurveItem:
        curve = pg.PlotCurveItem(pen=pg.mkPen(colour, **style))
        self.addItem(curve, ignoreBounds=True)
        return curve

    def picture(self, colours: Iterable[str | QColor]) -> Picture:
        picture = Picture(colours)
        self.addItem(picture, ignoreBounds=True)
        return picture

    def frame(self, x: Range, y: Range) -> None:
        """Show these ranges, but keep a stretch of x that the user has zoomed to."""
        if (x, y) != self._ranges:
            self._ranges = x, y
            self.box.setLimits(xMin=x[0], xMax=x[1], minXRange=(x[1] - x[0]) / 1000)
            self.box.setRange(xRange=None if self._zoomed else x, yRange=y, padding=0)

    def unzoom(self) -> None:
        self._zoomed = False
        if self._ranges is not None:
            self.box.setRange(xRange=self._ranges[0], padding=0)

    def mark(self, changes: Iterable[Event], origin: float = 0, labelled: bool = True) -> None:
        """A dashed line at each change. `origin` is the slot at x = 0."""
        low = self._ranges[0][0] if self._ranges else 0
        seen = [change for change in changes if change.slot - origin >= low][-_MOST_MARKS:]
        marks = [(c.slot - origin, change_label(c) if labelled else "") for c in seen]
        if marks != self.marks:
            self.marks = marks
            self.box.update()

    def show_notice(self, text: str) -> None:
        """Words in place of data."""
        if text != self.notice:
            self.notice = text
            self.box.update()

    def drawForeground(self, painter: QPainter, exposed: QRectF) -> None:
        if not (self.marks or self.notice):
            return
        area = self.box.sceneBoundingRect()
        painter.save()
        painter.setClipRect(area, Qt.ClipOperation.IntersectClip)
        painter.setFont(self._small)
        painter.setPen(QColor(theme.MUTED))
        painter.drawText(area, Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap, self.notice)
        self._draw_marks(painter, area)
        painter.restore()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.unzoom()

    def _note_zoom(self, *_: object) -> None:
        self._zoomed = self.box.viewRange()[0] != list(self._ranges[0] if self._ranges else ())

    def _draw_marks(self, painter: QPainter, area: QRectF) -> None:
        metrics, taken = painter.fontMetrics(), list[QRectF]()
        painter.setPen(pg.mkPen(theme.CHANGE, style=Qt.PenStyle.DashLine))
        places = [(self.box.mapViewToScene(QPointF(x, 0)).x(), text) for x, text in self.marks]
        places = [(x, text) for x, text in places if area.left() - 1 <= x <= area.right() + 1]
        for x, _ in places:
            painter.drawLine(QLineF(x, area.top(), x, area.bottom()))
        for x, text in reversed(places):
            width = metrics.horizontalAdvance(text) + 6
            label = QRectF(min(x + 1, area.right() - width), area.top(), width, metrics.height())
            if any(label.intersects(other) for other in taken):
                label.translate(0, metrics.height())
            if text and not any(label.intersects(other) for other in taken):
                taken.append(label)
                painter.fillRect(label, QColor(theme.WINDOW))
                painter.drawText(label, Qt.AlignmentFlag.AlignCenter, text)
