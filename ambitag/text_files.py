"""Reading text as people save it, and writing files so that nothing is lost."""

import codecs
import filecmp
import itertools
import logging
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:2]:  # UTF-16 without a mark
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def read_text(path: Path, what: str, limit_bytes: int) -> str:
    """The text of a user's file, with plain line ends. `what` names it in errors."""
    try:
        with path.open("rb") as file:
            data = file.read(limit_bytes + 1)
    except OSError as error:
        raise ValueError(
            f"cannot read the {what} {path}: {error.strerror}. Check the path"
        ) from None
    if len(data) > limit_bytes:
        raise ValueError(f"{path} is over {limit_bytes:,} bytes, the limit for a {what}")
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(f"{path}, line {line}, is not Unicode text: save it as UTF-8") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


@contextmanager
def replacing(path: Path, backup: bool = False) -> Iterator[Path]:
    """Yield a path to write, which takes the place of `path` only once it is whole.

    With `backup`, a file that stood there is kept as NAME.bak, and a warning says so.
    """
    if not path.parent.is_dir():
        raise ValueError(f"cannot write {path}: there is no folder {path.parent}. Create it first")
    if path.is_dir():
        raise ValueError(f"{path} is a folder: name a file")
    if path.exists() and not path.is_file():  # a pipe or device is written, never replaced
        yield path
        return
    check_writable(path)
    partial = path.with_name(f".{path.stem}.{os.getpid()}.partial{path.suffix}")
    try:
        yield partial
        if backup and path.is_file() and path.stat().st_size:
            _keep_backup(path)
        partial.replace(path)
    except OSError as error:
        if str(error.filename) != str(partial):
            raise
        # The user has never heard of the partial file.
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        with suppress(OSError):
            partial.unlink()


def check_writable(path: Path, advice: str = "name a file in another folder") -> None:
    effective = os.access in os.supports_effective_ids
    if path.parent.is_dir() and not os.access(path.parent, os.W_OK, effective_ids=effective):
        raise ValueError(f"cannot write {path}, since its folder is read-only: {advice}")


def _keep_backup(path: Path) -> None:
    """No backup is ever replaced. One that already holds the same bytes serves again."""
    for number in itertools.count(1):
        kept = path.with_name(f"{path.name}.bak{number if number > 1 else ''}")
        if not os.path.lexists(kept):
            shutil.copy2(path, kept)
            break
        if kept.is_file() and filecmp.cmp(path, kept, shallow=False):
            break
    logging.getLogger("ambitag").warning(
        "%s existed, and is kept as the backup %s (--overwrite makes none)", path, kept
    )


def write_text(path: Path, text: str, backup: bool = False) -> None:
    with replacing(path, backup) as partial:
        partial.write_text(text, encoding="utf-8")


def spreadsheet_text(text: str) -> str:
    """A user's text for a CSV cell, such that no spreadsheet runs it as a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
