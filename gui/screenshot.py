"""`--screenshot`: wait until the window has something to show, and save it."""

import time
from pathlib import Path

from PyQt5.QtWidgets import QApplication

from gui.data.live import Live
from gui.pages.run_page import Source
from gui.saving import picture_of, save_picture
from gui.window import Window

_RUN_WAIT_SECONDS = 15.0
_FILL_SECONDS = 2.0
_DETAIL_WAIT_SECONDS = 15.0


def _is_complete(source: Source, seen_seconds: float) -> bool:
    view = source.view
    if view is None or not view.references.cover(view.models):
        return False
    if view.final is not None and not view.final.ready:
        return False
    return not (isinstance(source, Live) and source.active) or seen_seconds > _FILL_SECONDS


def take_screenshot(window: Window, path: Path, overwrite: bool) -> None:
    source = window.source
    began = unseen_at = time.monotonic()
    while source is not None:
        QApplication.processEvents()
        time.sleep(0.01)
        now = time.monotonic()
        if isinstance(source, Live) and source.view is None:
            unseen_at = now
            if now - began > _RUN_WAIT_SECONDS:
                raise RuntimeError(
                    f"no run answers at {source.endpoint}: check the endpoint, and any keys"
                )
        elif _is_complete(source, now - unseen_at) or now - unseen_at > _DETAIL_WAIT_SECONDS:
            break
    for _ in range(3):  # a drawing can move the layout, and a plot's size decides its drawing
        window.draw(everything=True)
        QApplication.processEvents()
    save_picture(picture_of(window), path, backup=not overwrite)
