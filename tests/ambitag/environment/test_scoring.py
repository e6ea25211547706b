import runpy
from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest

import ambitag
from ambitag.environment.scoring import agent_table, save_agent, score_agent

POOR = ambitag.load_scenario(None, {"model.arrival": 0.9, "model.harvest_success": 0.3})
BEST = ambitag.solve(POOR).policy
ACTIONS = BEST.argmax(axis=-1)


class Unmasked:
    """The `predict` of a Stable-Baselines3 model."""

    observation_space = SimpleNamespace(nvec=np.array([2, 11, 11]))

    def predict(self, observation, state=None, deterministic=False):
        return np.array(ACTIONS[*observation] if deterministic else 0), None


class MaskedPlanner:
    observation_space = SimpleNamespace(nvec=np.array([11, 11]))

    def predict(self, observation, deterministic=False, action_masks=None):
        return (action_masks.reshape(2, 4) * [1, 2, 3, 4]).argmax(axis=1), None


@pytest.mark.parametrize(
    "agent",
    [
        Unmasked(),
        ACTIONS,
        BEST.tolist(),
        lambda observation: ACTIONS[*observation],
        lambda observation, mask: BEST[*observation] * mask,
        SimpleNamespace(act=lambda c, q, b: ambitag.Action(ACTIONS[c, q, b]).name.lower()),
    ],
)
def test_every_kind_of_agent_gives_its_table(agent):
    assert (agent_table(agent, POOR) == BEST).all()


def test_plans_give_both_halves_of_the_table():
    assert (agent_table(lambda seen: ACTIONS[:, *seen], POOR, form="plan") == BEST).all()
    assert agent_table(MaskedPlanner())[:, 5, 5].argmax(axis=-1).tolist() == [1, 3]


def test_the_score_has_the_reference_values():
    score = score_agent(lambda _: [0.25] * 4, POOR)
    assert score.optimum == pytest.approx(0.45, abs=1e-6)
    assert score.baselines == pytest.approx(
        {"htt": 0.269999, "backscatter": 0.45, "random": 0.36, "harvest-first": 0.270001}, abs=1e-6
    )
    # A quarter of the busy slots backscatter, and a quarter harvest for a transmission.
    assert score.throughput == pytest.approx(0.125 * 0.9 + 0.125 * 0.3 * 1.8, abs=1e-4)
    assert score.share_of_optimum == pytest.approx(0.4, abs=1e-3)
    assert score.impossible_states == 242


def test_a_score_says_that_the_limit_is_broken():
    limited = {"model.missed_detection": 0.1, "model.collision_limit": 0.01}
    greedy = score_agent(ambitag.solve(policy="htt").policy, overrides=limited)
    assert greedy.over_collision_limit
    assert "breaks the limit of 0.01" in str(greedy)
    best = ambitag.solve(overrides=limited).policy
    assert not score_agent(best, overrides=limited).over_collision_limit


def test_a_saved_agent_is_a_policy_and_a_firmware_table(tmp_path):
    for name in "agent.json", "table.py":
        save_agent(Unmasked(), tmp_path / name, POOR)
    assert (ambitag.solve(POOR, tmp_path / "agent.json").policy == BEST).all()
    action = runpy.run_path(tmp_path / "table.py")["action"]
    assert all(action(*state) == ACTIONS[state] for state in np.ndindex(ACTIONS.shape))
    with pytest.raises(ValueError, match="exists"):
        save_agent(Unmasked(), tmp_path / "agent.json", POOR)


@pytest.mark.parametrize(
    ("agent", "arguments", "message"),
    [
        (lambda _, calls=count(): next(calls) % 4, {}, "two answers"),  # noqa: B008
        (lambda _: [3.0, -1.0, 0.5, 2.0], {}, "argmax"),
        (lambda _: 4, {}, "from 0 to 3"),
        (lambda _: None, {}, "from 0 to 3"),
        (lambda _: 1, {"form": "plan"}, "a plan is two actions"),
        (Unmasked(), {"overrides": {"model.queue_size": 5}}, "trained on"),
        (np.zeros((2, 3)), {}, "shape"),
        ("lp", {}, "cannot ask"),
    ],
)
def test_an_agent_that_would_be_misjudged_is_refused(agent, arguments, message):
    with pytest.raises(ValueError, match=message):
        score_agent(agent, **arguments)
