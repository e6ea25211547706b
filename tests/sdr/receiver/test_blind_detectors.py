"""The blind detectors on signals made here, without the simulator's channel."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from hypothesis.extra.numpy import arrays
from msgspec.structs import replace

from sdr.framing.frame import Frame
from sdr.framing.modulator import keying, room_needed
from sdr.phy import Phy
from sdr.receiver.demodulator import demodulate, detector_trace
from sdr.receiver.frame_scan import frames_in, scan_frames
from sdr.receiver.slot_receiver import noise_power, receive

FRAME = Frame(513, b"four")
TWO_ANTENNA, SHIFTED = Phy(detector="two-antenna"), Phy(detector="shifted", shift_hz=240e3)
BOTH = pytest.mark.parametrize("phy", [TWO_ANTENNA, SHIFTED], ids=lambda phy: phy.detector)
NOISE = 1e-4
seeded = settings(derandomize=True, deadline=None, max_examples=40)


def gaussian(count, seed, low=-0.5, high=0.5):
    """Unit power between two frequencies, in cycles per sample."""
    parts = np.random.default_rng(seed).standard_normal(2 * count).view(complex)
    frequencies = np.fft.fftfreq(count)
    samples = np.fft.ifft(parts * ((frequencies >= low) & (frequencies <= high)))
    return samples / samples.std()


def on_air(phy, source, frames, depth=0.07, ppm=0, phase=1.0, echo=(3, 0.3), noise=NOISE):
    """`frames` maps each start to a frame. The square wave is sampled with its harmonics."""
    count = len(source)
    signs = sum((keying(f, phy, False, count, at, low=-1) for at, f in frames.items()), 0 * source)
    states = signs.real > 0
    if phy.shift_hz:
        cycles = phy.shift_hz * (1 + 1e-6 * ppm) / phy.sample_rate_hz
        states = (states ^ ((cycles * np.arange(count) + phase) % 1 < 0.5)) & (signs != 0)
    reflected = depth * np.exp(1j * phase) * states * source
    first = source + echo[1] * np.roll(source, echo[0]) + reflected
    second = 0.7j * (source - 0.2j * np.roll(source, 2)) + 0.1 * reflected
    noises = noise**0.5 * gaussian(2 * count, 99).reshape(2, -1)
    both = (0.2 * (np.stack((first, second)) + noises)).astype(np.complex64)
    return both if phy.detector == "two-antenna" else both[0]


def edge(count, seed=1):
    return gaussian(count, seed, -0.2, 0.0)


@seeded
@given(
    st.sampled_from([TWO_ANTENNA, SHIFTED]),
    st.binary(max_size=8),
    st.sampled_from(["manchester", "fm0", "subcarrier"]),
    st.booleans(),
    st.integers(25, 70),
    st.floats(0, 30_000),
    st.floats(-280, 280),
    st.floats(0, 6.3),
)
def test_any_frame_is_found_at_any_start_phase_and_crystal(
    phy, payload, line, corrected, chip, start, ppm, phase
):
    chip *= 2 if line == "subcarrier" else 1
    phy = replace(phy, line=line, error_correction=corrected, samples_per_chip=chip)
    frame, count = Frame(7, payload), 1 << (32_000 + room_needed(8, phy, False)).bit_length()
    samples = on_air(phy, edge(count), {1000 + start: frame}, ppm=ppm, phase=phase)
    heard = demodulate(samples, phy, False)
    assert heard.frame == frame
    assert heard.start == pytest.approx(1000 + start, abs=chip)


def bursts(count):
    return edge(count) * (np.arange(count) % 1700 > 40) * (1 + (np.arange(count) % 5000 < 2000))


SOURCES = {
    "carrier at DC": lambda count: np.ones(count, complex),
    "carrier off DC": lambda count: np.exp(0.3j * np.arange(count)),
    "narrow": lambda count: 1 + 0.5 * gaussian(count, 1, -0.01, 0.01),
    "coloured": lambda count: edge(count) + 3 * gaussian(count, 2, -0.12, -0.1),
    "bursty": bursts,
}


@BOTH
@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize(("depth", "noise", "offset"), [(0.07, NOISE, 0.05), (0.4, 1e-6, 0)])
def test_any_incumbent_lights_a_weak_or_a_strong_tag(phy, source, depth, noise, offset):
    samples = on_air(phy, SOURCES[source](20_000), {1500: FRAME}, depth, noise=noise) + offset
    assert receive(samples, phy, 0.04 * noise).frame == FRAME


def test_two_antennas_do_not_cancel_a_fast_tag_on_a_carrier():
    phy = replace(TWO_ANTENNA, samples_per_chip=8)
    assert demodulate(on_air(phy, np.ones(4000), {1200: FRAME}, 0.3), phy, False).frame == FRAME


@pytest.mark.parametrize("echo", [(40, 0.3), (2, 0.9)])
@pytest.mark.parametrize("order", [1, -1])
def test_two_antennas_hold_a_late_or_a_strong_echo_on_either(echo, order):
    samples = on_air(TWO_ANTENNA, gaussian(20_000, 1), {1500: FRAME}, 0.02, echo=echo)
    assert demodulate(samples[::order], TWO_ANTENNA, False).frame == FRAME


def test_two_antennas_may_be_out_of_step():
    samples = on_air(TWO_ANTENNA, edge(20_000), {1500: FRAME})
    samples[1] = np.roll(samples[1], 25)
    assert demodulate(samples, TWO_ANTENNA, False).frame == FRAME


@BOTH
def test_the_receivers_filter_may_cut_off_the_ends_of_the_band(phy):
    samples = on_air(phy, gaussian(20_000, 1, high=0), {1500: FRAME}, noise=1e-3)
    passed = np.clip((0.42 - abs(np.fft.fftfreq(20_000))) / 0.03, 1e-3, 1)
    samples = np.fft.ifft(np.fft.fft(samples) * passed).astype(np.complex64)
    assert demodulate(samples, phy, False).frame == FRAME


def test_a_slow_tag_holds_a_crystal_error_of_half_its_chip_rate():
    phy = replace(SHIFTED, shift_hz=480e3, samples_per_chip=4000)
    source = np.exp(-0.9j * np.arange(1 << 20))
    assert demodulate(on_air(phy, source, {9000: FRAME}, ppm=260), phy, False).frame == FRAME


@BOTH
def test_an_incumbent_alone_gives_no_frame(phy):
    heard = [receive(on_air(phy, edge(20_000, seed), {}), phy, 4e-6) for seed in range(30)]
    assert all(each.busy and each.frame is None for each in heard)
    assert sum(each.status == "bad-crc" for each in heard) <= 2


@BOTH
def test_the_stages_and_the_trace_show_the_tags_chips(phy):
    samples = on_air(phy, np.ones(20_000), {1500: FRAME}, echo=(0, 0))
    stages = receive(samples, phy, 4e-6, want_stages=True).stages
    middles = np.arange(1525, 13_500, 50)
    sent = keying(FRAME, phy, False, 20_000, 1500)[middles]
    assert (stages.comparator[middles // stages.samples_per_point] == sent).all()
    assert stages.frame_start * stages.samples_per_point == pytest.approx(1500, abs=25)
    trace, step = detector_trace(samples, phy)
    steps = trace[:, middles // step] @ (sent - sent.mean()) / (sent.var() * len(sent))
    assert abs(steps).sum() == pytest.approx(0.07, rel=0.25)


def test_each_antenna_counts_for_sensing_and_for_the_active_link():
    noise = (0.002 * gaussian(40_000, 1)).reshape(2, -1).astype(np.complex64)
    floor = noise_power(noise)
    assert floor == pytest.approx(4e-6, rel=0.02)
    assert not receive(noise, TWO_ANTENNA, floor).busy
    noise[1] += 0.02 * keying(FRAME, TWO_ANTENNA, True, 20_000)
    heard = receive(noise, TWO_ANTENNA, floor)
    assert (heard.busy, heard.frame) == (False, FRAME)


def test_the_wrong_count_of_antennas_is_refused_or_cut_down():
    samples = on_air(TWO_ANTENNA, np.ones(20_000), {1500: FRAME}, phase=0)
    assert receive(samples, Phy(), 4e-6).frame == FRAME
    with pytest.raises(ValueError, match="two channels"):
        receive(samples[0], TWO_ANTENNA, 4e-6)


@pytest.mark.parametrize("phy", [TWO_ANTENNA, SHIFTED, Phy()], ids=lambda phy: phy.detector)
def test_a_scan_gives_every_frame_in_order(phy):
    """Frames at the very start, back to back, longer than a window, damaged, and at the end."""
    sizes = {0: 4, 12_000: 4, 24_100: 0, 60_000: 70, 140_000: 4, 165_000: 4, 187_900: 4}
    frames = {start: Frame(start % 999, bytes(range(size))) for start, size in sizes.items()}
    source = np.ones(200_000) if phy == Phy() else edge(200_000)
    source[147_000:149_000] = 0
    samples = on_air(phy, source, frames, phase=0.5)
    found = frames_in(samples, phy)
    assert [each.frame for each in found] == list((frames | {140_000: None}).values())
    assert [each.start for each in found] == pytest.approx(list(frames), abs=30)


def test_a_scan_reads_little_at_once():
    asked = []

    def read(first, count):
        asked.append(count)
        return on_air(TWO_ANTENNA, edge(count, first), {})

    assert not list(scan_frames(read, 0, 600_000, TWO_ANTENNA))
    assert max(asked) < 40_000 and 600_000 <= sum(asked) < 900_000


@pytest.mark.filterwarnings("error")
@settings(seeded, max_examples=200)
@given(
    arrays(
        np.complex64, st.integers(1, 40), elements=st.complex_numbers(max_magnitude=2, width=64)
    ),
    st.sampled_from([1, 4, 50, 700]),
    st.integers(0, 6000),
    st.sampled_from([0, 1e-12, 1, 3e4]),
    st.sampled_from([TWO_ANTENNA, replace(SHIFTED, shift_hz=499e3)]),
    st.integers(3, 12),
)
def test_no_samples_break_a_blind_detector_or_make_a_frame(pattern, hold, count, gain, phy, chip):
    phy = replace(phy, samples_per_chip=chip)
    samples = np.resize(pattern.repeat(hold), (2, count)) * np.float32([[gain], [1]])
    heard = receive(samples, phy, 0, want_stages=True)
    assert heard.frame is None
    assert heard.stages is None or np.isfinite(heard.stages.envelope).all()
