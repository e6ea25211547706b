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


def tones(path, count, rate_hz, *hertz):
    times = np.arange(count) / rate_hz
    sum(np.exp(2j * np.pi * f * times) for f in hertz).astype(np.complex64).tofile(path)
    return str(path)


@pytest.mark.parametrize(
    ("rate_hz", "count", "tune_hz", "kept_hz", "others_hz"),
    [
        (20e6, 200_000, 0, 100e3, (700e3, -5e6)),
        (20e6, 200_000, -5.2e6, -5e6, (0, -5.9e6)),
        (2.048e6, 204_800, 0, -300e3, (900e3,)),
        (250e3, 600_000, 0, 50e3, ()),  # too long to hold, so it is resampled slot by slot
    ],
)
def test_a_recording_keeps_its_frequencies(tmp_path, rate_hz, count, tune_hz, kept_hz, others_hz):
    path = tones(tmp_path / "wide.cf32", count, rate_hz, kept_hz, *others_hz)
    incumbent = Incumbent(path, Phy(), np.random.default_rng(), True, tune_hz, rate_hz)
    for slot in (0, 3, 119):
        times = (slot * 20_000 + np.arange(21_000)) / 1e6
        expected = np.exp(2j * np.pi * (kept_hz - tune_hz) * times)
        np.testing.assert_allclose(incumbent.segment(slot, 21_000), expected, atol=2e-3)
    assert f"resampled from {rate_hz / 1e6:g} MS/s to 1 MS/s" in incumbent.description


def test_without_resampling_it_says_that_it_plays_slowly(tmp_path):
    path = tones(tmp_path / "wide_20Msps.cf32", 20_000, 20e6, 1e6)
    incumbent = Incumbent(path, Phy(), np.random.default_rng(), resample=False)
    np.testing.assert_allclose(incumbent.segment(0, 20_000), np.fromfile(path, "c8"), atol=1e-5)
    assert "20 times slower" in incumbent.description
    with pytest.raises(ValueError, match="up to 9500000 Hz either way"):
        Incumbent(path, Phy(), np.random.default_rng(), tune_hz=2412e6)


def test_the_edge_of_a_wide_signal_leaves_half_of_the_band_quiet():
    samples = make("ofdm-edge").segment(0, 1 << 18)
    power = np.abs(np.fft.fft(samples * np.hanning(len(samples)))) ** 2
    upper, lower = power[100 : 1 << 17].mean(), power[1 << 17 :].mean()
    assert -63 < 10 * np.log10(upper / lower) < -57
