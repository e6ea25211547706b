import numpy as np
import pytest

from sdr.incumbent import Incumbent
from sdr.listening.noise_floor import estimate_noise_floor
from sdr.phy import Phy
from sim_backend.channel import white_noise

NOISE = 1e-5


def pieces(waveform, on, antennas=1, snr_db=30):
    rng = np.random.default_rng(1)
    incumbent = Incumbent(waveform, Phy(), rng)
    for slot, is_on in enumerate(on):
        signal = incumbent.segment(slot, 20_000) * (NOISE * 10 ** (snr_db / 10)) ** 0.5 * is_on
        rows = [signal * np.exp(6j * rng.random()) + white_noise(20_000, NOISE, rng) for _ in "ab"]
        yield np.array(rows, np.complex64) if antennas == 2 else rows[0].astype(np.complex64)


@pytest.mark.parametrize(
    ("waveform", "on", "antennas", "source", "tolerance_db"),
    [
        ("gaussian", [1] * 19 + [0], 1, "pauses", 0.1),
        ("gaussian", [0] * 5, 2, "steady", 0.1),
        ("ofdm-edge", [1] * 5, 1, "spectrum", 1),
        ("cw", [1] * 5, 1, "spectrum", 1),
        ("gaussian", [1] * 5, 2, "spectrum", 1),
    ],
)
def test_it_finds_the_true_noise_power(waveform, on, antennas, source, tolerance_db):
    floor = estimate_noise_floor(pieces(waveform, on, antennas), 1000)
    assert floor.source == source
    assert abs(10 * np.log10(floor.power / NOISE)) < tolerance_db


def test_an_incumbent_that_cannot_be_told_from_noise_is_not_passed_off_as_a_measurement():
    assert estimate_noise_floor(pieces("gaussian", [1] * 5)).source == "steady"
