"""Recordings on disk, SigMF or raw, read a piece at a time."""

import bisect
import os
import re
import weakref
from pathlib import Path

import numpy as np

from sdr.recordings.sample_format import SampleFormat
from sdr.recordings.sigmf_dataset import CaptureSegment, Dataset, Globals, Metadata, find_dataset
from sdr.samples import Samples

MAX_SAMPLE_RATE_HZ = 1e12
MAX_MAGNITUDE = 1e12
"""Floats may be in any unit, but their power must fit single precision."""
_FORMATS = "cf32, ci16, ci8, cu8 or another SigMF datatype"
_RATE_IN_NAME = re.compile(r"_(\d+(?:\.\d+)?)(k|ksps|Msps|sps)(?=[_.])")


class Recording:
    """A SigMF recording, by any of its file names, or a raw file of interleaved I and Q.

    `format` (`cf32`, `ci16`, `ci8`, `cu8` or any SigMF datatype) and `sample_rate_hz` override the
    metadata. A raw file's suffix and an rtl_433-style `_250k` in its name stand in for them.
    A last sample that was cut short is left out. Anything unreadable raises ValueError.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        format: str | None = None,
        sample_rate_hz: float | None = None,
        channel: int = 0,
    ) -> None:
        self.path = Path(path)
        try:
            if self.path.is_dir() and not self.path.name:
                raise ValueError(f"{self.path} is a folder: name a recording in it")
            dataset = find_dataset(self.path) or _raw_dataset(self.path, format)
        except OSError as error:
            raise ValueError(f"cannot read {self.path}: {error.strerror or error}") from None
        self._file = dataset.file
        if not isinstance(self._file, Path):
            weakref.finalize(self, self._file.close)
        described = dataset.metadata.globals
        self.recorder = described.recorder or ""

        datatype = format or described.datatype
        if (sample_format := SampleFormat.named(datatype)) is None:
            raise ValueError(f"{self.path}: unknown sample format {datatype!r}; use {_FORMATS}")
        self._format = sample_format
        self.is_complex = sample_format.is_complex

        self.sample_rate_hz = described.sample_rate if sample_rate_hz is None else sample_rate_hz
        if self.sample_rate_hz is not None and not 0 < self.sample_rate_hz <= MAX_SAMPLE_RATE_HZ:
            raise ValueError(
                f"{self.path}: a sample rate of {self.sample_rate_hz:g} is not possible; "
                f"give one above 0 and up to {MAX_SAMPLE_RATE_HZ:g} Hz"
            )

        self._channel, self._channel_count = channel, described.num_channels
        if not 0 <= channel < self._channel_count:
            raise ValueError(f"{self.path} has channels 0 to {self._channel_count - 1} only")
        self._stride = sample_format.sample_bytes * self._channel_count
        self._starts, self._offsets, self.sample_count = _segments(dataset, self._stride)
        if self.sample_count == 0:
            raise ValueError(f"{self.path} is empty: it holds not one whole sample")

    def read(self, start: int, count: int) -> Samples:
        """Up to `count` samples from `start`, fewer at the end. A real recording has Q = 0."""
        if start < 0 or count < 0:
            raise ValueError(f"cannot read {count} samples from sample {start} of {self.path}")
        stop = min(start + count, self.sample_count)
        pieces = []
        position = start
        while position < stop:
            segment = bisect.bisect_right(self._starts, position) - 1
            end = min([stop, *self._starts[segment + 1 : segment + 2]])
            offset = self._offsets[segment] + (position - self._starts[segment]) * self._stride
            pieces.append(self._read_bytes(offset, (end - position) * self._stride))
            position = end
        samples = self._format.convert(b"".join(pieces), self._channel, self._channel_count)
        if self._format.component.kind == "f":
            usable = np.abs(samples.view(np.float32)) <= MAX_MAGNITUDE
            if not usable.all():
                raise ValueError(
                    f"{self.path}: sample {start + np.argmin(usable) // 2} is NaN, infinite or "
                    f"over {MAX_MAGNITUDE:g}; check the format, or use a part without it"
                )
        return samples

    def _read_bytes(self, offset: int, count: int) -> bytes:
        try:
            if isinstance(self._file, Path):
                with self._file.open("rb") as file:
                    file.seek(offset)
                    data = file.read(count)
            else:
                self._file.seek(offset)
                data = self._file.read(count)
        except OSError as error:
            raise ValueError(f"cannot read {self.path}: {error.strerror or error}") from None
        if len(data) < count:
            raise ValueError(f"{self.path} is cut short: it ends before its last sample")
        return data


def _raw_dataset(path: Path, format: str | None) -> Dataset:
    if not path.is_file():
        cause = "is not a regular file" if path.exists() else "does not exist"
        raise ValueError(f"the recording {path} {cause}")
    datatype = format or path.suffix[1:]
    if format is None and SampleFormat.named(datatype) is None:
        raise ValueError(f"{path} has no SigMF metadata beside it: give its --format ({_FORMATS})")
    rate_hz = None
    if match := _RATE_IN_NAME.search(path.name):
        rate_hz = float(match[1]) * {"k": 1e3, "M": 1e6, "s": 1}[match[2][0]] or None
    return Dataset(Metadata(Globals(datatype, sample_rate=rate_hz)), path, 0, path.stat().st_size)


def _segments(dataset: Dataset, stride: int) -> tuple[list[int], list[int], int]:
    """The first sample and first byte of each run between headers, and the count of samples."""
    described = dataset.metadata.globals
    captures = sorted(dataset.metadata.captures, key=lambda c: c.sample_start) or [CaptureSegment()]
    # Indices should count from core:offset, but many writers count from 0 whatever it says.
    origin = described.offset if captures[0].sample_start >= described.offset else 0
    end = dataset.first_byte + dataset.byte_count - described.trailing_bytes
    starts, offsets = [0], [dataset.first_byte]
    for capture in captures:
        if capture.header_bytes:
            start = capture.sample_start - origin
            header = offsets[-1] + (start - starts[-1]) * stride
            if header >= end:
                break
            starts.append(start)
            offsets.append(header + capture.header_bytes)
    return starts, offsets, starts[-1] + max(0, end - offsets[-1]) // stride
