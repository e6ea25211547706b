import numpy as np
from hypothesis import given, settings, strategies as st

from sdr.incumbent import WAVEFORMS, Incumbent
from sdr.phy import Phy
from sdr.pluto.device import to_dac
from sdr.pluto.markers import MARKER_LEVEL, MARKER_SAMPLES, find_marker, marker
from sim_backend.channel import white_noise


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(0, 10**9), st.integers(0, 5000), st.floats(0, 6.3), st.floats(-60, 6))
def test_a_marker_is_found_at_0_db_under_dc_at_any_place_phase_and_gain(number, at, phase, db):
    gain = 10 ** (db / 20)
    samples = white_noise(5600, (gain * MARKER_LEVEL) ** 2, np.random.default_rng(number)) + 0.02
    samples[at : at + MARKER_SAMPLES] += marker(number) * gain * np.exp(1j * phase)
    found_at, found_gain = find_marker(samples, marker(number))
    assert found_at == at
    assert abs(found_gain / gain - 1) < 0.15


def test_nothing_else_passes_for_a_marker():
    rng = np.random.default_rng(0)
    others = [Incumbent(name, Phy(), rng).segment(0, 100_000) for name in WAVEFORMS]
    others.append(np.concatenate([marker(number) for number in range(1, 400)]))
    others += [np.zeros(2000, np.complex64), np.zeros(10, np.complex64)]
    assert [find_marker(samples, marker(0)) for samples in others] == [None] * len(others)


def test_full_scale_never_wraps():
    steps, clipped = to_dac(np.array([1, -1j, 3 + 0.5j], np.complex64))
    assert clipped
    assert steps.view(np.float32).astype(np.int16).tolist() == [32752, 0, 0, -32752, 32752, 16384]
    assert not to_dac(np.array([0.99], np.complex64))[1]
