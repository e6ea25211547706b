"""The menu bar, which also lists every shortcut."""

from typing import TYPE_CHECKING

from PyQt5.QtWidgets import QAction, QMenu, QMenuBar

from ambitag import __version__
from gui import dialogs
from gui.data.live import Live
from gui.data.replay import Replay
from gui.widgets.controls import action

if TYPE_CHECKING:
    from gui.window import Window

_ABOUT = f"""ambitag {__version__}
A software-defined-radio testbed for RF-powered ambient backscatter.

The window uses PyQt5, under the GPL version 3, and pyqtgraph."""


class Menus(QMenuBar):
    def __init__(self, window: "Window") -> None:
        super().__init__(window)
        self._page = page = window.run_page
        self.replay_this = action(window, "&Replay this run", "Ctrl+R", window.replay_this_run)
        self.save_csv = action(window, "Save slots as &CSV…", "Ctrl+E", window.ask_to_save_csv)
        self._menu(
            "&File",
            action(window, "&New run, or join one…", "Ctrl+N", window.ask_for_start_page),
            action(window, "&Open a run folder…", "Ctrl+O", window.ask_to_replay),
            self.replay_this,
            None,
            action(window, "Save a &picture…", "Ctrl+S", window.ask_to_save_picture),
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
        full_screen = action(window, "Full &screen", "F11", window.toggle_full_screen)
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
