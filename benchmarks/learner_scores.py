"""How well the learners learn: the exact throughput of the final policy ÷ the optimum.

python benchmarks/learner_scores.py [adaptive] [pg] [pg-paper] [pg-recurrent] [changes]
"""

import argparse
import csv
from collections.abc import Iterable
from pathlib import Path
from statistics import median

from ambitag.scenarios.scenario import Scenario
from ambitag.scenarios.toml_file import load_scenario
from ambitag.slot_model.simulation import simulate
from ambitag.slot_model.solving import solve
from controller.model.parameters import Model
from controller.solvers.evaluation import Figures, evaluate

REFERENCE = Path(__file__).parents[1] / "tests" / "controller" / "reference.csv"
SLOTS = {"adaptive": 1000, "pg": 500_000, "pg-paper": 500_000, "pg-recurrent": 500_000}
RECOVERY_SLOTS = 2000


def reference_scenarios(base: Scenario) -> list[Scenario]:
    with REFERENCE.open(newline="") as file:
        return [
            base.with_values({f"model.{k}": row[k] for k in Model.__struct_fields__ if k in row})
            for row in csv.DictReader(file)
        ]


def label(model: Model) -> str:
    fields = (
        name for name in Model.__struct_fields__ if getattr(model, name) != getattr(Model(), name)
    )
    return " ".join(f"{name}={getattr(model, name)}" for name in fields) or "defaults"


def learned(scenario: Scenario, learner: str, slots: int, seeds: Iterable[int]) -> list[Figures]:
    results = (simulate(scenario, learner, slots, seed) for seed in seeds)
    return [evaluate(result.model, result.policy) for result in results]


def score_rows(base: Scenario, learner: str, seeds: range) -> None:
    print(f"\n{learner} after {SLOTS[learner]:,} slots\nmedian   worst  queue ÷ lp's  model")
    medians, worsts = [], []
    for scenario in reference_scenarios(base):
        best = solve(scenario)
        figures = learned(scenario, learner, SLOTS[learner], seeds)
        scores = [each.throughput / best.throughput for each in figures]
        queue = median(each.queue for each in figures) / best.queue
        medians.append(median(scores))
        worsts.append(min(scores))
        print(f"{medians[-1]:6.1%}  {worsts[-1]:6.1%}  {queue:12.2f}  {label(scenario.model)}")
    print(f"{min(medians):6.1%}  {min(worsts):6.1%}  the lowest of all rows", flush=True)


def score_changes(base: Scenario, seeds: range) -> None:
    print(
        f"\nadaptive, {RECOVERY_SLOTS:,} slots after γ changes at α = 0.9\nmedian   worst  change"
    )
    for slot in (1000, 20_000):
        for before, after in (0.9, 0.3), (0.3, 0.9):
            scenario = base.with_values({"model.arrival": 0.9, "model.harvest_success": before})
            scenario = scenario.with_change(slot, {"model.harvest_success": after})
            best = solve(scenario.at(slot)).throughput
            figures = learned(scenario, "adaptive", slot + RECOVERY_SLOTS, seeds)
            scores = [each.throughput / best for each in figures]
            print(
                f"{median(scores):6.1%}  {min(scores):6.1%}  {before} to {after} at slot {slot:,}"
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["adaptive", "changes", "pg"])
    parser.add_argument("--first-seed", type=int, default=1000, help="tuning used those below 1000")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--set", action="append", default=[], metavar="learner.KEY=VALUE")
    arguments = parser.parse_args()
    base = load_scenario(None, arguments.set)
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    for part in arguments.parts:
        if part == "changes":
            score_changes(base, seeds)
        else:
            score_rows(base, part, seeds)


if __name__ == "__main__":
    main()
