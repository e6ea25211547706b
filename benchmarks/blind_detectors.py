"""The share of frames that each blind detector delivers, beside its target. Fails if one is under.

python benchmarks/blind_detectors.py [--frames N] [--wifi FILE]

5% depth, 30 dB, 10 kbit/s, no coding, a -10 dB echo, and a reflection phase drawn for each frame
and antenna. The rows with Wi-Fi need a recording at 20 MS/s, and are left out without one.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse

from ambitag.error_rates.measurement import ber
from ambitag.scenarios.toml_file import load_scenario
from sdr.framing.frame import OVERHEAD_BYTES
from sdr.phy import Phy

BITS_IN_A_FRAME = 8 * (OVERHEAD_BYTES + Phy().packet_bytes)
SHARED = {
    "link.depth": 0.05,
    "impairments.echo_gain": 10 ** (-10 / 20),
    "impairments.random_reflection_phase": True,
}


def two_antenna(weaker: str | None) -> tuple[str, dict]:
    values = {"phy.detector": "two-antenna"}
    if weaker is None:
        return "two-antenna, equal antennas", values
    name = f"two-antenna, tag 20 dB weaker on the {weaker}"
    return name, values | {f"link.{weaker}_antenna_tag_db": -20}


def shifted(hz: float, ppm: float) -> tuple[str, dict]:
    values = {"phy.detector": "shifted", "phy.shift_hz": hz, "impairments.crystal_error_ppm": ppm}
    return f"shifted by {hz / 1e3:,.0f} kHz, crystal {ppm:+} ppm", values


ROWS = [
    *[
        (*two_antenna(weaker), incumbent, rate, target)
        for incumbent, rate, target in (("gaussian", 1, 0.95), ("ofdm", 1, 0.95), ("wifi", 2, 0.9))
        for weaker in ("first", "second")
    ],
    *[(*two_antenna(None), incumbent, 1, 0.8) for incumbent in ("gaussian", "ofdm")],
    *[(*shifted(480e3, ppm), "ofdm-edge", 2, 0.85) for ppm in (-100, 100)],
    (*shifted(3e6, 100), "wifi", 20, 0.85),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=500)
    parser.add_argument("--wifi")
    arguments, short = parser.parse_args(), False
    for name, values, incumbent, megasamples, target in ROWS:
        if incumbent == "wifi" and not arguments.wifi:
            continue
        source = {
            "incumbent.waveform": arguments.wifi if incumbent == "wifi" else incumbent,
            "phy.sample_rate_hz": megasamples * 1e6,
            "phy.samples_per_chip": megasamples * 50,
        }
        scenario = load_scenario(None, SHARED | values | source)
        rate = ber(scenario, snr_db=30, bits=arguments.frames * BITS_IN_A_FRAME, seed=1)
        share, (low, high) = rate.frames_delivered / rate.frames, rate.delivery_interval
        short |= share < target
        print(
            f"{name:44} {incumbent:9} {megasamples:2} MS/s: {share:6.1%} "
            f"({low:.1%} to {high:.1%}), target {target:.0%}",
            flush=True,
        )
    raise SystemExit(1 if short else 0)


if __name__ == "__main__":
    main()
