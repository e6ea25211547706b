"""The exact long-run figures of a policy in a scenario's model."""

from pathlib import Path

from numpy.typing import ArrayLike

from ambitag.scenarios.inputs import load_occupancy
from ambitag.scenarios.toml_file import Overrides, ScenarioSource, load_scenario
from ambitag.slot_model.result import PolicyResult
from controller.model.channel_fit import fit_channel
from controller.policies.choice import choose_policy
from controller.solvers.evaluation import evaluate
from controller.solvers.optimum import find_optimum


class Solution(PolicyResult, frozen=True, kw_only=True, eq=False):
    throughput_bound: float | None = None
    """For `lp`: a certified throughput that no policy passes."""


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
        policy: `lp` for the optimum, a fixed policy's name, a saved policy's path, or a table of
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
    )
