"""The intervals of a stored run, or of a stretch of it: the chain is taken from what it stored."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from ambitag.scenarios.inputs import read_trace
from ambitag.slot_model.intervals import Intervals, figure_intervals, learning_slots
from ambitag.slot_model.measured import counted_between, measured_model
from ambitag.slot_record import Event, Totals
from ambitag.storage.reader import StoredRun
from controller.model.agent import PolicyTable
from controller.model.channel_fit import fit_channel
from controller.model.fixed_policies import fixed_policy
from controller.model.parameters import Model
from controller.policies.catalogue import LEARNER_NAMES

_OWN_POLICY = "own"
_SLOTS_READ = 1_000_000
"""Of a longer run, the last so many show the channel's memory and the states that were met."""


def change_slots(events: Iterable[Event], slots: int) -> list[int]:
    """Where the settings or the policy changed, between the first slot and the last."""
    changes = (event.slot for event in events if event.kind in ("scheduled", "change"))
    return sorted({slot for slot in changes if 0 < slot < slots})


def stored_intervals(
    run: StoredRun, marks: Sequence[Totals], known: Model, changed: bool = False
) -> Intervals:
    """For the slots between the marks, with `known` as the run's own model of them."""
    start, stop = marks[0].slots, marks[-1].slots
    model = measured_model(known, counted_between(marks[0], marks[-1]))
    # What the run itself drew is known exactly. A short run's count of it can be far off.
    model = replace(model, arrival=known.arrival, idle=known.idle)
    if run.manifest.radio.listens and stop > start:
        model = fit_channel(model, _last_slots(run, ["channel"], start, stop)[0].astype(np.uint8))

    # A policy stored at `stop` already belongs to the next stretch.
    final = run.policy(stop if stop == len(run) else stop - 1)
    table = None if final is None else np.array(final.table)
    earlier = {}
    if final is not None and final.name == _OWN_POLICY:
        table = _filled_in(run, np.array(final.table), model, start, stop)
    elif final is not None and (final.name in LEARNER_NAMES or final.estimates):
        earlier = dict(_earlier_tables(run, model, start, stop))
    first = next(run.records(start, start + 1), None)
    return figure_intervals(
        marks,
        model,
        table,
        earlier_tables=earlier,
        changed=changed,
        trace_slots=_trace_slots(run),
        start=(first.queue, first.battery) if first else (0, 0),
    )


def _last_slots(run: StoredRun, names: list[str], start: int, stop: int) -> list[NDArray[np.intc]]:
    columns = run.columns([*names, "lost"], max(start, stop - _SLOTS_READ), stop)
    kept = columns["lost"] == 0
    return [columns[name][kept] if kept.any() else columns[name] for name in names]


def _filled_in(
    run: StoredRun, table: PolicyTable, model: Model, start: int, stop: int
) -> PolicyTable:
    """A user's policy is known only where it was asked. Idling elsewhere would trap the chain."""
    queue, battery = _last_slots(run, ["queue", "battery"], start, stop)
    filled = fixed_policy("harvest-first", model)
    filled[:, queue, battery] = table[:, queue, battery]
    return filled


def _earlier_tables(
    run: StoredRun, model: Model, start: int, stop: int
) -> Iterator[tuple[int, PolicyTable]]:
    for slot in learning_slots(stop - start, model):
        if (policy := run.policy(start + slot)) and policy.slot >= start:
            yield policy.slot - start, np.array(policy.table)


def _trace_slots(run: StoredRun) -> int:
    try:
        return len(read_trace(run.scenario).busy) if run.scenario.incumbent.trace else 0
    except ValueError:  # an old run does not hold its trace, and must open without it
        return 0
