"""A run's slots counted into windows, in one pass and bounded memory."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ambitag.slot_model.measured import counted_between
from ambitag.slot_record import Totals
from ambitag.storage.reader import StoredRun

_MOST_WINDOWS = 150
_SHORTEST_WINDOW_SLOTS = 100
_FEWEST_WINDOWS = 10
_FEWEST_TRIALS = 30


@dataclass(frozen=True)
class Timeline:
    bounds: Sequence[int]
    """The edges at which a stretch begins or ends."""
    edges: list[int]
    """Window n holds the slots from edges[n] up to edges[n + 1]."""
    windows: list[Totals]
    battery_sums: list[int]
    visits: NDArray[np.float64]
    """[channel][queue][battery] → the share of slots that began there."""
    marks: dict[int, Totals]
    """The running totals at each edge."""

    def between(self, start: int, stop: int) -> Totals:
        """The counts from one edge to another."""
        return counted_between(self.marks[start], self.marks[stop])

    def success_shares(self, name: str) -> tuple[list[int], list[float | None]]:
        """Edges, and the share of good trials between them. Windows with few trials are joined."""
        edges: list[int] = [0]
        for edge in self.edges[1:]:
            if self.between(edges[-1], edge).trials()[name][1] >= _FEWEST_TRIALS:
                edges.append(edge)
            elif edge in self.bounds:
                if edges[-1] not in self.bounds:  # a thin remainder joins the window before it
                    edges.pop()
                edges.append(edge)
        counts = (self.between(*pair).trials()[name] for pair in pairwise(edges))
        return edges, [wins / tries if tries else None for wins, tries in counts]


def count_timeline(run: StoredRun, bounds: Sequence[int]) -> Timeline:
    """`bounds` rise from 0 to the number of slots, and no window reaches across one."""
    slots = bounds[-1]
    width = max(slots / _MOST_WINDOWS, min(_SHORTEST_WINDOW_SLOTS, slots / _FEWEST_WINDOWS), 1)
    edges = [0]
    for start, stop in pairwise(bounds):
        count = max(round((stop - start) / width), 1)
        edges += [start + (stop - start) * (n + 1) // count for n in range(count)]

    shape = run.scenario.model.shape
    visits = np.zeros(shape).tolist()
    totals, marks, battery_sums = Totals(), {0: Totals()}, []
    for start, stop in pairwise(edges):
        battery_sum = 0
        for record in run.records(start, stop):
            totals.add(record)
            if not record.lost:
                battery_sum += record.battery
                visits[record.channel][record.queue][record.battery] += 1
        marks[stop] = copy(totals)
        battery_sums.append(battery_sum)
    windows = [counted_between(marks[start], marks[stop]) for start, stop in pairwise(edges)]
    shares = np.array(visits) / max(totals.counted, 1)
    return Timeline(bounds, edges, windows, battery_sums, shares, marks)
