"""The exact long-run figures of a policy in a scenario's model."""

from collections.abc import Iterator
from pathlib import Path

from numpy.typing import ArrayLike

from ambitag.scenarios.inputs import load_occupancy
from ambitag.scenarios.scenario import Scenario
from ambitag.scenarios.toml_file import Overrides, ScenarioSource, load_scenario
from ambitag.slot_model.baselines import is_over_limit
from ambitag.slot_model.result import PolicyResult
from controller.model.channel_fit import fit_channel
from controller.model.parameters import Model
from controller.model.sensing import hides_channel
from controller.policies.choice import choose_policy
from controller.solvers.evaluation import evaluate
from controller.solvers.optimum import find_optimum

IGNORES_DETECTOR = (
    "the model has no energy detector, and ignores sensing.threshold_dbm: use the sim radio, or "
    "set model.missed_detection and model.false_alarm"
)

_ROUNDING = 1e-12


class Solution(PolicyResult, frozen=True, kw_only=True, eq=False):
    throughput_bound: float | None = None
    """For `lp`: a certified throughput that no policy within the collision limit passes.

    None on a bursty channel with sensing errors, where `lp` is only the best table that was found.
    """
    over_collision_limit: bool = False


def is_exactly_over_limit(collisions: float, model: Model) -> bool:
    return is_over_limit((collisions - _ROUNDING, collisions), model)


def solving_remarks(scenario: Scenario, solution: Solution) -> Iterator[str]:
    """Where the exact figures are for something other than the user may think."""
    model = solution.model
    if any(change.slot for change in scenario.changes):
        yield "these figures are for slot 0's values: `ambitag simulate` follows the changes"
    if scenario.incumbent.trace:
        yield (
            f"the trace stands in as a Markov channel with idle {model.idle:.4f} and "
            f"burstiness {model.burstiness:.4f}: `ambitag simulate` replays it"
        )
    if scenario.sensing.threshold_dbm is not None:
        yield IGNORES_DETECTOR
    if solution.name == "lp" and hides_channel(model):
        yield (
            "sensing errors hide this bursty channel, so there is no certificate: lp's figures are "
            "exact, but its table is only the best that was found"
        )
    if model.collision_limit is not None and not model.missed_detection:
        yield "model.collision_limit has no effect, since model.missed_detection is 0"


def solve(
    scenario: ScenarioSource = None,
    policy: str | Path | ArrayLike = "lp",
    *,
    overrides: Overrides = None,
) -> Solution:
    """The exact long-run figures of a policy, from an empty tag.

    The model is the one in force in slot 0. An occupancy trace stands in as the Markov channel with
    its idle share and burstiness.

    Args:
        scenario: A `Scenario`, a TOML file's path, or None for the paper's defaults.
        policy: `lp` for the optimum (within `model.collision_limit`, if there is one), a fixed
            policy's name, a saved policy's path, or a table of
            probabilities by [channel][queue][battery][action].
        overrides: Keys to change first, as {"model.idle": 0.2} or ["model.idle=0.2"].

    >>> round(solve(policy="backscatter").throughput, 4)
    0.4431
    """
    scenario = load_scenario(scenario, overrides).at(0)
    model = scenario.model
    if (trace := load_occupancy(scenario)) is not None:
        model = fit_channel(model, trace)
    choice = choose_policy(policy, model)
    if choice.learns:
        raise ValueError(
            f"{choice.name} is a learner, and has no policy until it has learned: use `ambitag "
            f"simulate --policy {choice.name} --save-policy FILE`, and then solve that file"
        )
    bound = None
    if choice.plans:
        optimum = find_optimum(model)
        table, bound = optimum.table, optimum.throughput_bound
    else:
        table = choice.agent(model, scenario.learner).table()
    figures = evaluate(model, table)
    return Solution(
        name=choice.name,
        throughput=figures.throughput,
        queue=figures.queue,
        delay=figures.delay,
        blocking=figures.blocking,
        collisions=figures.collisions,
        model=model,
        policy=table,
        throughput_bound=bound,
        over_collision_limit=is_exactly_over_limit(figures.collisions, model),
    )
