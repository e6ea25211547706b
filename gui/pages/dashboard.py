"""The docks, their remembered places, and which of them each frame draws."""

import time
from itertools import pairwise

from PyQt5.QtCore import QByteArray, QSettings, Qt
from PyQt5.QtWidgets import QMainWindow

from gui.data.run_view import RunView
from gui.pages.dock import Dock
from gui.panels.channel import ChannelPanel
from gui.panels.health import HealthPanel
from gui.panels.learner import LearnerPanel
from gui.panels.panel import Panel
from gui.panels.receiver import ReceiverPanel
from gui.panels.spectrum import SpectrumPanel
from gui.panels.tag import TagPanel
from gui.panels.throughput import ThroughputPanel

_LAYOUT_VERSION = 1
_SLOW_PANELS_A_FRAME = 2
_ACROSS, _DOWN = Qt.Orientation.Horizontal, Qt.Orientation.Vertical


class Dashboard(QMainWindow):
    """Runs with samples and runs without each keep a layout of their own."""

    def __init__(self, settings: QSettings | None) -> None:
        super().__init__()
        self.setWindowFlags(Qt.WindowType.Widget)
        self.setDockNestingEnabled(True)
        self.setAnimated(False)
        self.spectrum, self.receiver = SpectrumPanel(), ReceiverPanel()
        self.channel, self.tag, self.throughput = ChannelPanel(), TagPanel(), ThroughputPanel()
        self.learner, self.health = LearnerPanel(), HealthPanel()
        # Shares of the default layout's width, and then of a column's height.
        self._columns: list[tuple[int, dict[Panel, int]]] = [
            (25, {self.spectrum: 48, self.receiver: 52}),
            (49, {self.channel: 28, self.tag: 34, self.throughput: 38}),
            (26, {self.learner: 83, self.health: 17}),
        ]
        self.docks = {panel: Dock(panel, self) for _, panels in self._columns for panel in panels}
        self._settings = settings
        self._has_samples: bool | None = None
        self._view: RunView | None = None
        self._drawn: dict[Panel, tuple[int, float]] = {}

    def show_span(self, slots: int) -> None:
        self.channel.span = self.tag.span = slots
        self._drawn.clear()

    def draw(self, view: RunView, everything: bool = False) -> None:
        """The quick panels, and those slow ones that have waited longest."""
        if view is not self._view or everything:
            self._view, everything = view, True
            self._drawn.clear()
        if view.has_samples != self._has_samples:
            self._arrange(view.has_samples)
        now, due = time.monotonic(), []
        for panel, dock in self.docks.items():
            revision, next_at = self._drawn.get(panel, (-1, 0.0))
            # Once a second regardless, for a panel that was resized or uncovered.
            if dock.isVisible() and now >= next_at + (revision == view.revision):
                due.append((next_at, panel))
        slow = sorted((entry for entry in due if entry[1].period_seconds), key=lambda e: e[0])
        for entry in due:
            if everything or entry not in slow[_SLOW_PANELS_A_FRAME:]:
                panel = entry[1]
                self._drawn[panel] = view.revision, now + panel.period_seconds
                panel.draw(view)

    def put_away(self) -> None:
        """Remember the layout, and take down any floating dock with the rest."""
        if self._has_samples is not None and self._settings is not None:
            self._settings.setValue(self._layout_key, self.saveState(_LAYOUT_VERSION))
        self._has_samples = self._view = None
        for dock in self.docks.values():
            dock.hide()

    def reset_layout(self) -> None:
        for dock in self.docks.values():
            dock.setFloating(False)
            self.removeDockWidget(dock)
        columns = [[self.docks[panel] for panel in panels] for _, panels in self._columns]
        for docks in columns:
            self.addDockWidget(Qt.DockWidgetArea.LeftDockWidgetArea, docks[0], _ACROSS)
        for docks in columns:
            docks[0].show()
            for above, below in pairwise(docks):
                self.splitDockWidget(above, below, _DOWN)
                below.show()
        if not self._has_samples:
            for dock in columns[0]:
                dock.hide()
        shown = slice(0 if self._has_samples else 1, None)
        self._share(
            [docks[0] for docks in columns[shown]], [c[0] for c in self._columns[shown]], _ACROSS
        )
        for docks, (_, heights) in zip(columns[shown], self._columns[shown], strict=True):
            self._share(docks, list(heights.values()), _DOWN)

    @property
    def _layout_key(self) -> str:
        return "layout/samples" if self._has_samples else "layout/no-samples"

    def _arrange(self, has_samples: bool) -> None:
        view = self._view
        self.put_away()
        self._has_samples, self._view = has_samples, view
        self.reset_layout()
        saved = self._settings.value(self._layout_key) if self._settings else None
        if isinstance(saved, QByteArray):
            self.restoreState(saved, _LAYOUT_VERSION)

    def _share(self, docks: list[Dock], shares: list[int], way: Qt.Orientation) -> None:
        room = self.width() if way == _ACROSS else self.height()
        self.resizeDocks(docks, [room * share // sum(shares) for share in shares], way)
