import numpy as np
import pytest
from scipy import stats

from sdr.framing.frame import Frame
from sdr.framing.modulator import keying
from sdr.phy import Phy
from sdr.radio import Order
from sim_backend.channel import (
    Paths,
    convert,
    received_samples,
    reflected_wave,
    shifted_reflection,
    white_noise,
)
from sim_backend.impairments import Impairments
from sim_backend.propagation import draw_link
from sim_backend.settings import Link

PHY = Phy()
CARRIER = np.ones(PHY.slot_samples, np.complex64)
PATHS = Paths(direct=0.5, reflected=0.125j, active=0.25, noise_power=0)
FRAME = Frame(1, b"abcd")
TIME = np.arange(PHY.slot_samples) / PHY.sample_rate_hz


def slot(incumbent, mode="idle", seed=0, **flaws):
    rng = np.random.default_rng(seed)
    return received_samples(incumbent, Order(mode, FRAME), PATHS, PHY, Impairments(**flaws), rng)[0]


def test_the_noise_is_white_circular_and_gaussian():
    noise = white_noise(200_000, 0.02, np.random.default_rng(0))
    for part in (noise.real, noise.imag):
        assert stats.kstest(part, stats.norm(scale=0.1).cdf).pvalue > 0.01
    assert abs(np.mean(noise**2)) < 3e-4
    assert abs(np.mean(noise[1:] * noise[:-1].conj())) < 2e-4


def test_the_converter_rounds_to_twelve_bits_and_reports_clipping():
    samples, clipped = convert(np.array([0.3 - 1j, 2047 / 2048], np.complex64))
    assert ((samples * 2048).tolist(), clipped) == ([614 - 2048j, 2047], False)
    samples, clipped = convert(np.array([1 - 3j], np.complex64))
    assert ((samples * 2048).tolist(), clipped) == ([2047 - 2048j], True)


def test_each_mode_puts_its_own_paths_on_the_air():
    assert not slot(None).any()
    assert not slot(None, "backscatter").any()
    assert set(slot(CARRIER, "harvest")) == {0.5}
    assert set(slot(CARRIER, "backscatter")) == {0.5, 0.5 + 0.125j}
    assert set(slot(CARRIER, "backscatter", reflection_phase_deg=90)) == {0.5, 0.375}
    assert set(np.abs(slot(None, "transmit")).round(2)) == {0, 0.25}


def test_the_tag_starts_within_a_chip_of_its_delay():
    slots = [slot(CARRIER, "backscatter", seed, start_delay_seconds=0.002) for seed in range(30)]
    starts = {int(np.argmax(samples.imag > 0)) for samples in slots}
    assert len(starts) > 10
    assert 3000 <= min(starts) < max(starts) <= 3050


@pytest.mark.parametrize(
    ("flaws", "stretch"),
    [({"clock_error": -0.05}, 1 / 0.95), ({"clock_drift": 0.1}, np.log(1.1) / 0.1)],
)
def test_the_tags_clock_sets_the_frames_length(flaws, stretch):
    nominal = np.ptp(np.flatnonzero(keying(FRAME, PHY, False, PHY.slot_samples)))
    length = np.ptp(np.flatnonzero(slot(CARRIER, "backscatter", **flaws).imag))
    assert length / nominal == pytest.approx(stretch, abs=1e-3)


def test_carrier_offsets_move_the_carriers():
    frequencies = np.fft.fftfreq(PHY.slot_samples, 1e-6)
    for samples in (
        slot(CARRIER, carrier_offset_hz=-5e4),
        slot(None, "transmit", active_offset_hz=-5e4),
    ):
        assert frequencies[np.abs(np.fft.fft(samples)).argmax()] == pytest.approx(-5e4)


def test_multipath_has_the_response_of_its_two_delays():
    tone = np.exp(2j * np.pi * 1e5 * TIME).astype(np.complex64)
    samples = slot(tone, delay_samples=3.3, echo_gain=0.5, echo_delay_samples=2.2)
    response = np.exp(-0.2j * np.pi * 3.3) + 0.5 * np.exp(-0.2j * np.pi * 5.5)
    np.testing.assert_allclose(samples[50:-50], 0.5 * response * tone[50:-50], atol=2e-3)


