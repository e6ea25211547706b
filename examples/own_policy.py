"""A policy of one's own, against the optimum:   python examples/own_policy.py [SLOTS]"""

import sys

import ambitag
from ambitag import Action, Outcome

scenario = ambitag.load_scenario(overrides={"model.arrival": 0.8})


class KeepAReserve:
    """Harvests up to a reserve, and then backscatters. Gives up on harvests that mostly fail."""

    def __init__(self, reserve: int) -> None:
        self.reserve = reserve
        self.harvest_rate = 1.0

    def act(self, channel: int, queue: int, battery: int) -> Action:
        allowed = ambitag.allowed_actions(scenario.model, channel, queue, battery)
        if Action.HARVEST in allowed and battery < self.reserve and self.harvest_rate > 0.5:
            return Action.HARVEST
        return allowed[-1]

    def learn(self, outcome: Outcome) -> None:
        if outcome.action == Action.HARVEST:
            self.harvest_rate += 0.05 * (outcome.success - self.harvest_rate)


slots = int(sys.argv[1]) if len(sys.argv) > 1 else 3000
summary = ambitag.run(scenario, KeepAReserve(reserve=4), slots=slots, seed=1)
print(f"throughput {summary.throughput:.3f}, optimum {summary.optimum.throughput:.3f}")

with ambitag.open_run(summary.folder) as run:
    print(f"mean battery {run.columns(['battery'])['battery'].mean():.2f}")
