"""Feeds the receiver slots of fresh noise, and fails if one frame comes out.

python benchmarks/noise_slots.py [--slots N] [--seed N]

Each slot is received against the true noise floor, so that the active decoder reads it. Every fifth
is also received against a floor that is far too low, so that the backscatter decoder does.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
from collections import Counter

import numpy as np

from sdr.phy import Phy
from sdr.radio import Order
from sdr.receiver.slot_receiver import receive
from sim_backend.channel import Paths, received_samples
from sim_backend.impairments import Impairments

NOISE_POWER = 1e-4


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--slots", type=int, default=1_000_000)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    phy, paths, rng = Phy(), Paths(0, 0, 0, NOISE_POWER), np.random.default_rng(arguments.seed)
    true, low = Counter(), Counter()
    for slot in range(arguments.slots):
        samples, _ = received_samples(None, Order(), paths, phy, Impairments(), rng)
        for count, floor in [(true, NOISE_POWER)] + [(low, NOISE_POWER / 10)] * (slot % 5 == 0):
            heard = receive(samples, phy, floor)
            count.update({"slots": 1, heard.status: 1, "busy": heard.busy})
    for name, count in ("true floor", true), ("low floor", low):
        print(
            f"{name}: {count['slots']:,} slots, {count['busy']:,} sensed busy, "
            f"{count['bad-crc']:,} bad CRCs, {count['ok']} frames"
        )
    raise SystemExit(1 if true["ok"] or low["ok"] else 0)


if __name__ == "__main__":
    main()
