"""Each closed form against a direct simulation that shares no code with the receiver."""

import numpy as np
import pytest

from sdr.receiver import theory

BITS, CHIP = 40_000, 10


def gaussian(rng):
    return rng.standard_normal((2, BITS, 2 * CHIP)).view(complex) / 2**0.5


def by_energy(chips):
    high, low = (np.abs(chips) ** 2).sum(axis=2)
    return np.mean(high < low)


def gains(depth):
    return np.array([1 + depth, 1])[:, None, None]


def agrees(measured, predicted):
    return 0.01 < predicted < 0.4 and abs(measured - predicted) < 4 * (predicted / BITS) ** 0.5


@pytest.fixture
def rng():
    return np.random.default_rng(3)


def test_the_matched_filter_is_the_q_function():
    assert theory.matched_filter(3.0902**2 / 0.125, 0.05, 50) == pytest.approx(1e-3, rel=1e-3)


def test_envelope_on_a_carrier(rng):
    measured = by_energy(gains(0.5) + gaussian(rng))
    assert agrees(measured, theory.envelope_on_carrier(1, 0.5, CHIP))
    assert not agrees(measured, theory.matched_filter(1, 0.5, CHIP))


@pytest.mark.parametrize("depth", [0.5, -0.4])
def test_envelope_on_a_gaussian_source(rng, depth):
    measured = by_energy(2 * gains(depth) * gaussian(rng) + gaussian(rng))
    assert agrees(min(measured, 1 - measured), theory.envelope_on_gaussian(4, depth, CHIP))


def test_coherent_on_a_gaussian_source(rng):
    source = 3 * gaussian(rng)
    rest = (gains(0.2) - 1.1) * source + gaussian(rng)
    high, low = (rest * source.conj()).real.sum(axis=2)
    assert agrees(np.mean(high < low), theory.coherent_on_gaussian(9, 0.2, CHIP))


def test_the_active_link(rng):
    assert agrees(by_energy(gains(1) - 1 + gaussian(rng)), theory.active_link(1, CHIP))
    assert theory.active_link(4, 1) == pytest.approx(np.exp(-2) / 2)


def test_two_antennas_with_known_channels(rng):
    first, second = 0.1, 0.25j
    states = gains(1) - 1.5
    rest = 2 * (second - first) * states + gaussian(rng) - gaussian(rng)
    high, low = (rest * np.conj(second - first)).real.sum(axis=2)
    assert agrees(np.mean(high < low), theory.two_antenna_bound(4, first, second, CHIP))


def test_a_shifted_carrier_is_a_square_wave_in_white_noise(rng):
    phases = np.pi / 2 * np.arange(CHIP) + 0.3
    fundamental = 2 / np.pi * np.cos(phases)  # of a square wave between 0 and 1
    received = 0.2 * 2 * fundamental * np.array([1, -1])[:, None, None] + gaussian(rng)
    high, low = (received.real * fundamental).sum(axis=2)
    carrier = np.arange(64) == 32
    assert agrees(np.mean(high < low), theory.shifted_bound(4, 0.2, CHIP, 1.0 * carrier, 0.25))
