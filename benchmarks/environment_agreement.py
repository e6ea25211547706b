"""What the optimal table earns in the environment, beside `solve`'s exact figures.

    python benchmarks/environment_agreement.py [SLOTS_ON_SIM]

The model plays 25 times as many slots. For `sim`, the table is solved for β, γ and σ as
`calibrate` measures them there. Intervals are 95%, from 20 batch means.
"""

import sys

import numpy as np

import ambitag
from ambitag.confidence import ratio_interval

BATCHES = 20
NOISY = {"model.arrival": 0.8, "model.missed_detection": 0.1, "model.false_alarm": 0.1}
CASES = {
    "α = 0.8": {"model.arrival": 0.8},
    "m = f = 0.1": NOISY,
    "limit 0.02": NOISY | {"model.collision_limit": 0.02},
}


def batch_totals(scenario: ambitag.Scenario, radio: str, slots: int) -> np.ndarray:
    """[delivered, slots, collisions, busy slots] → the total in each batch."""
    thresholds = ambitag.solve(scenario).policy.cumsum(axis=-1)[..., :-1]
    counts = []
    with ambitag.make_env(scenario, radio, slots=slots) as env:
        observation, _ = env.reset(seed=1)
        for uniform in np.random.default_rng(2).random(slots):
            action = np.count_nonzero(thresholds[*observation] <= uniform)
            observation, reward, _, _, info = env.step(action)
            counts.append((reward, 1, info["collision"], info["incumbent_on"]))
    return np.array([batch.sum(axis=0) for batch in np.array_split(counts, BATCHES)]).T


def counted(tops: np.ndarray, bottoms: np.ndarray) -> str:
    ratio = tops.sum() / bottoms.sum()
    _, high = ratio_interval(tops.tolist(), bottoms.tolist()) or (ratio, ratio)
    return f"{ratio:.4f} ± {high - ratio:.4f}"


def main(sim_slots: int) -> None:
    measured = ambitag.calibrate(trials=sim_slots // 4, seed=1).measured
    on_sim = {f"model.{name}": value for name, value in measured.items()}
    print("sim:", ", ".join(f"{name} {value:.3f}" for name, value in measured.items()))
    for radio, slots, link in ("model", 25 * sim_slots, {}), ("sim", sim_slots, on_sim):
        for name, values in CASES.items():
            scenario = ambitag.load_scenario(None, values | link)
            exact = ambitag.solve(scenario)
            delivered, played, collisions, busy = batch_totals(scenario, radio, slots)
            print(
                f"{radio:<6}{name:<12} throughput {counted(delivered, played)}, exact "
                f"{exact.throughput:.4f}; collisions {counted(collisions, busy)}, exact "
                f"{exact.collisions:.4f}",
                flush=True,
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 20_000)
