"""A stored run's figures, with intervals, beside the exact optimum."""

from copy import copy
from itertools import pairwise
from pathlib import Path
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from ambitag.confidence import Interval, proportion_interval, ratio_interval
from ambitag.slot_record import Totals
from ambitag.storage.conditions import Conditions
from ambitag.storage.reader import StoredRun, open_run
from ambitag.telemetry.messages import ENDED_STATES
from controller.messaging.messages import Table
from controller.solvers.evaluation import Figures, evaluate
from controller.solvers.optimum import optimal_policy
from sdr.radio import RadioInfo

BATCHES = 20
"""Slots are correlated through the queue, so intervals come from the means of long batches."""

_SHORTEST_BATCH = 10
_COUNTS = ("slots", "arrived", "delivered", "dropped", "queued", "lost")


class Summary(Struct, frozen=True, kw_only=True):
    """The result of a run. Figures are counted, and None where there was nothing to count."""

    throughput: float | None
    """Packets a slot."""
    queue: float | None
    delay: float | None
    """Slots."""
    blocking: float | None
    policy: Table | None
    slots: int
    arrived: int
    delivered: int
    dropped: int
    queued: int
    lost: int
    air_seconds: float
    wall_seconds: float
    measured: dict[str, float | None]
    """The model's five probabilities. One that the run never tried is the calibration's."""
    intervals: dict[str, Interval | None]
    """95% intervals of the four figures and the five probabilities."""
    optimum: Figures
    """Exact, for the best policy at the measured probabilities."""
    totals: Totals
    faults: dict[str, int]
    changes: int
    policy_name: str
    state: str
    """`finished`, `stopped`, `failed`, or `unfinished` for one that was killed or still runs."""
    name: str
    seed: int
    radio: RadioInfo
    folder: str


def summarize(run: str | Path | StoredRun) -> Summary:
    """Count a stored run's slots, in bounded memory.

    Args:
        run: A run's folder, or a run that is already open.
    """
    if not isinstance(run, StoredRun):
        with open_run(run) as opened:
            return summarize(opened)
    slots = len(run)
    marks = _batch_totals(run, slots)
    totals = marks[-1]
    intervals = {name: _batch_interval(marks, name) for name in totals.ratios()}
    if blocking := intervals["blocking"]:
        intervals["blocking"] = blocking[0], min(blocking[1], 1.0)
    if totals.dropped == 0:  # batches of zeros would claim certainty
        intervals["blocking"] = proportion_interval(0, totals.arrived)

    status, policy = run.status(), run.policy()
    conditions = Conditions(run.scenario.with_values({"incumbent.trace": ""}), False)
    for event in run.events():
        conditions.apply(event)
    model = status.model if status else conditions.planning_model()
    trials = totals.trials()
    tried = run.scenario.run.calibration_trials
    for name, chance in conditions.calibrated.items():
        if trials[name][1] == 0:
            trials[name] = round(chance * tried), tried
    measured = {name: wins / count if count else None for name, (wins, count) in trials.items()}
    intervals |= {name: proportion_interval(*counts) for name, counts in trials.items()}
    if model.burstiness:  # neighbouring slots are no independent trials
        intervals["idle"] = _batch_interval(marks, "idle")
    model = replace(model, **{name: value for name, value in measured.items() if value is not None})

    ended = status is not None and status.slot == slots and status.state in ENDED_STATES
    last = next(run.records(slots - 1), None)
    counted: dict[str, Any] = totals.figures() | {name: getattr(totals, name) for name in _COUNTS}
    return Summary(
        **counted,
        policy=policy.table if policy else None,
        air_seconds=slots * run.scenario.phy.slot_seconds,
        wall_seconds=last.wall_seconds if last else 0.0,
        measured=measured,
        intervals=intervals,
        optimum=evaluate(model, optimal_policy(model)),
        totals=totals,
        faults=status.faults if status else {},
        changes=len(conditions.changes),
        policy_name=run.policy_state().label,
        state=status.state if status and ended else "unfinished",
        name=run.scenario.run.name,
        seed=run.manifest.seed,
        radio=run.manifest.radio,
        folder=str(run.folder),
    )


def _batch_totals(run: StoredRun, slots: int) -> list[Totals]:
    """The totals at the start, and at the end of each batch."""
    batches = min(BATCHES, max(slots // _SHORTEST_BATCH, 1))
    marks = [Totals()]
    for batch in range(1, batches + 1):
        totals = copy(marks[-1])
        for record in run.records(totals.slots, slots * batch // batches):
            totals.add(record)
        marks.append(totals)
    return marks


def _batch_interval(marks: list[Totals], name: str) -> Interval | None:
    counts = [(mark.ratios() | mark.trials())[name] for mark in marks]
    tops, bottoms = ([b[part] - a[part] for a, b in pairwise(counts)] for part in (0, 1))
    return ratio_interval(tops, bottoms)
