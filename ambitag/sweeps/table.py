"""A sweep's result: means over seeds with their intervals, and the same as CSV."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from statistics import fmean
from typing import Any

from msgspec import Struct

from ambitag.confidence import mean_interval
from ambitag.plots.labels import CHANCE_LABELS, FIGURE_LABELS
from ambitag.sweeps.levels import Level
from ambitag.sweeps.plan import SweepPlan, value_text
from ambitag.sweeps.trial import Values
from ambitag.text_files import replacing, spreadsheet_text

Row = dict[str, Any]

_OF_LEARNERS = ("score", *(f"final_{name}" for name in FIGURE_LABELS))
_SHARES = ("blocking", "final_blocking", "score", *CHANCE_LABELS)


class Sweep(Struct, frozen=True, kw_only=True):
    version: int
    level: Level
    vary: dict[str, list[Any]]
    policies: list[str]
    seeds: int
    seed: int
    """The first."""
    slots: int | None
    """Of each trial. None at the exact level, and where `run.slots` is varied."""
    rows: list[Row]
    """One for each point and policy: the varied keys, `policy`, and each figure with `_low` and
    `_high`, its 95% interval over seeds. `pandas.DataFrame(rows)` takes them as they are."""
    notes: list[str]
    """What the level left out, and keys that turned out to change nothing."""
    resumed_trials: int
    """Found finished in the folder, and not made again."""
    folder: str | None
    files: list[str]


def value_names(plan: SweepPlan) -> list[str]:
    names = list(FIGURE_LABELS)
    if plan.level == "slot" and any(policy.learns for policy in plan.policies):
        names += _OF_LEARNERS
    return names if plan.level == "exact" else [*names, *CHANCE_LABELS]


def mean_rows(plan: SweepPlan, trials: Iterator[Values]) -> list[Row]:
    rows, names = [], value_names(plan)
    for point, policy in plan.rows():
        repeats = list(islice(trials, plan.seeds))
        row = point | {"policy": policy.label}
        for name in names:
            values = [value for each in repeats if (value := each.get(name)) is not None]
            # A seed that delivered nothing has an endless delay, which a mean must not skip.
            if name.endswith("delay") and len(values) < plan.seeds:
                values = []
            mean = fmean(values) if values else None
            low = high = mean if plan.level == "exact" else None
            if mean is not None and (interval := mean_interval(values)):
                low = max(interval[0], 0.0)
                high = min(interval[1], max(mean, 1.0)) if name in _SHARES else interval[1]
            row |= {name: mean, f"{name}_low": low, f"{name}_high": high}
        rows.append(row)
    return rows


def trial_rows(plan: SweepPlan, trials: Iterator[Values], first_seed: int) -> Iterator[Row]:
    names = value_names(plan)
    for point, policy in plan.rows():
        for repeat, values in enumerate(islice(trials, plan.seeds)):
            seed = (point.get("run.seed", first_seed) or 0) + repeat
            yield point | {"policy": policy.label, "seed": seed} | {n: values.get(n) for n in names}


def idle_keys(plan: SweepPlan, rows: Sequence[Row]) -> list[str]:
    """The varied keys that changed nothing. All points share their seeds, so that shows exactly."""
    idle = []
    for key in (key for key, values in plan.vary.items() if len(values) > 1):
        others = [name for name in rows[0] if name != key]
        if len({tuple(row[name] for name in others) for row in rows}) * len(plan.vary[key]) == len(
            rows
        ):
            idle.append(key)
    return idle


def write_csv(path: Path, rows: Iterable[Row]) -> None:
    with replacing(path) as partial, partial.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        for number, row in enumerate(rows):
            if number == 0:
                writer.writerow(row)
            writer.writerow(map(_cell, row.values()))


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return spreadsheet_text(value)
    return value_text(value) if isinstance(value, bool | tuple) else value
