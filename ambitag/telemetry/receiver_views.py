"""A slot's spectrum and receiver stages, cut down to what a monitor can draw."""

import numpy as np
from numpy.typing import ArrayLike

from ambitag.slot_record import SlotRecord
from ambitag.telemetry.messages import Trace
from sdr.receiver.frame_finder import Stages
from sdr.samples import Levels, Samples

SPECTRUM_BINS = 512
_MAX_SEGMENTS = 16
_MAX_POINTS = 2000
_FLOOR = 1e-20


def spectrum_dbfs(samples: Samples) -> Levels:
    """Welch's average over Hann segments spread across the slot; a full-scale tone reads 0.

    Samples of shape (antennas, n) give the mean of the antennas' power spectra.
    """
    antennas = np.atleast_2d(samples)
    bins = min(SPECTRUM_BINS, antennas.shape[1])
    count = antennas.shape[1] // bins
    segments = antennas[:, : count * bins].reshape(len(antennas), count, bins)
    segments = segments[:, :: -(-count // _MAX_SEGMENTS)].reshape(-1, bins)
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
    samples: Samples,
    stages: Stages | None,
    sample_rate_hz: float,
    stepped: bool,
) -> Trace:
    envelope = threshold = comparator = b""
    seconds_per_point = 0.0
    if stages is not None and len(stages.envelope):
        stride = -(-len(stages.envelope) // _MAX_POINTS)
        envelope, threshold, comparator = (
            pack(stage[::stride])
            for stage in (stages.envelope, stages.threshold, stages.comparator)
        )
        seconds_per_point = float(stride * stages.samples_per_point / sample_rate_hz)
    return Trace(
        run_id=run_id,
        record=record,
        spectrum_dbfs=pack(spectrum_dbfs(samples)),
        envelope=envelope,
        threshold=threshold,
        comparator=comparator,
        seconds_per_point=seconds_per_point,
        stepped=stepped,
    )
