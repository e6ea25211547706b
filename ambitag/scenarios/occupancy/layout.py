"""Which rows of a trace are data, and which column holds the incumbent's state."""

from dataclasses import dataclass

from ambitag.scenarios.occupancy import headings
from ambitag.scenarios.occupancy.rows import Row, number

STATE_WORDS = {"busy": 1, "occupied": 1, "idle": 0, "free": 0}
"""They mean the same under any heading."""
TRUTH_WORDS = {"true": 1, "yes": 1, "on": 1, "false": 0, "no": 0, "off": 0}

_MAX_TITLE_ROWS = 10
_MISSING = ("na", "n/a", "#n/a", "null", "none", "-")


@dataclass(frozen=True)
class Layout:
    last_title_line: int
    first_line: int
    """Of the data."""
    names: list[str]
    """The headings; empty without them."""
    width: int
    legend: str
    """The text above the data."""

    def name(self, column: int) -> str:
        return self.names[column] if column < len(self.names) else ""


def _is_value(cell: str) -> bool:
    return cell in STATE_WORDS or cell in TRUTH_WORDS or number(cell) is not None


def _is_known(heading: str) -> bool:
    """Below such a heading, whatever is not a value is a fault, and no more of the title."""
    return headings.names_the_state(heading) or headings.is_plain_state(heading)


def find_layout(head: list[Row], has_powers: bool) -> Layout:
    """From the file's first rows."""
    rows = [row for row in head if any(row.cells) and not row.remark]
    after_heading = False
    for index, row in enumerate(rows[: _MAX_TITLE_ROWS + 2]):
        filled = [cell for cell in row.cells if cell]
        cells = [cell.removesuffix("dbm").removesuffix("db").strip() for cell in filled]
        is_data = any(map(_is_value, cells if has_powers else filled)) or filled[0] in _MISSING
        is_data = is_data or after_heading or filled[0].startswith("#")
        if not is_data or _is_heading(row, rows[index + 1 :]):
            after_heading = len(row.cells) >= len(rows[-1].cells) and any(map(_is_known, filled))
            continue
        above = [each for each in head if each.line < row.line and any(each.cells)]
        width = max(len(each.cells) for each in rows[index : index + 5])
        names = above[-1].cells if above else []
        if above and above[-1].remark and len(" ".join(names).split()) > width:
            names = []  # prose, and not the header that np.savetxt writes
        if width > 1 and len(names) == width - 1:  # R leaves its row names without a heading
            names = ["", *names]
        legend = " ".join(" ".join(each.cells) for each in above)
        return Layout(
            above[-1].line if above else 0,
            row.line,
            names if len(names) >= width else [],
            width,
            legend,
        )
    raise ValueError("no slots were found: write one row for each slot, 1 for busy and 0 for idle")


def _is_heading(row: Row, below: list[Row]) -> bool:
    """Whether a row that looks like data is not: `slot,busy`, or pandas's `,0` and `0`."""
    cells = row.cells
    for column, cell in enumerate(cells):
        values = {each.cells[column] for each in below if column < len(each.cells)} - {""}
        if (
            cell in STATE_WORDS
            and not values & STATE_WORDS.keys()
            and (values or not below or len(cells) > 1)
        ):
            return True
        if cell in ("state", "slot", "time"):
            return True
    if len(cells) > 1:
        numbered = cells[1:] == [str(column) for column in range(len(cells) - 1)]
        return numbered and not cells[0] and any(each.cells[0] for each in below)
    spelt_otherwise = all(not each.cells[0].lstrip("-").isdigit() for each in below)
    return cells == ["0"] and len(below) > 1 and spelt_otherwise


def choose_columns(layout: Layout, head: list[Row], asked: str, has_powers: bool) -> list[int]:
    """The column to read, and then any others that claim to hold the state too."""
    names = layout.names
    if asked := asked.strip().lower():
        if asked in names:
            return [names.index(asked)]
        if asked.isdigit() and 1 <= int(asked) <= layout.width:
            return [int(asked) - 1]
        choices = f"{', '.join(filter(None, names))}, or " * any(names)
        raise ValueError(
            f"it has no column {asked!r}: set incumbent.column to {choices}1 to {layout.width}"
        )
    data = [row.cells for row in head if row.line >= layout.first_line and not row.remark]
    used = [n for n in range(layout.width) if any(n < len(cells) and cells[n] for cells in data)]
    others = [
        n
        for n in used
        if not (names and (headings.is_counter(names[n]) or headings.is_clock(names[n])))
    ]
    tests = (
        [headings.is_power] if has_powers else [headings.names_the_state, headings.is_plain_state]
    )
    for test in tests:
        if found := [n for n in used if names and test(names[n])]:
            if has_powers and len(found) > 1:
                break
            return found
    if len(others) == 1:
        return others
    if not others:
        raise ValueError(f"it has only {', '.join(names[n] for n in used)}: add a column of states")
    listed = f" ({', '.join(name or '?' for name in names)})" * bool(names)
    wanted = "powers" if has_powers else "incumbent's state"
    powers = not has_powers and any(map(headings.is_power, names))
    raise ValueError(
        f"line {layout.first_line} has several columns{listed}: say which holds the {wanted} with "
        "incumbent.column, by its heading or its number from 1"
        + ", and for powers give incumbent.threshold_db"
        * powers
    )
