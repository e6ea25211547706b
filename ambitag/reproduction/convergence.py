"""Learning curves (Huynh et al., section VI-B2)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ambitag.reproduction.comparisons import PAPER_SLOTS
from ambitag.scenarios.scenario import Scenario
from ambitag.slot_model.simulation import simulate
from ambitag.slot_model.solving import solve
from controller.solvers.evaluation import evaluate

EARLY_SLOTS = 10_000

DEFAULTS, LOADED, POOR_HARVEST = "the defaults, α = 0.5", "α = 0.7", "α = 0.9, γ = 0.3"
SETTINGS = {
    DEFAULTS: {},
    LOADED: {"model.arrival": 0.7},  # where the paper's 0.69 can be reached
    POOR_HARVEST: {"model.arrival": 0.9, "model.harvest_success": 0.3},  # harvest-first fails
}
CURVE_SLOTS = {
    "pg-recurrent": PAPER_SLOTS,
    "pg-paper": PAPER_SLOTS,
    "pg": PAPER_SLOTS,
    "adaptive": EARLY_SLOTS,
}

_COUNTED_AT = (*range(100, EARLY_SLOTS, 100), *range(EARLY_SLOTS, PAPER_SLOTS + 1, 5000))
_SCORED_AT = (10, 30, 100, 300, 1000, 4000, 10_000, 30_000, 100_000, 200_000, PAPER_SLOTS)


@dataclass(frozen=True)
class Curve:
    slots: list[int]
    values: NDArray[np.float64]
    """[seed][place in `slots`]."""

    def mean_at(self, slots: int) -> float:
        return float(self.values[:, self.slots.index(slots)].mean())


@dataclass(frozen=True)
class Convergence:
    """The learners in one setting."""

    exact: dict[str, float]
    """The throughputs of `lp` and `harvest-first`."""
    counted: dict[str, Curve]
    """By learner: the mean throughput from the first slot on, which is what the paper plots."""
    scores: dict[str, Curve]
    """By learner: the exact throughput of the policy then held ÷ the optimum."""


def converge(setting: str, seeds: Sequence[int], tick: Callable[[], None]) -> Convergence:
    """`tick` is called after each simulation."""
    scenario = Scenario().with_values(SETTINGS[setting])
    exact = {name: solve(scenario, name).throughput for name in ("lp", "harvest-first")}
    counted, scores = {}, {}
    for learner, slots in CURVE_SLOTS.items():
        counted_at = [n for n in _COUNTED_AT if n <= slots]
        scored_at = [n for n in _SCORED_AT if n <= slots]
        means, held = [], []
        for seed in seeds:
            played = simulate(scenario, learner, slots, seed, curve_slots=counted_at + scored_at)
            points = {point.slots: point for point in played.curve}
            means.append([points[n].throughput for n in counted_at])
            held.append([evaluate(scenario.model, points[n].policy).throughput for n in scored_at])
            tick()
        counted[learner] = Curve(counted_at, np.array(means))
        scores[learner] = Curve(scored_at, np.array(held) / exact["lp"])
    return Convergence(exact, counted, scores)
