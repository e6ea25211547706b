"""A slot's spectrum and receiver stages, cut down to what a monitor can draw."""

import numpy as np
from numpy.typing import ArrayLike

from ambitag.slot_record import SlotRecord
from ambitag.telemetry.messages import Trace
from sdr.receiver.frame_finder import Stages
from sdr.samples import Levels, Samples

SPECTRUM_BINS = 512
_MAX_SEGMENTS = 16
_FEW_POINTS, _MAX_POINTS = 2000, 8000
_FLOOR = 1e-20


def spectrum_dbfs(samples: Samples) -> Levels:
    """Welch's average over Hann segments spread across the slot; a full-scale tone reads 0.

    Samples of shape (antennas, n) give the mean of the antennas' power spectra.
    """
    antennas = np.atleast_2d(samples)
    bins = min(SPECTRUM_BINS, antennas.shape[1])
    count = antennas.shape[1] // bins
    pieces = antennas[:, : count * bins].reshape(len(antennas), count, bins)
    segments = pieces[:, :: -(-count // _MAX_SEGMENTS)].reshape(-1, bins)
    window = np.hanning(bins + 2)[1:-1].astype(np.float32)
    power = (np.abs(np.fft.fft(segments * (window / window.sum()))) ** 2).mean(axis=0)
    return np.fft.fftshift(10 * np.log10(power + _FLOOR)).astype(np.float32)


def pack(values: ArrayLike) -> bytes:
    return np.asarray(values, dtype="<f4").tobytes()


def unpack(data: bytes) -> Levels:
    """One of a Trace's arrays."""
    return np.frombuffer(data, dtype="<f4", count=len(data) // 4)


def make_trace(
    run_id: str,
    record: SlotRecord,
    samples: Samples | None,
    stages: Stages | None,
    sample_rate_hz: float,
    stepped: bool = False,
    calibrating: bool = False,
) -> Trace:
    """Without samples, as in a lost slot, its arrays are empty."""
    envelope = threshold = comparator = b""
    seconds_per_point, frame_seconds = 0.0, None
    if stages is not None and len(stages.envelope):
        stride = _stride(len(stages.envelope))
        envelope, threshold, comparator = (
            pack(stage[::stride])
            for stage in (stages.envelope, stages.threshold, stages.comparator)
        )
        stage_seconds = float(stages.samples_per_point / sample_rate_hz)
        seconds_per_point = stride * stage_seconds
        if stages.frame_start is not None:
            frame_seconds = float(stages.frame_start * stage_seconds)
    return Trace(
        run_id=run_id,
        record=record,
        spectrum_dbfs=pack(spectrum_dbfs(samples)) if samples is not None and samples.size else b"",
        envelope=envelope,
        threshold=threshold,
        comparator=comparator,
        seconds_per_point=seconds_per_point,
        stepped=stepped,
        frame_seconds=frame_seconds,
        calibrating=calibrating,
    )


def _stride(points: int) -> int:
    """The stages have about five points per chip, so a stride over 2 begins to hide chips."""
    return max(1 if points <= _FEW_POINTS else 2, -(-points // _MAX_POINTS))
