"""How often a 95% interval misses the exact value with no `unreliable` flag. 10% is the limit.

python benchmarks/interval_coverage.py [named] [random] [learners] [measured] [runs] [sweeps]
"""

import argparse
import sys
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from statistics import fmean
from typing import Any

import numpy as np
from msgspec.structs import asdict, replace
from random_models import random_model

import ambitag
from ambitag.slot_model.intervals import batch_ends, figure_intervals
from ambitag.slot_model.measured import measured_model
from ambitag.slot_record import Totals
from controller.model.tables import TableAgent
from controller.solvers.evaluation import evaluate
from sim_backend.slot_model.simulator import SlotSimulator

FIGURES = ("throughput", "queue", "delay", "blocking", "collisions")
MOST_SILENT_MISSES = 0.10
POLICIES = ("lp", "htt", "random", "lp", "harvest-first", "backscatter")
NAMED = (
    {},
    {"model.arrival": 0.7},
    {"model.arrival": 0.9},
    {"model.burstiness": 0.999},
    {"model.queue_size": 100, "model.arrival": 0.79},
    {"model.idle": 1.0, "model.arrival": 0.1},
    {"model.arrival": 0.8, "model.missed_detection": 0.1, "model.false_alarm": 0.1},
)

Case = tuple[dict[str, Any], str]
Outcome = dict[str, tuple[bool, bool]]
"""Of one run: each figure → (whether its interval missed, whether it was flagged)."""


def random_cases(count: int, seed: int) -> Iterator[Case]:
    """A third have long queues, half of those loaded to the brim; a third have bursty channels."""
    rng = np.random.default_rng(seed)
    for number in range(count):
        values, policy = random_model(rng), POLICIES[number // 3 % len(POLICIES)]
        if number % 4 == 3:
            values["model.missed_detection"] = round(rng.uniform(0, 0.2), 3)
            values["model.false_alarm"] = round(rng.uniform(0, 0.2), 3)
        if number % 3 == 1:
            values["model.burstiness"] = round(1 - 10 ** rng.uniform(-3, -0.3), 4)
        elif number % 3 == 2:
            values["model.queue_size"] = int(rng.choice([30, 100, 300]))
            if number % 2:
                most = ambitag.solve(None, policy, overrides=values | {"model.arrival": 1})
                load = rng.uniform(0.85, 1.05)
                values["model.arrival"] = round(min(most.throughput * load, 1), 3)
        yield values, policy


def judge(intervals: Any, unreliable: Any, exact: Any) -> Outcome:
    outcome = {}
    for name in FIGURES:
        interval, value = intervals[name], getattr(exact, name)
        if interval is not None and value is not None:
            outcome[name] = (
                not interval[0] - 1e-9 <= value <= interval[1] + 1e-9,
                name in unreliable,
            )
    return outcome


def simulated(case: Case, slots: int, seeds: int) -> Iterator[Outcome]:
    scenario, policy = ambitag.load_scenario(None, case[0]), case[1]
    learns = policy in ("adaptive", "pg")
    exact = None if learns else ambitag.solve(scenario, policy)
    for seed in range(seeds):
        result = ambitag.simulate(scenario, policy if learns else exact.policy, slots, seed)
        truth = evaluate(result.model, result.policy) if learns else exact
        yield judge(result.intervals, result.unreliable, truth)


def with_measured_link(case: Case, slots: int, seeds: int) -> Iterator[Outcome]:
    """As `run`, whose chain has the link's probabilities as counted, but without its processes."""
    exact = ambitag.solve(None, case[1], overrides=case[0])
    known, agent = exact.model, TableAgent(exact.policy)
    for seed in range(seeds):
        simulator, marks = SlotSimulator(np.random.default_rng(seed)), [Totals()]
        for end in batch_ends(slots):
            simulator.play(known, agent, end - marks[-1].slots)
            marks.append(Totals(**asdict(simulator.counts())))
        model = replace(measured_model(known, marks[-1]), arrival=known.arrival, idle=known.idle)
        found = figure_intervals(marks, model, exact.policy)
        yield judge(found.bounds, found.unreliable, exact)


def run_on_radio(case: Case, slots: int, seeds: int) -> Iterator[Outcome]:
    scenario = ambitag.load_scenario(None, case[0])
    exact = ambitag.solve(scenario, case[1])
    for seed in range(seeds):
        with tempfile.TemporaryDirectory() as folder:
            summary = ambitag.run(
                scenario, case[1], slots=slots, seed=seed, radio="ideal", out=folder
            )
        yield judge(summary.intervals, summary.unreliable, exact)


def swept(case: Case, slots: int, seeds: int) -> Iterator[Outcome]:
    """Each row pools 5 seeds."""
    scenario = ambitag.load_scenario(None, case[0])
    exact = ambitag.solve(scenario, case[1])
    first_seeds = {"run.seed": range(0, 5 * seeds, 5)}
    for row in ambitag.sweep(scenario, first_seeds, case[1], slots=slots, workers=1).rows:
        ends = {name: (row[f"{name}_low"], row[f"{name}_high"]) for name in FIGURES}
        intervals = {name: None if None in each else each for name, each in ends.items()}
        yield judge(intervals, row["unreliable"], exact)


def tabulate(title: str, cases: Iterable[Case], play: Any, slots: int, seeds: int) -> float:
    """Print a row for each case, and return the highest share of silent misses."""
    print(f"\n{title}, {seeds} runs of {slots:,} slots each: silent misses (flagged), in %")
    print("".join(f"{name:>12}" for name in FIGURES))
    silent_shares, flagged_shares = [], []
    for case in cases:
        silent, flagged = Counter(), Counter()
        for outcome in play(case, slots, seeds):
            silent.update(name for name, (miss, flag) in outcome.items() if miss and not flag)
            flagged.update(name for name, (_, flag) in outcome.items() if flag)
        silent_shares += [silent[name] / seeds for name in FIGURES[:4]]
        silent_shares += [silent["collisions"] / seeds] * ("model.missed_detection" in case[0])
        flagged_shares += [flagged[name] / seeds for name in FIGURES[:4]]
        cells = (
            f"{silent[n] / seeds:.1%} ({flagged[n] / seeds:.0%})".replace("%", "") for n in FIGURES
        )
        model = " ".join(f"{key[6:]}={value}" for key, value in case[0].items())
        print("".join(f"{cell:>12}" for cell in cells), case[1], model, flush=True)
    print(
        f"silent misses: mean {fmean(silent_shares):.1%}, worst {max(silent_shares):.1%}; "
        f"flagged: mean {fmean(flagged_shares):.0%}"
    )
    return max(silent_shares)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["named", "random"])
    parser.add_argument("--models", type=int, default=36)
    parser.add_argument("--model-seed", type=int, default=0)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--slots", type=int, default=5000)
    given = parser.parse_args()
    named = [(values, "lp") for values in NAMED]
    drawn = list(random_cases(given.models, given.model_seed))
    learners = [(values, name) for name in ("adaptive", "pg") for values, _ in named[:3] + drawn]
    parts = {
        "named": (named, simulated),
        "random": (drawn, simulated),
        "learners": (learners, simulated),
        "measured": (named + drawn, with_measured_link),
        "runs": (named + drawn, run_on_radio),
        "sweeps": (named + drawn, swept),
    }
    worst = max(tabulate(part, *parts[part], given.slots, given.seeds) for part in given.parts)
    sys.exit(worst > MOST_SILENT_MISSES)


if __name__ == "__main__":
    main()
