"""The menu bar, which also lists every shortcut."""

from collections.abc import Callable
from dataclasses import dataclass

from PyQt5.QtWidgets import QAction, QMenu, QMenuBar, QWidget

from ambitag import __version__
from gui import dialogs
from gui.data.live import Live
from gui.data.replay import Replay
from gui.pages.run_page import RunPage
from gui.widgets.controls import action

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
    save_csv: Callable[[], None]
    toggle_full_screen: Callable[[], None]


class Menus(QMenuBar):
    def __init__(self, window: QWidget, page: RunPage, commands: MenuCommands) -> None:
        super().__init__(window)
        self._page = page
        self.replay_this = action(window, "&Replay this run", "Ctrl+R", commands.replay_this_run)
        self.save_csv = action(window, "Save slots as &CSV…", "Ctrl+E", commands.save_csv)
        self._menu(
            "&File",
            action(window, "&New run, or join one…", "Ctrl+N", commands.new_run),
            action(window, "&Open a run folder…", "Ctrl+O", commands.open_run),
            self.replay_this,
            None,
            action(window, "Save a &picture…", "Ctrl+S", commands.save_picture),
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
        self._menu("&View", *self._needs_view[:-2], None, *self._needs_view[-2:], None, full_screen)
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
        if (replaying, has_view, replayable) == self._offered:
            return
        self._offered = replaying, has_view, replayable
        self.replay_this.setEnabled(replayable)
        for item in (self.save_csv, *self._needs_view):
            item.setEnabled(has_view)
        bar = self._page.replay_bar if replaying else self._page.live_bar
        self._run.clear()
        self._run.addActions(bar.commands)

    def _menu(self, title: str, *items: QAction | None) -> QMenu:
        menu = QMenu(title, self)
        for item in items:
            menu.addSeparator() if item is None else menu.addAction(item)
        self.addMenu(menu)
        return menu
