import os
import sys
from pathlib import Path
from typing import Annotated, Literal

import typer
from typer import Argument, Option

from ambitag.cli import options


def command(
    target: Annotated[
        str,
        Argument(
            metavar="[ENDPOINT or DIR]",
            help="A live run's endpoint or a stored run's folder; without one, the bench opens.",
            show_default=False,
        ),
    ] = "",
    screenshot: Annotated[
        Path | None,
        Option("--screenshot", metavar="FILE", help="Save a PNG of the window, and exit."),
    ] = None,
    size: Annotated[
        str | None, Option("--size", metavar="WxH", help="The window's size, such as 1920x1080.")
    ] = None,
    keys: options.KeysFolder = None,
    theme: Annotated[
        Literal["dark", "light"] | None,
        Option("--theme", metavar="T", help="dark or light; by default the last one chosen."),
    ] = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace the screenshot's file, and keep no backup.")
    ] = False,
) -> None:
    """Open the window: set up a bench, run, watch and compare."""
    import subprocess

    from ambitag.cli.gui_launcher import check_gui, find_target, gui_command, has_display

    if target:
        find_target(target, keys)
    if screenshot and not has_display():
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    check_gui()
    window = gui_command(
        target, screenshot=screenshot, size=size, keys=keys, theme=theme, overwrite=overwrite
    )
    if sys.platform == "win32":
        raise typer.Exit(subprocess.call(window))
    os.execv(window[0], window)  # so that a signal to this command reaches the window
