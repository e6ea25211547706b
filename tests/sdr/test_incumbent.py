import numpy as np
import pytest

from sdr.incumbent import WAVEFORMS, Incumbent
from sdr.phy import Phy


def make(waveform, seed=1):
    return Incumbent(str(waveform), Phy(), np.random.default_rng(seed))


@pytest.mark.parametrize("waveform", WAVEFORMS)
def test_a_segment_has_unit_power_and_depends_on_seed_and_slot_alone(waveform):
    first, second = make(waveform), make(waveform.upper())
    first.segment(7, 20_000)[:] = 0
    for slot in (7, 0, 10**12):
        segment = first.segment(slot, 20_000)
        assert segment.dtype == np.complex64
        assert np.mean(np.abs(segment) ** 2) == pytest.approx(1, abs=0.03)
        assert (segment == second.segment(slot, 20_000)).all()
    if waveform != "cw":
        assert (first.segment(0, 100) != first.segment(1, 100)).any()
        assert (first.segment(0, 100) != make(waveform, 2).segment(0, 100)).any()


@pytest.mark.parametrize(("waveform", "edge"), [("cw", 0.001), ("fm", 0.1), ("ofdm", 0.3)])
def test_a_waveform_leaves_room_to_shift_it_from_dc(waveform, edge):
    power = np.abs(np.fft.fft(make(waveform).segment(3, 1 << 19))) ** 2
    assert power[np.abs(np.fft.fftfreq(len(power))) <= edge].sum() > 0.99 * power.sum()


def test_fm_has_a_steady_envelope_and_no_step_where_it_loops():
    samples = make("fm").segment(1, 700_000)
    np.testing.assert_allclose(np.abs(samples), 1, atol=1e-5)
    assert np.abs(np.diff(np.angle(samples[1:] * samples[:-1].conj()))).max() < 0.1


@pytest.mark.parametrize("count", [7, 30_000, (1 << 21) + 5])
def test_a_recording_loops_sample_for_sample(tmp_path, count):
    stored = (3 * np.exp(1j * np.arange(count) ** 1.1)).astype(np.complex64)
    stored.tofile(tmp_path / "source.cf32")
    incumbent = make(tmp_path / "source.cf32")
    for slot in (0, 1, 104):
        expected = stored[(slot * 20_000 + np.arange(21_000)) % count] / 3
        np.testing.assert_allclose(incumbent.segment(slot, 21_000), expected, atol=1e-5)


def test_an_unusable_incumbent_is_refused(tmp_path):
    np.zeros(100, np.complex64).tofile(tmp_path / "silent.cf32")
    with pytest.raises(ValueError, match="silent"):
        make(tmp_path / "silent.cf32")
    with pytest.raises(ValueError, match="use cw, fm, gaussian, ofdm"):
        make("gausian")
    with pytest.raises(ValueError, match="absent"):
        make(tmp_path / "absent.sigmf-meta")
