"""The plot that every panel uses: themed, cheap to repaint, with the run's changes marked."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import pyqtgraph as pg
from PyQt5.QtCore import QLineF, QPointF, QRectF, QSize, Qt, pyqtSignal
from PyQt5.QtGui import QContextMenuEvent, QFont, QMouseEvent, QPainter
from PyQt5.QtWidgets import QApplication, QGraphicsItem, QMenu, QSizePolicy

from ambitag.slot_record import Event
from gui import theme
from gui.theme import Colour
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
        super().__init__(side, maxTickLength=3)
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

    save_asked = pyqtSignal(object)
    """With this plot, from its context menu."""
    moved = pyqtSignal(object)
    """With this plot, when the user has zoomed or moved it."""

    def __init__(
        self,
        title: str,
        x_label: str,
        y_label: str,
        left_letters: float = 7,
        zooms: bool = False,
        with_x_axis: bool = True,
    ) -> None:
        """The left axis is `left_letters` digits wide. A saved plot always has its x axis."""
        self.x_axis, self.y_axis = Axis("bottom"), Axis("left")
        super().__init__(
            axisItems={"bottom": self.x_axis, "left": self.y_axis},
            enableMenu=False,
        )
        self.title = title
        self.legend: dict[str, Colour] = {}
        """For the saved plot. On the screen, its panel shows the legend."""
        self.paper_labels = x_label, y_label
        self._labels = x_label, y_label
        self._zooms = zooms
        self.curves: dict[pg.PlotCurveItem, tuple[Colour, dict[str, Any]]] = {}
        self.pictures: list[Picture] = []
        self.marks: list[tuple[float, str]] = []
        self.notice = ""
        self._ranges: tuple[Range, Range] | None = None
        self._reach: Range | None = None
        self._zoomed = False
        self._small = QFont(self.font())
        self._small.setPointSizeF(self._small.pointSizeF() * _SMALL_TYPE)
        self.box = self.plotItem.getViewBox()
        self.box.disableAutoRange()
        self.box.setMouseEnabled(x=zooms, y=False)
        self.box.sigRangeChangedManually.connect(self._note_zoom)
        self.plotItem.hideButtons()
        self.plotItem.layout.setContentsMargins(0, 6, 16, 0 if with_x_axis else 6)
        self.viewport().setAttribute(
            Qt.WidgetAttribute.WA_OpaquePaintEvent
        )  # nothing shows through
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        line = self.fontMetrics().height()
        for axis in (self.x_axis, self.y_axis):
            axis.setTickFont(self._small)
            axis.label.setFont(self._small)
        self.recolour()
        self.y_axis.setWidth(left_letters * self.fontMetrics().horizontalAdvance("0"))
        self.x_axis.setHeight(2 * line + 5 if x_label else line + 5)
        self.plotItem.showAxis("bottom", with_x_axis)
        self.setMinimumSize(90, 2 * line + (int(self.x_axis.fixedHeight) if with_x_axis else 6))
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    def sizeHint(self) -> QSize:
        return QSize(120, self.minimumHeight())

    def curve(self, colour: Colour, **style: Any) -> pg.PlotCurveItem:
        curve = pg.PlotCurveItem(pen=pg.mkPen(colour.qt, **style))
        self.curves[curve] = colour, style
        self.addItem(curve, ignoreBounds=True)
        return curve

    def remove_curves(self) -> None:
        for curve in self.curves:
            self.removeItem(curve)
        self.curves.clear()

    def picture(self, colours: Iterable[Colour]) -> Picture:
        self.pictures.append(picture := Picture(colours))
        self.addItem(picture, ignoreBounds=True)
        return picture

    def recolour(self) -> None:
        self.setBackground(theme.PANEL.qt)
        self.box.setBackgroundColor(theme.WINDOW.qt)
        for axis in (self.x_axis, self.y_axis):
            axis.setPen(theme.LINE.qt)
            axis.setTextPen(theme.MUTED.qt)
        self._name_axes(self._labels)
        for curve, (colour, style) in self.curves.items():
            curve.setPen(pg.mkPen(colour.qt, **style))
        for picture in self.pictures:
            picture.recolour()

    def share_x_with(self, other: "Plot") -> None:
        """Zooming or moving either plot moves both."""
        for leader, follower in ((self, other), (other, self)):
            leader.moved.connect(follower._follow)

    def frame(self, x: Range, y: Range, reach: Range | None = None) -> None:
        """Show these ranges, but keep a stretch of x that the user has zoomed to.

        `reach` is how far along x the user can move, if that is further than `x`.
        """
        low, high = reach or x
        if (x, y) != self._ranges or (low, high) != self._reach:
            self._ranges, self._reach = (x, y), (low, high)
            self.box.setLimits(xMin=low, xMax=high, minXRange=(high - low) / 1000)
            self.box.setRange(xRange=None if self._zoomed else x, yRange=y, padding=0)

    def unzoom(self) -> None:
        self._zoomed = False
        if self._ranges is not None:
            self.box.setRange(xRange=self._ranges[0], padding=0)
        self.moved.emit(self)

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
        painter.setPen(theme.MUTED.qt)
        painter.drawText(area, Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap, self.notice)
        self._draw_marks(painter, area)
        painter.restore()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.unzoom()

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        menu.addAction("Save this plot as SVG or PDF…", lambda: self.save_asked.emit(self))
        if self._zooms:
            menu.addAction("Zoom out", self.unzoom)
        menu.popup(event.globalPos())

    @contextmanager
    def laid_out_for_paper(self, size: QSize) -> Iterator[None]:
        """At this size, with both axes named, and nothing drawn from Qt's cache of pixels."""
        axes = self.x_axis, self.y_axis
        caches = [axis.cacheMode() for axis in axes]
        shown, height, width = (
            self.x_axis.isVisible(),
            self.x_axis.fixedHeight,
            self.y_axis.fixedWidth,
        )
        line = self.fontMetrics().height()
        try:
            for axis in axes:
                axis.setCacheMode(QGraphicsItem.CacheMode.NoCache)
            self._name_axes(self.paper_labels)
            self._lay_out(size, True, 2 * line + 5, max(width, 4 * line))
            yield
        finally:
            self._name_axes(self._labels)
            self._lay_out(self.size(), shown, height, width)
            for axis, cache in zip(axes, caches, strict=True):
                axis.setCacheMode(cache)

    def _lay_out(self, size: QSize, with_x_axis: bool, x_height: float, y_width: float) -> None:
        self.plotItem.showAxis("bottom", with_x_axis)
        self.x_axis.setHeight(x_height)
        self.y_axis.setWidth(y_width)
        self.plotItem.setGeometry(QRectF(0, 0, size.width(), size.height()))
        self.plotItem.layout.activate()
        self.scene().prepareForPaint()

    def _name_axes(self, labels: tuple[str, str]) -> None:
        for axis, label in zip((self.x_axis, self.y_axis), labels, strict=True):
            axis.setLabel(label or None, color=str(theme.MUTED))
            axis.resizeEvent()  # which centres the name

    def _note_zoom(self, *_: object) -> None:
        self._zoomed = self.box.viewRange()[0] != list(self._ranges[0] if self._ranges else ())
        self.moved.emit(self)

    def _follow(self, leader: "Plot") -> None:
        self._zoomed = leader._zoomed
        self.box.setRange(xRange=leader.box.viewRange()[0], padding=0)

    def _draw_marks(self, painter: QPainter, area: QRectF) -> None:
        metrics, taken = painter.fontMetrics(), list[QRectF]()
        painter.setPen(pg.mkPen(theme.CHANGE.qt, style=Qt.PenStyle.DashLine))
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
                painter.fillRect(label, theme.WINDOW.qt)
                painter.drawText(label, Qt.AlignmentFlag.AlignCenter, text)
