"""How far `aim`'s margin is from the truth, on the simulated radio.

The truth is found without the meter: the reflection is weakened until the receiver decodes half of
the frames. The meter then reads the same link at known distances above and below that point,
for as long as one live reading takes. Arguments choose the cases whose names hold them.
"""

import sys

import ambitag
from ambitag.radios.kind import RadioChoice
from ambitag.radios.link import RadioLink
from ambitag.radios.link_probe import probe_link

MARGINS_DB = (-15, -10, -5, 0, 5, 10)
FRAMES = 200

PINNED = {"link.snr_db": 30}
OFDM = PINNED | {"incumbent.waveform": "ofdm"}
TWO = OFDM | {"phy.detector": "two-antenna", "link.second_antenna_tag_db": -20}
SHIFTED = PINNED | {
    "incumbent.waveform": "ofdm-edge",
    "phy.detector": "shifted",
    "phy.shift_hz": 240e3,
    "impairments.crystal_error_ppm": 100,
}
CASES = {
    "envelope": PINNED,
    "envelope, fading": {},
    "envelope, clock 4% slow, late": PINNED
    | {"impairments.clock_error": -0.04, "impairments.start_delay_seconds": 0.004},
    "envelope, in a 65 ms slot": PINNED
    | {"phy.slot_seconds": 0.065, "impairments.start_delay_seconds": 0.02},
    "envelope, fm0": PINNED | {"phy.line": "fm0"},
    "envelope, subcarrier": PINNED | {"phy.line": "subcarrier"},
    "envelope, coded": PINNED | {"phy.error_correction": True, "phy.slot_seconds": 0.03},
    "envelope, 32 bytes": PINNED | {"phy.packet_bytes": 32, "phy.slot_seconds": 0.05},
    "coherent": OFDM | {"phy.detector": "coherent", "impairments.random_reflection_phase": True},
    "coherent, coded": OFDM
    | {"phy.detector": "coherent", "phy.error_correction": True, "phy.slot_seconds": 0.03},
    "two-antenna": TWO,
    "two-antenna, equal antennas": TWO | {"link.second_antenna_tag_db": 0},
    "shifted": SHIFTED,
}


def weakened(values: dict[str, object], loss_db: float) -> ambitag.Scenario:
    if "link.snr_db" in values:
        return ambitag.load_scenario(None, values | {"link.depth": 10 ** (-loss_db / 20)})
    return ambitag.load_scenario(None, values | {"link.reflection_loss_db": loss_db})


def half_decoded_loss_db(values: dict[str, object]) -> float:
    low, high = 5.0, 55.0
    while high - low > 0.2:
        middle = (low + high) / 2
        with RadioLink(RadioChoice(), weakened(values, middle), seed=1) as link:
            link.measure_noise()
            trials = FRAMES if high - low < 10 else FRAMES // 5
            ((decoded, _),) = probe_link(link, trials, ["backscatter_success"]).values()
        low, high = (middle, high) if 2 * decoded > trials else (low, middle)
    return (low + high) / 2


def main() -> None:
    print(f"{'error in dB at a margin of':<32}", *(f"{margin:+6d}" for margin in MARGINS_DB))
    for name, values in CASES.items():
        if not any(word in name for word in sys.argv[1:] or [""]):
            continue
        loss_db = half_decoded_loss_db(values)
        cells, seconds = [], 5 if values.get("phy.error_correction") else 1
        for margin_db in MARGINS_DB:
            read = ambitag.aim(
                weakened(values, loss_db - margin_db), seconds=seconds, realtime=False
            )
            cells.append(f"{read.margin_db - margin_db:+6.1f}" if read.tag_seen else "unseen")
        print(f"{name:<32}", *cells, flush=True)


if __name__ == "__main__":
    main()
