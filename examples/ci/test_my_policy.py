"""Testing a policy of your own in CI, with no hardware. Copy this folder's files to your project.

Run it with `pytest test_my_policy.py`. One seed always gives the same slots, so it never flakes.
"""

from pathlib import Path

import ambitag
from ambitag import Action

SCENARIO = ambitag.load_scenario(overrides={"model.arrival": 0.8})


def my_policy(channel: int, queue: int, battery: int) -> Action:
    """Keep four units of energy in hand, and otherwise send whenever that is possible."""
    allowed = ambitag.allowed_actions(SCENARIO.model, channel, queue, battery)
    return Action.HARVEST if Action.HARVEST in allowed and battery < 4 else allowed[-1]


def test_it_comes_near_the_optimum() -> None:
    """The model alone, with no samples: many slots, quickly."""
    result = ambitag.simulate(SCENARIO, my_policy, slots=20_000, seed=1)
    assert result.throughput > 0.95 * ambitag.solve(SCENARIO).throughput


def test_it_delivers_through_the_receiver(tmp_path: Path) -> None:
    """The simulated radio, where a packet counts only if its frame's CRC holds."""
    summary = ambitag.run(SCENARIO, my_policy, slots=300, seed=1, out=tmp_path)
    assert summary.delivered > 0.7 * summary.arrived
    assert summary.totals.wrong_frames == 0
