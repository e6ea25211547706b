"""`--vary` as people write it: a key, and a range or a list of its values."""

import re
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from itertools import chain, islice
from typing import Any

from msgspec import inspect

from ambitag.scenarios.keys import Key
from ambitag.scenarios.quantities import parse_number
from ambitag.scenarios.scenario import find_key
from ambitag.scenarios.toml_file import load_scenario

MAX_ROWS = 100_000
"""Points of the grid times policies."""

Vary = Mapping[str, Any] | Iterable[str] | str

_ITEM = re.compile(r"\[[^\]]*\]|[^,;\s][^,;]*")
_LISTS = (inspect.VarTupleType, inspect.ListType, inspect.TupleType)


def read_axes(vary: Vary) -> dict[str, list[Any]]:
    """Each key's checked values, in order and without repeats. A vast grid is never expanded.

    >>> read_axes("model.idle=0.1:0.4:0.1")
    {'model.idle': [0.1, 0.2, 0.3, 0.4]}
    """
    pending: list[tuple[Key, Iterable[Any]]] = []
    points = 1
    for name, given in _named(vary):
        key = find_key(name)
        if any(key.name == other.name for other, _ in pending):
            raise ValueError(f"{key.name} is varied twice: give all its values in one list")
        count, values = _values(key, given)
        if count == 0:
            raise ValueError(f"{key.name} has no values: give a list such as 1,2,5 or a range")
        points *= count
        check_rows(points)
        pending.append((key, values))
    if not pending:
        raise ValueError("nothing is varied: give, for one, --vary model.idle=0.1:0.9:0.1")
    return {key.name: list(dict.fromkeys(_read(key, v) for v in each)) for key, each in pending}


def check_rows(rows: int) -> None:
    if rows > MAX_ROWS:
        raise ValueError(
            f"the sweep is over the limit of {MAX_ROWS:,} rows (points times policies): take "
            "longer steps, or split it"
        )


def _named(vary: Vary) -> Iterator[tuple[str, Any]]:
    if isinstance(vary, Mapping):
        yield from vary.items()
        return
    for text in [vary] if isinstance(vary, str) else vary:
        name, equals, values = text.partition("=")
        if not equals:
            raise ValueError(f"--vary {text} has no values: write KEY=START:STOP:STEP or KEY=A,B,C")
        yield name, values


def _values(key: Key, given: Any) -> tuple[int, Iterable[Any]]:
    """How many there are, and the values, which are made only when asked for."""
    if not isinstance(given, str):
        values = list(islice(given, MAX_ROWS + 1)) if isinstance(given, Iterable) else [given]
        return len(values), values
    text = given.strip()
    if not isinstance(key.kind, _LISTS) and text.startswith("[") and text.endswith("]"):
        text = text[1:-1]
    items = [item.strip().strip("\"'") for item in _ITEM.findall(text)]
    numeric = isinstance(key.kind, inspect.IntType | inspect.FloatType)
    parts = [_range(key, item) if numeric and ":" in item else (1, [item]) for item in items]
    return sum(count for count, _ in parts), chain.from_iterable(values for _, values in parts)


def _range(key: Key, text: str) -> tuple[int, Iterable[Any]]:
    """Both ends count. The steps are decimal, so 0.1 + 0.2 is 0.3."""
    words = text.split(":")
    if len(words) == 2 and isinstance(key.kind, inspect.IntType):
        words.append("1")
    if len(words) != 3:
        raise ValueError(f"{key.name}: {text!r} is no range: write START:STOP:STEP, as 0.1:0.9:0.1")
    try:
        start, stop, step = (Decimal(repr(parse_number(word, key.name))) for word in words)
    except ValueError as error:
        raise ValueError(f"{key.name}: {error}") from None
    if not (start.is_finite() and stop.is_finite() and step.is_finite() and step):
        raise ValueError(f"{key.name}: {text} never ends: give finite ends and a step other than 0")
    if start < stop and step < 0:
        raise ValueError(f"{key.name}: {text} steps away from its end: make the step positive")
    step = abs(step) if start <= stop else -abs(step)
    count = int((stop - start) / step) + 1
    if count == 1 and start != stop:
        raise ValueError(f"{key.name}: the step of {text} passes its end: write START:STOP:STEP")
    return count, (str(start + n * step) for n in range(count))


def _read(key: Key, value: Any) -> Any:
    value = key.read(value.tolist() if hasattr(value, "tolist") else value)
    if isinstance(key.kind, inspect.StrType):  # a path is made absolute, as `--set` makes it
        return load_scenario(None, {key.name: value}).value(key.name)
    return value
