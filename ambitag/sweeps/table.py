"""A sweep's result: means over seeds with their intervals, and the same as CSV."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from statistics import fmean
from typing import Any

from msgspec import Struct

from ambitag.confidence import Estimate, Interval, interval_of, mean_interval, pool, upper_limit
from ambitag.plots.labels import ALL_FIGURE_LABELS, CHANCE_LABELS, FIGURE_LABELS, SENSING_LABELS
from ambitag.scenarios.toml_file import parse_scenario
from ambitag.sweeps.levels import Level
from ambitag.sweeps.plan import SweepPlan, value_text
from ambitag.sweeps.trial import Values
from ambitag.text_files import replacing, spreadsheet_text

Row = dict[str, Any]

_OF_LEARNERS = ("score", *(f"final_{name}" for name in FIGURE_LABELS))
_ROUNDING = 1e-6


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
    `_high`, its 95% interval, and in `unreliable` the figures whose interval should not be trusted.
    `pandas.DataFrame(rows)` takes them as they are."""
    notes: list[str]
    """What the level left out, and keys that turned out to change nothing."""
    resumed_trials: int
    """Found finished in the folder, and not made again."""
    folder: str | None
    files: list[str]


def value_names(plan: SweepPlan) -> list[str]:
    """In the order of the CSV's columns, to which later releases only append."""
    learns = plan.level == "slot" and any(policy.learns for policy in plan.policies)
    return [
        *FIGURE_LABELS,
        *(_OF_LEARNERS if learns else ()),
        *(CHANCE_LABELS if plan.level != "exact" else ()),
        "collisions",
        *(["final_collisions"] if learns else ()),
        *(SENSING_LABELS if plan.level == "iq" else ()),
    ]


def mean_rows(plan: SweepPlan, trials: Iterator[Values]) -> list[Row]:
    rows, names, model = [], value_names(plan), parse_scenario(plan.scenario).model
    for point, policy in plan.rows():
        repeats = list(islice(trials, plan.seeds))
        row = point | {"policy": policy.label}
        queue_size = point.get("model.queue_size", model.queue_size)
        for name in names:
            counted = [each for each in repeats if each.get(name) is not None]
            # A seed that delivered nothing has an endless delay, which a mean must not skip.
            if name.endswith("delay") and len(counted) < plan.seeds:
                counted = []
            mean = fmean(each[name] or 0.0 for each in counted) if counted else None
            ends = None if plan.level == "exact" else _interval(name, counted, queue_size)
            low, high = ends or ((mean, mean) if plan.level == "exact" else (None, None))
            row |= {name: mean, f"{name}_low": low, f"{name}_high": high}
        if plan.level != "exact":
            row |= _doubts(repeats)
        limit = point.get("model.collision_limit", model.collision_limit)
        if "model.collision_limit" in point or limit is not None:
            least = row["collisions_low"] or 0.0
            row["over_collision_limit"] = limit is not None and least > limit + _ROUNDING
        rows.append(row)
    return rows


def _interval(name: str, trials: Sequence[Values], queue_size: int) -> Interval | None:
    """The trials' own intervals pooled, or Student's for a value that came without one."""
    values = [each[name] or 0.0 for each in trials]
    most = upper_limit(name.removeprefix("final_"), queue_size)
    weights = [each.get(f"{name}_trials") for each in trials]
    if trials and all(weights):
        shortfalls = (each[f"{name}_shortfall"] or 0.0 for each in trials)
        parts = zip(values, filter(None, weights), shortfalls, strict=True)
        return interval_of(name, pool([Estimate(v, most, w, s) for v, w, s in parts]))
    if (interval := mean_interval(values)) is None:
        return None
    high = interval[1] if most is None else min(interval[1], max(fmean(values), most))
    return max(interval[0], 0.0), high


def _doubts(trials: Sequence[Values]) -> Row:
    """The figures that half of the seeds or more doubt, and the slots that would do for them."""
    needs = {
        name: [each[f"{name}_needs"] for each in trials if f"{name}_needs" in each]
        for name in ALL_FIGURE_LABELS
    }
    doubted = {name: slots for name, slots in needs.items() if 2 * len(slots) >= len(trials)}
    advised = [int(each) for slots in doubted.values() for each in slots if each]
    return {"unreliable": list(doubted), "slots_needed": max(advised, default=None)}


def result_notes(plan: SweepPlan, rows: Sequence[Row]) -> list[str]:
    """What the user should know of the finished table."""
    notes = [f"{key} changed no figure" for key in _idle_keys(plan, rows)]
    if doubted := [row for row in rows if row.get("unreliable")]:
        slots = max(row["slots_needed"] or 0 for row in doubted)
        notes.append(
            f"{len(doubted):,} of {len(rows):,} rows have intervals that should not be trusted, "
            "since their runs are too short to show the long run: see the column `unreliable`"
            + (f". About {slots:,} slots would do for all" if slots else "")
        )
    if over := dict.fromkeys(row["policy"] for row in rows if row.get("over_collision_limit")):
        notes.append(
            f"model.collision_limit was broken by {', '.join(over)}: see the column "
            "`over_collision_limit`"
        )
    return notes


def trial_rows(plan: SweepPlan, trials: Iterator[Values], first_seed: int) -> Iterator[Row]:
    names = value_names(plan)
    for point, policy in plan.rows():
        for repeat, values in enumerate(islice(trials, plan.seeds)):
            seed = (point.get("run.seed", first_seed) or 0) + repeat
            yield point | {"policy": policy.label, "seed": seed} | {n: values.get(n) for n in names}


def _idle_keys(plan: SweepPlan, rows: Sequence[Row]) -> list[str]:
    """The varied keys that changed nothing. All points share their seeds, so that shows exactly."""
    idle = []
    for key in (key for key, values in plan.vary.items() if len(values) > 1):
        others = [name for name in (*plan.vary, "policy", *value_names(plan)) if name != key]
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
    if isinstance(value, list):
        return " ".join(value)
    if isinstance(value, str):
        return spreadsheet_text(value)
    return value_text(value) if isinstance(value, bool | tuple) else value
