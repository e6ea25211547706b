"""The physical tag's firmware: where it is, and handing it out."""

import os
import shlex
import shutil
import subprocess
from pathlib import Path


def firmware_folder() -> Path:
    """An installed wheel has it inside `sdr`, and a checkout beside it."""
    package = Path(__file__).parents[1]
    packaged = package / "firmware"
    return packaged if (packaged / "main.py").is_file() else package.parent / "firmware"


def copy_command(paths: list[Path]) -> str:
    """The mpremote line that installs these files. It names each, as not every shell expands *."""
    # With forward slashes, mpremote finds a file's own name on Windows too.
    words = ["mpremote", "cp", *(path.as_posix() for path in paths), ":", "+", "reset"]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def export_tag_firmware(folder: str | Path, overwrite: bool = False) -> list[Path]:
    """Write out the physical tag's MicroPython files, to copy to a Raspberry Pi Pico.

    Args:
        folder: Where to put them. It is made if it is missing.
        overwrite: Replace copies that differ, in place of refusing.

    Returns:
        The files' paths.
    """
    folder = Path(folder)
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file: name a folder")
    copies = {source: folder / source.name for source in sorted(firmware_folder().glob("*.py"))}
    stale = {
        source: copy
        for source, copy in copies.items()
        if not copy.exists() or copy.read_bytes() != source.read_bytes()
    }
    for copy in stale.values():
        if copy.exists() and not overwrite:
            raise ValueError(f"{copy} exists, and differs: name another folder, or add --overwrite")
    folder.mkdir(parents=True, exist_ok=True)
    for source, copy in stale.items():
        shutil.copyfile(source, copy)
    return list(copies.values())
