"""The receiver on signals made here, without the simulator's channel."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from hypothesis.extra.numpy import arrays

from sdr.framing.frame import Frame
from sdr.framing.frame_coding import PREAMBLE
from sdr.framing.modulator import keying, room_needed
from sdr.phy import Phy
from sdr.receiver.slot_receiver import noise_power, receive

NOISE = 1e-5
FRAME = Frame(513, b"eight ch")
PHY, COHERENT = Phy(), Phy(detector="coherent")
seeded = settings(derandomize=True, deadline=None, max_examples=150)
lines = st.sampled_from(["manchester", "fm0", "subcarrier"])
detectors = st.sampled_from(["envelope", "coherent"])


def gaussian(count, power=1.0, seed=0):
    parts = np.random.default_rng(seed).standard_normal(2 * count, np.float32)
    return parts.view(np.complex64) * (power / 2) ** 0.5


def noisy(signal, seed=1):
    return (signal + gaussian(len(signal), NOISE, seed)).astype(np.complex64)


def reflecting(frame=FRAME, phy=PHY, count=20_000, depth=0.05, **timing):
    return 0.2j * (1 + depth * keying(frame, phy, False, count, **timing))


@seeded
@given(
    st.binary(max_size=24),
    lines,
    detectors,
    st.booleans(),
    st.booleans(),
    st.integers(5, 130),
    st.floats(-0.05, 0.05),
    st.floats(0, 3000),
    st.sampled_from([0.1, -0.1]),
)
def test_any_frame_is_found_at_any_start_clock_and_polarity(
    payload, line, detector, corrected, active, chip, clock_error, delay, depth
):
    chip *= 2 if line == "subcarrier" else 1
    phy = Phy(
        line=line,
        detector=detector,
        error_correction=corrected,
        samples_per_chip=chip,
        active_samples_per_chip=chip + 7,
    )
    frame, count = Frame(len(payload), payload), 4000 + room_needed(len(payload), phy, active)
    states = keying(frame, phy, active, count, 1000 + delay, clock_error)
    source = gaussian(count, seed=2) if detector == "coherent" else np.ones(count, np.complex64)
    burst = 0.05 * states * np.exp(0.7j * np.arange(count))
    heard = receive(
        noisy(burst if active else 0.2 * source * (1 + depth * states)), phy, NOISE, source
    )
    assert (heard.frame, heard.status, heard.busy) == (frame, "ok", not active)


@pytest.mark.parametrize("clock_error", [-0.05, 0.05])
@pytest.mark.parametrize("byte", [0x00, 0xFF, 0x55])
@pytest.mark.parametrize("line", ["manchester", "fm0", "subcarrier"])
def test_the_longest_frame_holds_a_poor_clock_that_drifts(line, byte, clock_error):
    phy, frame = Phy(line=line), Frame(0, bytes([byte]) * 255)
    timing = {"clock_error": clock_error, "clock_drift": -0.4 * clock_error}
    assert receive(noisy(reflecting(frame, phy, 240_000, **timing)), phy, NOISE).frame == frame


def test_a_payload_that_holds_the_preamble_does_not_mislead():
    frame = Frame(1, np.packbits(PREAMBLE).tobytes() * 4)
    assert receive(noisy(reflecting(frame, count=60_000)), PHY, NOISE).frame == frame


@pytest.mark.parametrize("phy", [PHY, COHERENT])
def test_a_late_frame_survives_a_spike_and_the_incumbents_end(phy):
    signal = reflecting(count=60_000, start=9000, clock_error=0.02)
    signal[3000:3020] = 1
    signal[24_100:] = 0
    assert receive(noisy(signal), phy, NOISE, np.ones(24_100, np.complex64)).frame == FRAME


def test_a_damaged_frame_is_reported_and_withheld():
    signal = reflecting()
    signal[9000:9100] = 0.41j - signal[9000:9100]
    heard = receive(noisy(signal), PHY, NOISE)
    assert (heard.status, heard.frame, heard.busy) == ("bad-crc", None, True)


def test_a_frame_cut_off_by_the_end_of_the_samples_is_withheld():
    assert receive(noisy(reflecting(count=12_000)), PHY, NOISE).status == "bad-crc"


def test_noise_is_idle_and_a_bare_incumbent_is_busy():
    floor = noise_power(gaussian(100_000, NOISE))
    assert floor == pytest.approx(NOISE, rel=0.02)
    quiet = [receive(gaussian(20_000, NOISE, seed), PHY, floor) for seed in range(300)]
    weak = [receive(gaussian(20_000, 1.6 * NOISE, seed), PHY, floor) for seed in range(300)]
    assert not any(heard.busy for heard in quiet)
    assert all(heard.busy for heard in weak)
    assert not any(heard.frame for heard in quiet + weak)
    assert sum(heard.status == "bad-crc" for heard in quiet + weak) <= 6
    assert quiet[0].power_dbfs == pytest.approx(-50, abs=0.1)


def test_an_incumbent_whose_gap_covers_the_sensing_window_is_still_busy():
    source = gaussian(20_000, seed=2)
    source[:1500] = 0
    assert receive(noisy(0.2 * source), PHY, NOISE).busy
    heard = receive(noisy(source * reflecting(start=1600)), COHERENT, NOISE, source)
    assert (heard.busy, heard.frame) == (True, FRAME)


def test_an_active_frame_is_read_when_the_noise_floor_has_risen():
    heard = receive(noisy(0.05 * keying(FRAME, PHY, True, 20_000)), PHY, NOISE / 1.7)
    assert (heard.busy, heard.frame) == (False, FRAME)


def test_the_reference_alone_makes_nothing_busy():
    assert not receive(noisy(np.zeros(20_000)), COHERENT, NOISE, gaussian(20_000, seed=2)).busy


@pytest.mark.parametrize("lag", [-30, -2.5, 0.4, 17.5])
def test_the_coherent_detector_aligns_its_reference(lag):
    frequencies = np.fft.fftfreq(20_000)
    spectrum = np.fft.fft(gaussian(20_000, seed=2)) * (np.abs(frequencies) < 0.35)
    paths = np.exp(-2j * np.pi * frequencies * lag) * (1 + 0.5j * np.exp(-9j * frequencies))
    arriving = np.fft.ifft(spectrum * paths) * np.exp(2j * np.pi * 0.002 * np.arange(20_000))
    samples = noisy(arriving * reflecting(depth=0.05j) + 0.01)
    reference = np.fft.ifft(spectrum).astype(np.complex64) * 37
    assert receive(samples, COHERENT, NOISE, reference).frame == FRAME
    assert receive(samples, PHY, NOISE, reference).frame is None
    assert receive(samples, COHERENT, NOISE, gaussian(20_000, seed=9)).frame is None


@pytest.mark.parametrize(("gap_bits", "filled"), [(3, True), (12, False)])
def test_a_few_unlit_bits_are_filled_in(gap_bits, filled):
    source = gaussian(20_000, seed=2)
    source[8000 : 8000 + 100 * gap_bits] = 0
    samples = source * reflecting()
    heard = [receive(noisy(samples, seed), COHERENT, NOISE, source).frame for seed in range(10)]
    assert heard == [FRAME if filled else None] * 10


@pytest.mark.parametrize("phy", [PHY, COHERENT])
def test_the_stages_show_the_tags_chips(phy):
    samples, reference = noisy(reflecting()), np.ones(20_000, np.complex64)
    assert receive(samples, phy, NOISE, reference).stages is None
    stages = receive(samples, phy, NOISE, reference, want_stages=True).stages
    assert len(stages.envelope) * stages.samples_per_point == 20_000
    assert (stages.comparator == (stages.envelope > stages.threshold)).all()
    middles = np.arange(1025, 16_000, 50)
    sent = keying(FRAME, phy, False, 20_000)[middles]
    assert (stages.comparator[middles // stages.samples_per_point] == sent).all()


def test_bad_input_is_refused():
    with pytest.raises(ValueError, match="incumbent's waveform"):
        receive(noisy(reflecting()), COHERENT, NOISE)
    with pytest.raises(ValueError, match="NaN"):
        receive(np.full(20_000, np.nan, np.complex64), PHY, NOISE)
    with pytest.raises(ValueError, match="no samples"):
        noise_power(np.zeros(0, np.complex64))


@pytest.mark.filterwarnings("error")
@settings(seeded, max_examples=600)
@given(
    arrays(
        np.complex64, st.integers(1, 40), elements=st.complex_numbers(max_magnitude=2, width=64)
    ),
    st.sampled_from([1, 4, 50, 700]),
    st.integers(0, 6000),
    st.booleans(),
    st.builds(
        Phy,
        line=lines,
        detector=detectors,
        error_correction=st.booleans(),
        samples_per_chip=st.integers(4, 12),
        active_samples_per_chip=st.integers(4, 12),
        packet_bytes=st.sampled_from([1, 4, 255]),
        sensing_seconds=st.sampled_from([16e-6, 1e-3]),
    ),
    st.sampled_from([0, NOISE, 1]),
)
def test_no_samples_break_the_receiver_or_make_a_frame(
    pattern, hold, count, with_preamble, phy, floor
):
    samples = np.resize(pattern.repeat(hold), count)
    if with_preamble:
        chip = phy.samples_per_chip / (2 if phy.line == "subcarrier" else 1)
        start = phy.sensing_samples
        preamble = keying(FRAME, phy, False, start + int(64 * chip))[:count]
        samples[: len(preamble)] = 0.2 + 0.1 * preamble
    reference = np.resize(pattern[::-1], 6000) if hold == 4 else np.ones(6000, np.complex64)
    heard = receive(samples, phy, floor, reference, want_stages=True)
    assert heard.frame is None
    assert np.isfinite(heard.power_dbfs)
    assert heard.stages is None or np.isfinite(heard.stages.envelope).all()
