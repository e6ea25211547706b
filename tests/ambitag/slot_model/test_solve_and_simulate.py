import json
import sys

import pytest

from ambitag.cli import app
from ambitag.scenarios.scenario import Scenario
from ambitag.slot_model.simulation import simulate
from ambitag.slot_model.solving import solve
from controller.solvers.evaluation import evaluate

FIGURES = ("throughput", "queue", "delay", "blocking")


@pytest.fixture
def ambitag(monkeypatch, capsys, tmp_path):
    """Run a command line in an empty folder. Returns (status, output, errors)."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        monkeypatch.setattr(sys, "argv", ["ambitag", *line.split()])
        with pytest.raises(SystemExit) as stopped:
            app.main()
        return stopped.value.code, *capsys.readouterr()

    return run


def test_what_solve_prints_is_a_policy_file(ambitag, tmp_path):
    status, text, _ = ambitag("solve --set model.arrival=0.7 --json")
    solved = json.loads(text)
    assert (status, solved["throughput"]) == (0, pytest.approx(0.698622, abs=1e-6))
    assert solved["delay"] == pytest.approx(solved["queue"] / solved["throughput"])
    (tmp_path / "best.json").write_text(text)
    again = json.loads(ambitag("solve --set model.arrival=0.7 --policy best.json --json")[1])
    assert [again[name] for name in FIGURES] == [solved[name] for name in FIGURES]


def test_a_saved_learner_is_followed_or_resumed(ambitag, tmp_path):
    def learned_slots():
        return json.loads(json.loads((tmp_path / "pg.json").read_text())["checkpoint"])["state"][
            "slots"
        ]

    first = ambitag("simulate --policy pg --slots 2e4 --seed 1 --save-policy pg.json --json")[1]
    followed = ambitag("simulate --policy pg.json --slots 1000 --json")[1]
    assert json.loads(followed)["policy"] == json.loads(first)["policy"]
    resume = "simulate --policy pg.json --keep-learning --slots 1000 --save-policy pg.json"
    status, _, errors = ambitag(resume)
    assert (status, "--overwrite" in errors, learned_slots()) == (2, True, 20_000)
    status, text, _ = ambitag(resume + " --overwrite --firmware-table policy.h")
    assert (status, "95% interval" in text, learned_slots()) == (0, True, 21_000)
    assert "ambitag_action" in (tmp_path / "policy.h").read_text()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve --policy adaptive", "is a learner"),
        ("solve --policy hht", "did you mean htt"),
        ("solve --policy missing.json", "cannot read"),
        ("solve --set model.idle=1.5", "model.idle"),
        ("solve --set model.queue_size=1000 --set model.battery_size=1000", "limit"),
        ("solve --firmware-table table.bin", ".h for C"),
        ("simulate --slots 0", "run.slots"),
        ("simulate --policy pg --keep-learning", "its file"),
        ("simulate --slots 1e12 --save-policy nowhere/policy.json", "folder"),
    ],
)
def test_bad_input_gives_one_line_and_status_2(ambitag, line, message):
    status, text, errors = ambitag(line)
    assert (status, text, errors.count("\n")) == (2, "", 1)
    assert message in errors


@pytest.mark.parametrize("command", ["solve", "simulate --slots 500", "simulate --slots 1"])
def test_with_no_packets_there_is_no_delay(ambitag, command):
    result = json.loads(ambitag(f"{command} --set model.arrival=0 --json")[1])
    assert [result[name] for name in FIGURES] == [0, 0, None, 0]
    assert ambitag(f"{command} --set model.arrival=0")[0] == 0


def test_a_drawn_seed_repeats_the_simulation():
    first = simulate(policy="random", slots=5000)
    again = simulate(policy="random", slots=5000, seed=first.seed, curve_slots=[7, 4000])
    assert (again.delivered, again.queue) == (first.delivered, first.queue)


def test_the_intervals_cover_the_exact_figures_about_19_times_in_20():
    scenario = Scenario().with_values({"model.arrival": 0.8, "model.burstiness": 0.5})
    exact = solve(scenario, "htt")
    results = [simulate(scenario, "htt", 40_000, seed) for seed in range(150)]
    for name in FIGURES:
        intervals = [result.intervals[name] for result in results]
        assert 133 <= sum(low <= getattr(exact, name) <= high for low, high in intervals) <= 149


def test_a_curve_point_is_what_a_shorter_simulation_gives():
    (point,) = simulate(policy="pg", slots=9000, seed=2, curve_slots=[1234]).curve
    short = simulate(policy="pg", slots=1234, seed=2)
    assert (point.slots, point.throughput) == (1234, short.throughput)
    assert (point.policy == short.policy).all()
    with pytest.raises(ValueError, match="no slot 11"):
        simulate(slots=10, curve_slots=[11])


def test_a_change_takes_effect_in_its_slot():
    scenario = Scenario().with_values({"model.arrival": 0}).with_change(37, {"model.arrival": 1})
    assert simulate(scenario, "htt", 100, 1).arrived == 63


def test_lp_plans_again_after_a_change_and_a_saved_table_does_not(tmp_path):
    scenario = Scenario().with_values({"model.arrival": 0.9})
    solve(scenario).save_policy(tmp_path / "lp.json")
    scenario = scenario.with_change(100, {"model.harvest_success": 0.3})
    assert simulate(scenario, "lp", 100_000, 1).throughput == pytest.approx(0.45, abs=0.01)
    assert simulate(scenario, tmp_path / "lp.json", 100_000, 1).throughput < 0.3


def test_a_trace_replaces_the_channel(tmp_path):
    (tmp_path / "trace.csv").write_text("busy\n" + "1\n" * 30 + "0\n" * 10)
    overrides = {"incumbent.trace": str(tmp_path / "trace.csv"), "model.idle": 0.9}
    result = simulate(policy="lp", slots=4000, seed=1, overrides=overrides)
    assert result.measured["idle"] == result.model.idle == 0.25
    assert result.model == solve(overrides=overrides).model
    assert result.model.burstiness > 0.8


def test_a_policy_of_ones_own_can_be_simulated():
    def reflect(channel, queue, battery):
        return "backscatter" if channel and queue else "idle"

    own, ours = simulate(None, reflect, 3000, 1), simulate(None, "backscatter", 3000, 1)
    assert (own.name, own.delivered, own.queue) == ("reflect", ours.delivered, ours.queue)


def test_a_table_stands_where_a_name_does():
    learned = simulate(policy="adaptive", slots=500, seed=1)
    assert solve(policy=learned.policy).queue == evaluate(learned.model, learned.policy).queue


def test_simulate_prints_its_doubts_and_the_baselines(ambitag):
    line = "simulate --policy lp --seed 1 --set model.burstiness=0.999"
    text = ambitag(line)[1]
    assert "Do not trust the interval of throughput, queue" in text
    for name in ("htt", "backscatter", "random", "harvest-first"):
        assert (
            f"{name} {solve(None, name, overrides={'model.burstiness': 0.999}).throughput:.4f}"
            in text
        )
    assert "blocking" in json.loads(ambitag(line + " --json")[1])["unreliable"]
