"""Frames on an unknown incumbent. The air is made here, and the files by the sigmf package."""

import numpy as np
import pytest
import sigmf

from ambitag.decoder.api import decode
from sdr.framing.frame import Frame
from sdr.framing.frame_coding import frame_chips
from sdr.phy import Phy
from tests.sdr import burst_corpus as corpus


def air(detector, rate_hz, sizes, seed=0, bit_rate=10e3, **phy):
    """A 5% reflection 30 dB over the noise, with frames of these sizes at any times."""
    rng = np.random.default_rng(seed)
    chip = rate_hz / bit_rate / (4 if phy.get("line") == "subcarrier" else 2)
    frames = [Frame(sequence, rng.bytes(size)) for sequence, size in enumerate(sizes)]
    parts = []
    for frame in frames:
        signs = 2.0 * frame_chips(frame, Phy(**phy)) - 1
        signs = signs[(np.arange(int(len(signs) * chip)) / chip).astype(int)]
        if detector == "shifted":
            turns = 0.24 * (1 + 60e-6) * np.arange(len(signs)) + rng.random()
            signs *= np.sign(np.sin(2 * np.pi * turns))
        parts += [np.zeros(round(chip * rng.uniform(10, 600))), (signs + 1) / 2]
    switch = np.concatenate([*parts, np.zeros(round(chip * (20 if sizes else 3000)))])
    incumbent = corpus.noise(rng, len(switch), 1)
    if detector == "shifted":  # it fills the lower half of the band
        incumbent = np.fft.ifft(np.fft.fft(incumbent) * (np.fft.fftfreq(len(switch)) < 0)) * 2**0.5
    rows = [incumbent * (1 + 0.1 * np.exp(2j * np.pi * rng.random()) * switch)]
    if detector == "two-antenna":
        rows.append(0.8j * np.roll(incumbent, 1))
    rows = [row + 0.3 * np.roll(row, 3) + corpus.noise(rng, len(row), 0.03) for row in rows]
    return np.stack(rows), [(frame.sequence, frame.payload.hex()) for frame in frames]


def saved(folder, rows, rate_hz):
    (rows.T * 2000).astype(np.complex64, order="C").view("f4").astype("<i2").tofile(
        folder / "x.sigmf-data"
    )
    described = {"datatype": "ci16_le", "sample_rate": rate_hz, "num_channels": len(rows)}
    file = sigmf.SigMFFile(
        data_file=folder / "x.sigmf-data",
        global_info={f"core:{key}": value for key, value in described.items()},
    )
    file.add_capture(0)
    (folder / "x.sigmf-meta").write_text(file.dumps())
    return folder / "x.sigmf-meta"


def read(path, detector, rate_hz, **options):
    shift_hz = 0.24 * rate_hz if detector == "shifted" else None
    return decode(path, **{"bit_rate": 10e3, "detector": detector, "shift_hz": shift_hz, **options})


def frames_of(decoding):
    return [(burst.frame.sequence, burst.frame.payload) for burst in decoding.bursts]


@pytest.mark.parametrize(
    ("detector", "rate_hz", "phy"),
    [
        ("two-antenna", 250e3, {}),  # 12.5 samples per chip
        ("two-antenna", 1.024e6, {"line": "fm0"}),
        ("two-antenna", 1e6, {"line": "subcarrier"}),
        ("two-antenna", 500e3, {"error_correction": True}),
        ("shifted", 2.048e6, {}),
        ("shifted", 1.25e6, {"error_correction": True}),
    ],
)
def test_frames_of_any_size_are_found_anywhere_at_any_rate(tmp_path, detector, rate_hz, phy):
    rows, sent = air(detector, rate_hz, (4, 0, 60, 4, 9), **phy)
    path, line = saved(tmp_path, rows, rate_hz), phy.get("line", "manchester")
    assert frames_of(read(path, detector, rate_hz, line=line)) == sent


@pytest.mark.parametrize("stated", [7.3e3, 12e3])
def test_a_rough_bit_rate_will_do(tmp_path, stated):
    rows, sent = air("two-antenna", 400e3, (4, 4, 4))
    decoding = read(saved(tmp_path, rows, 400e3), "two-antenna", 400e3, bit_rate=stated)
    assert frames_of(decoding) == sent
    assert decoding.bursts[0].bit_rate == pytest.approx(10e3, rel=0.06)


@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_two_rows_of_an_array_are_two_antennas_in_any_unit(tmp_path, scale):
    rows, sent = air("two-antenna", 400e3, (4, 4))
    np.save(tmp_path / "x_400k.npy", rows * scale)
    decoding = read(tmp_path / "x_400k.npy", "two-antenna", 400e3, plot=tmp_path / "x.svg")
    assert frames_of(decoding) == sent
    assert "threshold" in (tmp_path / "x.svg").read_text()


def test_a_damaged_frame_is_counted_and_not_given(tmp_path):
    rows, sent = air("two-antenna", 400e3, (8, 8))
    path = saved(tmp_path, rows, 400e3)
    middle = read(path, "two-antenna", 400e3).bursts[0].start + 2000
    rows[:, middle : middle + 1000] = rows[:, middle + 1000 : middle + 2000]
    np.save(tmp_path / "y_400k.npy", rows)
    decoding = read(tmp_path / "y_400k.npy", "two-antenna", 400e3)
    assert frames_of(decoding) == sent[1:]
    assert "CRC failed: 1." in decoding.notes[-1]


@pytest.mark.parametrize("detector", ["two-antenna", "shifted"])
def test_an_incumbent_alone_gives_nothing(tmp_path, detector):
    decoding = read(saved(tmp_path, air(detector, 400e3, ())[0], 400e3), detector, 400e3)
    assert (decoding.bursts, decoding.notes, decoding.seen.suggestion) == ([], [], None)


@pytest.mark.parametrize(
    ("channels", "options", "cause"),
    [
        (1, {"detector": "two-antenna"}, "core:num_channels 2"),
        (2, {"detector": "two-antenna", "channel": 1}, "drop --channel"),
        (2, {"detector": "two-antenna", "tune_hz": 5}, "drop --tune"),
        (2, {"detector": "two-antenna", "shift_hz": 1e5}, "is for --detector shifted"),
        (2, {"detector": "two-antenna", "line": "fsk"}, "use --line manchester"),
        (1, {"detector": "shifted"}, "give --shift"),
        (1, {"shift_hz": 6e5}, "below half the sample rate"),
        (1, {"detector": "coherent"}, "needs the incumbent's waveform"),
    ],
)
def test_bad_settings_are_refused_with_their_cause(tmp_path, channels, options, cause):
    with pytest.raises(ValueError, match=cause):
        decode(saved(tmp_path, np.ones((channels, 500), complex), 1e6), bit_rate=10e3, **options)