def test_phase_noise_walks_at_its_linewidth():
    samples = slot(CARRIER, linewidth_hz=1000)
    steps = np.angle(samples[1:] * samples[:-1].conj())
    assert steps.var() == pytest.approx(2 * np.pi * 1000 / 1e6, rel=0.05)


def test_iq_imbalance_and_dc_show_in_the_spectrum():
    tone = np.exp(2j * np.pi * 1e5 * TIME).astype(np.complex64)
    spectrum = np.fft.fft(slot(tone, iq_gain_db=1, iq_phase_deg=5, dc_offset=0.1)) / len(tone)
    gain, cosine = 10**0.05, np.cos(np.radians(5))
    rejection = (1 + gain**2 - 2 * gain * cosine) / (1 + gain**2 + 2 * gain * cosine)
    assert abs(spectrum[-2000] / spectrum[2000]) ** 2 == pytest.approx(rejection, rel=0.02)
    assert spectrum[0] == pytest.approx(0.1 + 0.1j, abs=1e-3)


def test_a_shifting_tag_makes_two_sidebands_that_follow_its_crystal():
    rng, phy = np.random.default_rng(0), Phy(shift_hz=300e3)
    flaws = Impairments(crystal_error_ppm=1000)
    wave = reflected_wave(CARRIER, FRAME, phy, flaws, rng)
    assert abs(wave[:900]).max() < 0.01 and abs(wave[16_300:]).max() < 0.01  # the switch rests
    sent = wave[1100:16_000] - 0.5
    assert np.mean(abs(sent) ** 2) == pytest.approx(2 / np.pi**2, rel=0.05)  # nothing folded back
    squared = abs(np.fft.fft(sent**2, 1 << 18))[1 << 12 : 1 << 17]
    assert (squared.argmax() + (1 << 12)) / (1 << 18) * 1e6 == pytest.approx(1e6 - 600_600, abs=20)


def test_what_is_shifted_out_of_the_band_is_lost():
    tone = np.exp(2j * np.pi * 4e5 * TIME).astype(np.complex64)
    wave = shifted_reflection(tone, np.ones(len(tone), np.float32), 0.24, 0.0)
    lines = abs(np.fft.fft(wave)) / len(wave)
    at = {khz: lines[20 * khz] for khz in (400, 160, -320, -360)}
    expected = {400: 1 / 2, 160: 1 / np.pi, -320: 1 / (3 * np.pi), -360: 0}
    assert at == pytest.approx(expected, abs=2e-3)


def test_the_second_antenna_has_its_own_paths_phases_and_noise():
    link = Link(snr_db=40, depth=0.1, fading=False, second_antenna_tag_db=-20)
    rng = np.random.default_rng(0)
    drawn = [draw_link(link, 915e6, 1e6, rng, antennas=2).paths for _ in range(200)]
    direct = np.array([paths.second.direct / paths.direct for paths in drawn])
    depths = np.array([paths.second.reflected / paths.second.direct for paths in drawn])
    np.testing.assert_allclose(abs(direct), 1)
    np.testing.assert_allclose(abs(depths), 0.01)
    assert abs(direct.mean()) < 0.2 and abs(depths.mean()) < 0.002
    first, second = received_samples(None, Order(), drawn[0], PHY, Impairments(), rng)[0]
    assert second.var() == pytest.approx(drawn[0].noise_power, rel=0.1)
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.03


def test_a_random_reflection_phase_is_drawn_for_each_frame():
    slots = [slot(CARRIER, "backscatter", seed, random_reflection_phase=True) for seed in range(40)]
    steps = np.array([samples[abs(samples - 0.5).argmax()] - 0.5 for samples in slots])
    np.testing.assert_allclose(abs(steps), 0.125, atol=1e-3)
    assert abs(steps.mean()) < 0.05
