from pathlib import Path
from typing import Annotated

import typer

from ambitag.cli import show_policy


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put the files.")],
    overwrite: show_policy.Overwrite = False,
) -> None:
    """Write out the physical tag's MicroPython files.

    It prints the command that copies them to a Raspberry Pi Pico.
    """
    from ambitag.cli.console import note
    from sdr.tags.firmware_files import copy_command, export_tag_firmware

    paths = export_tag_firmware(folder, overwrite)
    print(*paths, sep="\n")
    note(f"copy them to the Pico: {copy_command(paths)}")
