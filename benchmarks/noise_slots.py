"""Feeds the receiver slots of fresh noise, and fails if one frame comes out.

python benchmarks/noise_slots.py [--slots N] [--seed N]

Each slot is received twice: against the true noise floor, so that the active decoder reads it, and
against a floor that is far too low, so that the backscatter decoder does.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
from collections import Counter

import numpy as np

from sdr.phy import Phy
from sdr.radio import Order
from sdr.receiver import receive
from sim_backend.channel import Paths, air_samples
from sim_backend.impairments import Impairments


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--slots", type=int, default=1_000_000)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    phy, paths, rng = Phy(), Paths(0, 0, 0, 1e-4), np.random.default_rng(arguments.seed)
    floors = {"true floor": paths.noise_power, "low floor": paths.noise_power / 10}
    counts = {name: Counter() for name in floors}
    for _ in range(arguments.slots):
        samples, _ = air_samples(None, Order(), paths, phy, Impairments(), rng)
        for name, floor in floors.items():
            heard = receive(samples, phy, floor)
            counts[name].update({heard.status: 1, "busy": heard.busy})
    for name, count in counts.items():
        print(
            f"{name}: {arguments.slots:,} slots, {count['busy']:,} sensed busy, "
            f"{count['bad-crc']:,} bad CRCs, {count['ok']} frames"
        )
    raise SystemExit(any(count["ok"] for count in counts.values()))


if __name__ == "__main__":
    main()
