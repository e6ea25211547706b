"""A stored run's figures, with intervals, beside the exact optimum."""

from copy import copy
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from ambitag.confidence import Doubt, Estimate, Interval, proportion_interval
from ambitag.slot_model.baselines import baseline_figures, run_broke_limit
from ambitag.slot_model.intervals import batch_ends
from ambitag.slot_model.measured import measured_model
from ambitag.slot_record import Event, Totals
from ambitag.storage.conditions import POLICY_KEY, Conditions
from ambitag.storage.reader import StoredRun, open_run
from ambitag.storage.run_intervals import change_slots, stored_intervals
from ambitag.telemetry.messages import ENDED_STATES
from controller.messaging.messages import Table
from controller.solvers.evaluation import Figures, evaluate
from controller.solvers.optimum import optimal_policy
from sdr.radio import RadioInfo

_COUNTS = ("slots", "arrived", "delivered", "dropped", "queued", "lost")


class PolicySpell(NamedTuple):
    name: str
    slots: int


class Summary(Struct, frozen=True, kw_only=True):
    """The result of a run. Figures are counted, and None where there was nothing to count."""

    throughput: float | None
    """Packets/slot."""
    queue: float | None
    delay: float | None
    """Slots."""
    blocking: float | None
    collisions: float | None = None
    """The share of the incumbent's busy slots in which the tag transmitted. None if it had none, or
    if nobody knows when it was on, as on a real listening radio."""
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
    sensing: dict[str, float | None] = {}
    """The tag's `missed_detection` and `false_alarm` as counted. None where nobody knows."""
    intervals: dict[str, Interval | None]
    """95% intervals of the figures, the five probabilities and the two sensing errors."""
    unreliable: list[str] = []
    """The names of the figures whose interval should not be trusted."""
    doubts: dict[str, Doubt] = {}
    """For each of those, the reason and about how many slots would do."""
    precision: dict[str, Estimate] = {}
    """What each figure's interval was made from. A sweep pools these over its seeds."""
    collision_limit: float | None = None
    over_collision_limit: bool = False
    """`collisions` lies above that limit by more than noise explains."""
    optimum: Figures
    """Exact, for the best policy at the measured probabilities."""
    baselines: dict[str, float] = {}
    """The exact throughput of each fixed policy at those probabilities, in packets/slot."""
    totals: Totals
    faults: dict[str, int]
    changes: int
    policy_name: str
    """The last policy, whose table is `policy`."""
    policies: list[PolicySpell] = []
    """(name, slots) of each policy in turn. A run that was steered has several."""
    state: str
    """`finished`, `stopped`, `failed`, or `unfinished` for one that was killed or still runs."""
    name: str
    seed: int
    radio: RadioInfo
    folder: str

    @property
    def may_collide(self) -> bool:
        """Whether collisions are known and worth showing: a tag that senses perfectly has none."""
        limited = self.collision_limit is not None
        at_stake = self.radio.listens or limited or any(self.sensing.values())
        return at_stake and not self.totals.unverified

    @property
    def policy_title(self) -> str:
        """The policy, or all that a steered run followed, with their slots."""
        if len(self.policies) < 2:
            return Path(self.policies[0].name if self.policies else self.policy_name).name
        slots: dict[str, int] = {}
        for spell in self.policies:
            slots[spell.name] = slots.get(spell.name, 0) + spell.slots
        return " + ".join(f"{Path(name).name} ({count:,} slots)" for name, count in slots.items())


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
    totals, status, policy, events = marks[-1], run.status(), run.policy(), run.events()
    conditions = Conditions(run.scenario.with_values({"incumbent.trace": ""}), False)
    for event in events:
        conditions.apply(event)
    known = status.model if status else conditions.planning_model()

    trials = totals.trials()
    for name, probability in conditions.calibrated.items():
        if trials[name][1] == 0 and (tried := conditions.calibration_trials[name]):
            trials[name] = round(probability * tried), tried
            known = replace(known, **{name: trials[name][0] / tried})
    model = measured_model(known, totals)
    changed = bool(change_slots(events, slots))
    figures = stored_intervals(run, marks, known, changed=changed)
    shares = trials | totals.sensing_ratios()
    intervals = {name: proportion_interval(*counts) for name, counts in shares.items()}

    ended = status is not None and status.slot == slots and status.state in ENDED_STATES
    last = next(run.records(slots - 1), None)
    counted: dict[str, Any] = totals.figures() | {name: getattr(totals, name) for name in _COUNTS}
    return Summary(
        **counted,
        policy=policy.table if policy else None,
        air_seconds=slots * run.scenario.phy.slot_seconds,
        wall_seconds=last.wall_seconds if last else 0.0,
        measured=_shares(trials),
        sensing=_shares(totals.sensing_ratios()),
        intervals=figures.bounds | {n: each for n, each in intervals.items() if n != "idle"},
        unreliable=figures.unreliable,
        doubts=figures.doubts,
        precision=figures.estimates,
        collision_limit=model.collision_limit,
        over_collision_limit=run_broke_limit(figures.estimates, model),
        optimum=evaluate(model, optimal_policy(model)),
        baselines={name: exact.throughput for name, exact in baseline_figures(model).items()},
        totals=totals,
        faults=status.faults if status else {},
        changes=len(conditions.changes),
        policy_name=run.policy_state().label,
        policies=_policy_spells(run, events, slots),
        state=status.state if status and ended else "unfinished",
        name=run.scenario.run.name,
        seed=run.manifest.seed,
        radio=run.manifest.radio,
        folder=str(run.folder),
    )


def _shares(counts: dict[str, tuple[int, int]]) -> dict[str, float | None]:
    return {name: wins / trials if trials else None for name, (wins, trials) in counts.items()}


def _batch_totals(run: StoredRun, slots: int) -> list[Totals]:
    """The totals at the start, and at the end of each batch."""
    marks = [Totals()]
    for end in batch_ends(slots):
        totals = copy(marks[-1])
        for record in run.records(totals.slots, end):
            totals.add(record)
        marks.append(totals)
    return marks


def _policy_spells(run: StoredRun, events: list[Event], slots: int) -> list[PolicySpell]:
    switches = {e.slot: str(e.values[POLICY_KEY]) for e in events if POLICY_KEY in e.values}
    first = run.policy(0)
    unswitched = run.scenario.run.policy if switches else run.policy_state().label
    starts = {0: first.name if first else unswitched} | switches
    edges = [*sorted(slot for slot in starts if slot < slots), slots]
    return [PolicySpell(starts[start], stop - start) for start, stop in pairwise(edges)]
