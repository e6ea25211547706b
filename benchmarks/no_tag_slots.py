"""Feeds the blind detectors slots of an incumbent with no tag, and fails if one frame comes out.

python benchmarks/no_tag_slots.py [--slots N] [--seed N] [--recording FILE]

Each detector gets that many slots at 30 dB with a -10 dB echo, of each built-in incumbent that is
not a bare carrier in turn, and of the recording if one is given.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
from collections import Counter

import numpy as np

from sdr.incumbent import Incumbent
from sdr.phy import Phy
from sdr.radio import Order
from sdr.receiver.detectors.table import antennas_needed
from sdr.receiver.slot_receiver import receive
from sim_backend.channel import received_samples
from sim_backend.impairments import Impairments
from sim_backend.propagation import DEFAULT_FREQUENCY_HZ, draw_link
from sim_backend.settings import Link

LINK, ECHO = Link(snr_db=30), Impairments(echo_gain=0.316)


def statuses(phy: Phy, waveforms: list[str], slots: int, seed: int) -> Counter:
    rng, count = np.random.default_rng(seed), Counter()
    incumbents = [Incumbent(waveform, phy, rng) for waveform in waveforms]
    for slot in range(slots):
        source = incumbents[slot % len(incumbents)].segment(slot, phy.slot_samples)
        link = draw_link(LINK, DEFAULT_FREQUENCY_HZ, phy.sample_rate_hz, rng, antennas_needed(phy))
        samples, _ = received_samples(source, Order(), link.paths, phy, ECHO, rng)
        heard = receive(samples, phy, link.paths.noise_power)
        count.update({heard.status: 1, "busy": heard.busy})
    return count


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--slots", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--recording", action="append", default=[])
    arguments = parser.parse_args()
    waveforms, frames = ["gaussian", "ofdm", "ofdm-edge", "fm", *arguments.recording], 0
    for phy in Phy(detector="two-antenna"), Phy(detector="shifted", shift_hz=240e3):
        count = statuses(phy, waveforms, arguments.slots, arguments.seed)
        frames += count["ok"]
        print(
            f"{phy.detector}: {arguments.slots:,} slots, {count['busy']:,} sensed busy, "
            f"{count['bad-crc']:,} bad CRCs, {count['ok']} frames",
            flush=True,
        )
    raise SystemExit(1 if frames else 0)


if __name__ == "__main__":
    main()
