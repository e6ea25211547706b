"""What the optimum and the fixed policies would have done in each stretch between changes."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from msgspec.structs import replace

from ambitag.confidence import Interval, ratio_interval
from ambitag.reports.timeline import Timeline
from ambitag.slot_record import Totals
from ambitag.storage.reader import StoredRun
from controller.model.agent import PolicyTable
from controller.model.fixed_policies import FIXED_POLICIES, fixed_policy
from controller.model.parameters import Model
from controller.solvers.evaluation import Figures, evaluate
from controller.solvers.optimum import optimal_policy

_FEWEST_BATCHES = 5
_MOST_BATCHES = 20


@dataclass(frozen=True)
class Stretch:
    start: int
    stop: int
    totals: Totals
    throughput_interval: Interval | None
    model: Model
    """With the probabilities counted in this stretch, and the run's best guess at any other."""
    optimal_table: PolicyTable
    exact: dict[str, Figures]
    """Of `lp` and each fixed policy."""


def study_stretch(run: StoredRun, timeline: Timeline, start: int, stop: int) -> Stretch:
    totals = timeline.between(start, stop)
    # A status stored at `stop` already holds the next stretch's values.
    status = run.status(stop if stop == timeline.edges[-1] else stop - 1)
    counted = {name: wins / tries for name, (wins, tries) in totals.trials().items() if tries}
    model = replace(status.model if status else run.scenario.at(start).model, **counted)
    tables = {"lp": optimal_policy(model)} | {n: fixed_policy(n, model) for n in FIXED_POLICIES}
    return Stretch(
        start=start,
        stop=stop,
        totals=totals,
        throughput_interval=_throughput_interval(timeline, start, stop),
        model=model,
        optimal_table=tables["lp"],
        exact={name: evaluate(model, table) for name, table in tables.items()},
    )


def overall(stretches: Sequence[Stretch], policy: str) -> Figures:
    """A policy's exact figures over the whole run, each stretch weighted by its slots."""
    slots = sum(each.totals.counted for each in stretches)
    throughput = queue = arrivals = drops = 0.0
    for each in stretches:
        weight, exact = each.totals.counted / slots, each.exact[policy]
        throughput += weight * exact.throughput
        queue += weight * exact.queue
        arrivals += weight * each.model.arrival
        drops += weight * each.model.arrival * exact.blocking
    delay = queue / throughput if throughput else None
    return Figures(throughput, queue, delay, drops / arrivals if arrivals else 0.0)


def _throughput_interval(timeline: Timeline, start: int, stop: int) -> Interval | None:
    edges = [edge for edge in timeline.edges if start <= edge <= stop]
    windows = len(edges) - 1
    if windows < _FEWEST_BATCHES:
        return None
    count = min(windows, _MOST_BATCHES)
    cuts = [edges[windows * n // count] for n in range(count + 1)]
    batches = [timeline.between(*pair) for pair in pairwise(cuts)]
    return ratio_interval([b.delivered for b in batches], [b.counted for b in batches])
