"""Scoring a trained agent exactly, and saving it as a policy. Neither needs Gymnasium."""

from pathlib import Path
from typing import Any

from ambitag.environment.agent_tables import tabulate
from ambitag.environment.api import Form
from ambitag.scenarios.inputs import say_once
from ambitag.scenarios.toml_file import Overrides, ScenarioSource, load_scenario
from ambitag.slot_model.baselines import baseline_figures
from ambitag.slot_model.result import PolicyResult, check_target
from ambitag.slot_model.solving import solve, solving_remarks
from ambitag.text_files import write_text
from controller.model.agent import PolicyTable
from controller.policies.firmware_table import FIRMWARE_LANGUAGES, firmware_source
from controller.policies.json_file import SavedPolicy, policy_json

AGENT = "agent"


class AgentScore(PolicyResult, frozen=True, kw_only=True, eq=False):
    """An agent's exact long-run figures, from an empty tag."""

    optimum: float
    """The throughput of `lp` in packets/slot, within `model.collision_limit` if there is one."""
    share_of_optimum: float | None
    """None if the optimum is 0. An agent that breaks the collision limit can pass 1."""
    baselines: dict[str, float]
    """The throughput of each fixed policy, in packets/slot."""
    over_collision_limit: bool
    impossible_states: int
    """The states in which the agent asks for an impossible action, which counts as idle."""

    def __str__(self) -> str:
        share = "" if self.share_of_optimum is None else f", {self.share_of_optimum:.1%} of lp's"
        others = {"lp": self.optimum} | self.baselines
        text = f"throughput {self.throughput:.4f} packets/slot{share}\n"
        text += ", ".join(f"{name} {throughput:.4f}" for name, throughput in others.items())
        if self.model.missed_detection:
            text += f"\ncollisions in {self.collisions:.4f} of busy slots"
        if self.over_collision_limit:
            text += f", which breaks the limit of {self.model.collision_limit:g}"
        return text


def agent_table(
    agent: Any,
    scenario: ScenarioSource = None,
    *,
    form: Form | None = None,
    overrides: Overrides = None,
) -> PolicyTable:
    """An agent as a table, which `run`, `simulate` and `solve` take as their policy.

    `table[:, queue, battery]` holds the probabilities of its plan for both channel states.

    Args:
        agent: A Stable-Baselines3 model, whose deterministic action is taken; a function, or an
            object with such an `act` method, of (observation), (observation, mask) or (channel,
            queue, battery), which returns an action or four probabilities; or an array of either,
            by [channel][queue][battery].
        scenario: The one that it was trained on: a `Scenario`, a TOML file's path, or None.
        form: `plan` for a function that takes [queue, battery] and returns two actions.
        overrides: Keys to change first, as {"model.idle": 0.2} or ["model.idle=0.2"].

    >>> agent_table(lambda observation: 3)[:, 5, 0].argmax(axis=-1).tolist()
    [0, 3]
    """
    return tabulate(agent, load_scenario(scenario, overrides).model.sizes, form)[0]


def score_agent(
    agent: Any,
    scenario: ScenarioSource = None,
    *,
    form: Form | None = None,
    overrides: Overrides = None,
) -> AgentScore:
    """An agent's exact long-run figures on the model, beside the optimum and the fixed policies.

    Args:
        agent: As for `agent_table`.
        scenario: A `Scenario`, a TOML file's path, or None for the paper's defaults.
        form: `plan` for a function that takes [queue, battery] and returns two actions.
        overrides: Keys to change first, as {"model.idle": 0.2} or ["model.idle=0.2"].

    >>> print(score_agent(lambda observation: 3))
    throughput 0.4431 packets/slot, 88.6% of lp's
    lp 0.5000, htt 0.4997, backscatter 0.4431, random 0.4997, harvest-first 0.5000
    """
    scenario = load_scenario(scenario, overrides)
    table, impossible_states = tabulate(agent, scenario.model.sizes, form)
    own, best = solve(scenario, table), solve(scenario)
    for remark in solving_remarks(scenario, best):
        say_once(remark)
    figures: dict[str, Any] = {name: getattr(own, name) for name in PolicyResult.__struct_fields__}
    figures["name"] = AGENT
    return AgentScore(
        **figures,
        optimum=best.throughput,
        share_of_optimum=own.throughput / best.throughput if best.throughput else None,
        baselines={name: each.throughput for name, each in baseline_figures(own.model).items()},
        over_collision_limit=own.over_collision_limit,
        impossible_states=impossible_states,
    )


def save_agent(
    agent: Any,
    path: str | Path,
    scenario: ScenarioSource = None,
    *,
    form: Form | None = None,
    overrides: Overrides = None,
    overwrite: bool = False,
) -> None:
    """Save an agent's table as a policy file for `run`, or as a firmware table.

    Args:
        agent: As for `agent_table`.
        path: The file. It is a MicroPython module if it ends with `.py`, a C header with `.h`, and
            otherwise a policy file, in JSON.
        scenario: The one that it was trained on: a `Scenario`, a TOML file's path, or None.
        form: `plan` for a function that takes [queue, battery] and returns two actions.
        overrides: Keys to change first, as {"model.idle": 0.2} or ["model.idle=0.2"].
        overwrite: Replace the file if it exists.
    """
    path = check_target(path, overwrite)
    sizes = load_scenario(scenario, overrides).model.sizes
    table, _ = tabulate(agent, sizes, form)
    if language := FIRMWARE_LANGUAGES.get(path.suffix.lower()):
        write_text(path, firmware_source(table, sizes, language))
    else:
        write_text(path, policy_json(SavedPolicy(AGENT, table.tolist()), sizes))
