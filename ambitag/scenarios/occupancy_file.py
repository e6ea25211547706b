"""Occupancy traces: whether the incumbent is on, slot by slot, from a text or CSV file."""

import csv
import io
import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ambitag.text_files import read_text

MAX_TRACE_BYTES = 100_000_000

_STATES = {
    **dict.fromkeys(("0", "0.0", "0.00", "0,0", "idle", "free", "off", "false", "no"), 0),
    **dict.fromkeys(("1", "1.0", "1.00", "1,0", "busy", "occupied", "on", "true", "yes"), 1),
}
# In order of preference. A column headed "idle" holds 1 where the channel is idle.
_HEADINGS = ("busy", "occupied", "occupancy", "state", "channel", "incumbent_on", "idle")
_MAX_TITLE_ROWS = 10
# A spreadsheet's errors, such as #N/A and #REF!, begin like comments but stand for a slot.
_REMARK = re.compile(r"sep=|#(?!n/a$|[a-z/0]+[!?]$)")

Row = tuple[int, list[str]]


def read_occupancy(path: str | Path) -> NDArray[np.uint8]:
    """One value a slot, 1 for busy. The file has one column, or a heading such as `busy`."""
    text = read_text(Path(path), "occupancy trace", MAX_TRACE_BYTES)
    try:
        return _states(_rows(text))
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path}: {error}") from None


def _rows(text: str) -> Iterator[Row]:
    start = [line for line in text[:20_000].split("\n") if not line.lstrip().startswith("#")]
    delimiter = max(";\t,|", key=lambda mark: sum(mark in line for line in start))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        cells = [cell.strip().lower() for cell in cells]
        if any(cells) and not _REMARK.match(cells[0]):
            yield reader.line_num, cells


def _layout(head: list[Row]) -> tuple[int, int, bool]:
    """(rows before the data, the column of states, whether 1 means idle)."""
    for index, (line, cells) in enumerate(head):
        filled = [cell for cell in cells if cell]
        for heading in (name for name in _HEADINGS if name in cells):
            column = cells.index(heading)
            below = {cell for _, row in head[index + 1 :] for cell in row[column : column + 1]}
            # "busy" above more such words is a slot's state, and not a heading.
            if heading not in _STATES or not below & {"busy", "idle"}:
                return index + 1, column, heading == "idle"
        if any(cell in _STATES for cell in filled) or all(map(_is_number, filled)):
            if len(filled) > 1:
                raise ValueError(
                    f"line {line} has several columns: head the right one `busy`, with one row "
                    "a slot"
                )
            return index, cells.index(filled[0]), False
    raise ValueError("no slots were found: write one row a slot, 1 for busy and 0 for idle")


def _is_number(cell: str) -> bool:
    return cell == "nan" or cell.lstrip("+-").replace(".", "").isdigit()


def _states(rows: Iterator[Row]) -> NDArray[np.uint8]:
    head = list(itertools.islice(rows, _MAX_TITLE_ROWS + 2))
    skipped, column, inverted = _layout(head)
    states = bytearray()
    for line, cells in itertools.chain(head[skipped:], rows):
        cell = cells[column] if column < len(cells) else ""
        if cell not in _STATES:
            raise ValueError(f"line {line} holds {cell[:40]!r}: write 1 for busy or 0 for idle")
        states.append(_STATES[cell] ^ inverted)
    if not states:
        raise ValueError("there is a heading but no slots: write one row a slot below it")
    return np.frombuffer(states, dtype=np.uint8)
