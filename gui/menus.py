"""The menu bar, which also lists every shortcut."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from PyQt5.QtWidgets import QAction, QMenu, QMenuBar, QWidget

from ambitag import __version__
from gui import dialogs, theme
from gui.data.live import Live
from gui.data.replay import Replay
from gui.pages.run_page import RunPage
from gui.widgets.controls import action
from gui.widgets.plot import Plot

_ABOUT = f"""ambitag {__version__}
A software-defined-radio testbed for RF-powered ambient backscatter.

The window uses PyQt5, under the GPL version 3, and pyqtgraph."""


@dataclass(frozen=True)
class MenuCommands:
    """What the window does for its menus."""

    new_run: Callable[[], None]
    open_run: Callable[[], None]
    replay_this_run: Callable[[], None]
    save_picture: Callable[[], None]
    save_plot: Callable[[Plot], None]
    save_csv: Callable[[], None]
    toggle_theme: Callable[[], None]
    toggle_full_screen: Callable[[], None]


class Menus(QMenuBar):
    def __init__(self, window: QWidget, page: RunPage, commands: MenuCommands) -> None:
        super().__init__(window)
        self._page, self._window, self._commands = page, window, commands
        self.plots = QMenu("Save one p&lot as SVG or PDF", self)
        self.plots.aboutToShow.connect(self._list_plots)
        self.light = action(window, "&Light theme", "Ctrl+T", commands.toggle_theme)
        self.light.setCheckable(True)
        self.recolour()
        self.replay_this = action(window, "&Replay this run", "Ctrl+R", commands.replay_this_run)
        self.save_csv = action(window, "Save slots as &CSV…", "Ctrl+E", commands.save_csv)
        self._menu(
            "&File",
            action(window, "The &bench: start or join a run", "Ctrl+N", commands.new_run),
            action(window, "&Open a run folder…", "Ctrl+O", commands.open_run),
            self.replay_this,
            None,
            action(window, "Save a &picture…", "Ctrl+S", commands.save_picture),
            self.plots.menuAction(),
            self.save_csv,
            None,
            action(window, "&Quit", "Ctrl+Q", window.close),
        )
        self._run = self._menu("&Run")
        toggles = [dock.toggleViewAction() for dock in page.dashboard.docks.values()]
        for number, toggle in enumerate(filter(None, toggles), 1):
            toggle.setShortcut(f"Ctrl+{number}")
        self._needs_view = [
            *filter(None, toggles),
            action(window, "&Reset the layout", "Ctrl+0", page.dashboard.reset_layout),
            action(window, "Show &fewer slots", "+ =", lambda: page.widen_span(-1)),
            action(window, "Show &more slots", "-", lambda: page.widen_span(1)),
        ]
        full_screen = action(window, "Full &screen", "F11", commands.toggle_full_screen)
        self._menu(
            "&View",
            *self._needs_view[:-2],
            None,
            *self._needs_view[-2:],
            None,
            self.light,
            full_screen,
        )
        about = action(window, "&About", "F1", lambda: dialogs.tell(window, "About", _ABOUT))
        self._menu("&Help", about)
        self._offered: tuple[bool, ...] = ()

    def offer_what_applies(self) -> None:
        source = self._page.source
        replaying, has_view = isinstance(source, Replay), bool(source and source.view)
        replayable = (
            isinstance(source, Live)
            and source.folder is not None
            and (source.ended or source.stale)
        )
        if (source is None, replaying, has_view, replayable) == self._offered:
            return
        self._offered = source is None, replaying, has_view, replayable
        self.replay_this.setEnabled(replayable)
        for item in (self.save_csv, *self._needs_view):
            item.setEnabled(has_view)
        bar = self._page.replay_bar if replaying else self._page.live_bar
        self._run.clear()
        self._run.addActions(bar.commands if source else ())
        self._run.setEnabled(source is not None)

    def recolour(self) -> None:
        self.light.setChecked(theme.current == "light")

    def _list_plots(self) -> None:
        self.plots.clear()
        for plot in self._window.findChildren(Plot):
            if plot.isVisible():
                self.plots.addAction(f"{plot.title}…", partial(self._commands.save_plot, plot))
        if self.plots.isEmpty() and (nothing := self.plots.addAction("No plot is in view")):
            nothing.setEnabled(False)

    def _menu(self, title: str, *items: QAction | None) -> QMenu:
        menu = QMenu(title, self)
        for item in items:
            menu.addSeparator() if item is None else menu.addAction(item)
        self.addMenu(menu)
        return menu
