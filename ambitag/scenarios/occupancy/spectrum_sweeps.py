"""The CSV of rtl_power and hackrf_sweep: date, time, low Hz, high Hz, bin Hz, samples, dB..."""

import math
import re
from collections.abc import Iterable, Iterator

from ambitag.scenarios.occupancy.rows import Row, number

_FIRST_POWER = 6


def is_sweep(row: Row) -> bool:
    cells = row.cells
    if len(cells) <= _FIRST_POWER or not re.fullmatch(r"\d+:\d\d(:[\d.,]+)?", cells[1]):
        return False
    low, high, step = (number(cell) or 0 for cell in cells[2:5])
    return low < high and 0 < step <= 1.01 * (high - low)


def span_text(rows: Iterable[Row]) -> str:
    edges = [number(cell) or 0 for row in rows if is_sweep(row) for cell in row.cells[2:4]]
    return f"{min(edges) / 1e6:g} MHz to {max(edges) / 1e6:g} MHz"


def powers_at(rows: Iterable[Row], frequency_hz: float) -> Iterator[tuple[float, float]]:
    """(power in dB, the bin's width in Hz) from each sweep, in the bin that holds the frequency."""
    for row in rows:
        if row.remark or not any(row.cells):
            continue
        if not is_sweep(row):
            raise ValueError(f"line {row.line} is not a whole row of the sweep: delete or mend it")
        low, high, step = (number(cell) or 0 for cell in row.cells[2:5])
        if low <= frequency_hz < high:
            bin_number = min(int((frequency_hz - low) / step), round((high - low) / step) - 1)
            cell = "".join(row.cells[_FIRST_POWER + bin_number :][:1])
            if (power := number(cell)) is None or math.isnan(power):
                raise ValueError(f"line {row.line} has {cell!r} for that frequency: mend it")
            yield power, step
