"""The intervals against exact values, closed forms and the spread over seeds."""

import numpy as np
import pytest

import ambitag
from ambitag.confidence import doubt_lines
from ambitag.slot_model import intervals
from ambitag.slot_model.fluctuations import cost_of_departures, fluctuations
from ambitag.slot_model.learning import expected_counts
from controller.model.fixed_policies import fixed_policy
from controller.model.parameters import Model
from controller.solvers.evaluation import evaluate

FIGURES = ("throughput", "queue", "delay", "blocking")
ERRING = Model(arrival=0.8, burstiness=0.6, missed_detection=0.1, false_alarm=0.2)


def scenario(**model):
    return ambitag.load_scenario(None, {f"model.{name}": value for name, value in model.items()})


def covers(result, name, exact):
    low, high = result.intervals[name]
    return low - 1e-12 <= exact <= high + 1e-12


def test_the_chain_has_the_solvers_means_and_the_channels_closed_form():
    table = fixed_policy("random", ERRING)
    chain, exact = fluctuations(ERRING, table), evaluate(ERRING, table)
    for name in (*FIGURES, "collisions"):
        assert chain[name].exact == pytest.approx(getattr(exact, name))
    # A two-state chain with correlation b: p(1 − p)(1 + b)/(1 − b).
    assert chain["idle"].asymptotic_variance == pytest.approx(0.25 * 1.6 / 0.4)


def test_the_chain_foretells_the_spread_and_the_bias_over_seeds():
    loaded = scenario(arrival=0.95, queue_size=30)
    exact = ambitag.solve(loaded, "htt")
    chain = fluctuations(exact.model, exact.policy)
    runs = [ambitag.simulate(loaded, "htt", 3000, seed) for seed in range(150)]
    for name in ("queue", "blocking"):
        counted, foretold = np.array([getattr(run, name) for run in runs]), chain[name]
        assert counted.std() == pytest.approx(foretold.variance(3000) ** 0.5, rel=0.2)
        assert foretold.exact - counted.mean() == pytest.approx(
            foretold.start_deficit / 3000, abs=3 * counted.std() / 150**0.5
        )
    assert chain["queue"].start_deficit / 3000 > chain["queue"].variance(3000) ** 0.5


def test_following_another_policy_costs_the_difference_of_their_exact_figures():
    model = Model(arrival=0.8, missed_detection=0.1, false_alarm=0.2)
    final, other = fixed_policy("harvest-first", model), fixed_policy("random", model)
    taken = expected_counts(model, {0: other, 100: other})
    costs = cost_of_departures(model, final, taken, fluctuations(model, final))
    for name in ("throughput", "queue", "blocking", "collisions"):
        gap = getattr(evaluate(model, final), name) - getattr(evaluate(model, other), name)
        assert costs[name] == pytest.approx(gap, rel=1e-5)


@pytest.mark.parametrize("model", [{}, {"arrival": 0.7}, {"idle": 1.0, "arrival": 0.1}])
def test_ordinary_runs_are_covered_and_not_flagged_even_where_drops_are_rare(model):
    exact = ambitag.solve(scenario(**model))
    runs = [ambitag.simulate(scenario(**model), exact.policy, 5000, seed) for seed in range(60)]
    assert not any(run.unreliable for run in runs)
    for name in FIGURES:
        if (value := getattr(exact, name)) is not None:
            assert sum(covers(run, name, value) for run in runs) >= 54
    assert all(run.intervals["blocking"][0] < run.intervals["blocking"][1] for run in runs)


@pytest.mark.parametrize("model", [{"burstiness": 0.999}, {"queue_size": 100, "arrival": 0.79}])
def test_a_slow_model_is_flagged_and_the_advised_slots_do(model):
    exact = ambitag.solve(scenario(**model))
    short = ambitag.simulate(scenario(**model), exact.policy, 5000, 0)
    assert {"queue", "blocking"} <= set(short.unreliable)
    assert 0 <= short.intervals["queue"][0] < short.intervals["queue"][1] <= exact.model.queue_size
    assert short.intervals["blocking"][1] <= 1
    slots = max(doubt.slots for doubt in short.doubts.values())
    assert f"About {slots:,} slots would do" in doubt_lines(short.doubts)[-1]
    runs = [ambitag.simulate(scenario(**model), exact.policy, slots, seed) for seed in range(20)]
    assert not any(run.unreliable for run in runs)
    assert sum(covers(run, name, getattr(exact, name)) for run in runs for name in FIGURES) >= 72


