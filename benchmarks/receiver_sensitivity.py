"""How many decibels each link is from theory, with timing and threshold found from the signal.

python benchmarks/receiver_sensitivity.py [--bits N]
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse

from scipy.optimize import brentq

from ambitag.error_rates.expected import theory_rates
from ambitag.error_rates.measurement import ber
from ambitag.scenarios.scenario import Scenario
from ambitag.scenarios.toml_file import load_scenario

COHERENT = {"phy.detector": "coherent"}
LINKS = {
    "envelope on cw": {},
    "envelope on cw, clock 5% slow": {"impairments.clock_error": -0.05},
    "envelope on cw, clock 5% fast": {"impairments.clock_error": 0.05},
    "envelope on cw, fm0": {"phy.line": "fm0"},
    "envelope on cw, subcarrier": {"phy.line": "subcarrier"},
    "coherent on gaussian": COHERENT | {"incumbent.waveform": "gaussian"},
    "coherent on ofdm": COHERENT | {"incumbent.waveform": "ofdm"},
    "active": {},
}


def ideal_snr_db(scenario: Scenario, active: bool, rate: float) -> float:
    return brentq(lambda db: theory_rates(scenario, db, active)[0] - rate, -30, 60)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bits", type=int, default=200_000)
    bits = parser.parse_args().bits
    for name, values in LINKS.items():
        scenario, active = load_scenario(None, values), name == "active"
        for target in (1e-2, 1e-3):
            snr_db = ideal_snr_db(scenario, active, target) + 0.25  # measure near the target
            rate = ber(scenario, snr_db=snr_db, bits=bits, active=active, seed=1)
            low, loss, high = (
                snr_db - ideal_snr_db(scenario, active, value)
                for value in (rate.ber_interval[0], rate.ber, rate.ber_interval[1])
            )
            print(
                f"{name:30} {snr_db:5.1f} dB: BER {rate.ber:.2e}, {loss:+.2f} dB from theory "
                f"({low:+.2f} to {high:+.2f}), {rate.frames_missed} of {rate.frames:,} missed",
                flush=True,
            )


if __name__ == "__main__":
    main()