def test_a_learner_is_flagged_only_where_learning_shows():
    assert ambitag.simulate(None, "adaptive", 2000, 1).unreliable == []
    learning = ambitag.simulate(scenario(arrival=0.9), "pg", 200_000, 1)
    assert learning.doubts["throughput"].reason == intervals.LEARNING


def test_the_trials_that_adaptive_forces_are_allowed_for():
    """Here the final policy only backscatters, and each forced trial loses most of a packet."""
    dear = scenario(arrival=0.9, idle=0.1, harvest_success=0.3, transmit_success=0.1)
    result = ambitag.simulate(dear, "adaptive", 3000, 1)
    stretched = result.intervals["throughput"][1] - result.precision["throughput"].interval()[1]
    assert 0.01 < stretched < 0.06
    assert covers(result, "throughput", evaluate(result.model, result.policy).throughput)


def test_a_change_and_a_part_of_a_trace_are_flagged(tmp_path):
    changed = ambitag.simulate(scenario().with_change(900, {"model.idle": 0.9}), "htt", 2000, 1)
    assert changed.doubts["throughput"].reason == intervals.CHANGED
    busy = np.random.default_rng(0).integers(0, 2, 4000)
    (tmp_path / "trace.csv").write_text("busy\n" + "\n".join(map(str, busy)))
    traced = {"incumbent.trace": str(tmp_path / "trace.csv")}
    assert ambitag.simulate(None, "htt", 3000, 1, overrides=traced).doubts["queue"].slots == 4000
    assert ambitag.simulate(None, "htt", 4000, 1, overrides=traced).unreliable == []


def test_a_policy_of_ones_own_is_flagged_only_if_it_drifts():
    class Tiring:
        def __init__(self, after):
            self.left = after

        def act(self, channel, queue, battery):
            self.left -= 1
            works = self.left > 0 or self.left % 3 == 0
            return "backscatter" if channel and queue and works else "idle"

    assert ambitag.simulate(None, Tiring(10**9), 5000, 1).unreliable == []
    drifted = ambitag.simulate(None, Tiring(2500), 5000, 1)
    assert drifted.doubts["throughput"].reason == intervals.DRIFTING


def test_a_policy_that_can_settle_in_two_ways_is_never_trusted():
    model = Model(battery_size=1)
    table = np.zeros((*model.shape, 4))
    table[..., 0] = 1
    table[1, 0, 0] = 0, 0, 1, 0  # a charge can be won only before the first packet
    table[1, 1:, 1] = 0, 0, 0, 1  # and only a charged tag sends
    result = ambitag.simulate(scenario(battery_size=1), table, 20_000, 1)
    assert result.doubts["throughput"] == ambitag.Doubt(intervals.STUCK, None)


@pytest.mark.parametrize("burstiness", [0.0, 0.8])
def test_counted_collisions_agree_with_the_exact_ones(burstiness):
    erring = scenario(arrival=0.8, burstiness=burstiness, missed_detection=0.1, false_alarm=0.1)
    exact, result = ambitag.solve(erring, "htt"), ambitag.simulate(erring, "htt", 1_000_000, 1)
    assert result.collisions == pytest.approx(exact.collisions, rel=0.02)
    assert covers(result, "collisions", exact.collisions)
    assert result.measured["harvest_success"] == pytest.approx(0.9, abs=0.005)


def test_only_a_policy_beyond_the_noise_broke_the_limit():
    limited = scenario(arrival=0.8, missed_detection=0.1, false_alarm=0.1, collision_limit=0.02)
    best = ambitag.solve(limited).policy
    runs = [ambitag.simulate(limited, best, 5000, seed) for seed in range(20)]
    assert sum(run.collisions > 0.02 for run in runs) >= 5
    assert sum(run.over_collision_limit for run in runs) <= 1
    assert ambitag.simulate(limited, "htt", 5000, 1).over_collision_limit
