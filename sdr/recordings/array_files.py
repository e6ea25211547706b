"""Samples saved as an array, by NumPy (`.npy`) or by MATLAB and Octave (`.mat`)."""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sdr.recordings.dataset import Dataset, spooled
from sdr.recordings.sample_format import SampleFormat

MAX_CHANNELS = 8
MAX_MAT_VALUES = 1 << 25
"""SciPy reads a MATLAB variable whole. This many complex doubles take half a gigabyte."""
LEAST_SAMPLES = 16
RATE_NAMES = ("fs", "samplerate", "samprate", "samplingrate", "sampleratehz")
FREQUENCY_NAMES = ("fc", "centerfreq", "centerfrequency", "centrefrequency", "frequencyhz")
_TIME_NAMES = ("t", "time", "times", "n")
_PAIRS = (("i", "q"), ("re", "im"), ("real", "imag"))
_NOT_NUMBERS = ("cell", "struct", "object", "char", "sparse", "function", "opaque", "unknown")


def is_npy(head: bytes) -> bool:
    return head.startswith(np.lib.format.MAGIC_PREFIX)


def npy_dataset(path: Path) -> Dataset:
    """Only the header is parsed, so nothing is unpickled and the samples stay on disk."""
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        try:
            is_first_version = np.lib.format.read_magic(file) == (1, 0)
            shape, is_fortran, dtype = (
                np.lib.format.read_array_header_1_0(file)
                if is_first_version
                else np.lib.format.read_array_header_2_0(file)
            )
        except Exception:  # NumPy answers a damaged header with many kinds of error
            raise ValueError(f"{path} has a damaged .npy header: save it again") from None
        first_byte = file.tell()
    sample_format = _sample_format(dtype, path)
    channel_count, is_planar = _layout(shape[::-1] if is_fortran else shape, path)
    stated_bytes = math.prod(shape) * dtype.itemsize
    return Dataset(
        path,
        first_byte,
        min(stated_bytes, path.stat().st_size - first_byte),
        sample_format,
        channel_count,
        channel_bytes=stated_bytes // channel_count if is_planar else 0,
    )


def _sample_format(dtype: np.dtype, path: Path) -> SampleFormat:
    if dtype.kind == "c":
        return SampleFormat(np.zeros(0, dtype).real.dtype, True)
    if dtype.kind not in "fiub":
        raise ValueError(
            f"{path} holds {'Python objects' if dtype.hasobject else dtype}, and not plain "
            "numbers: save the samples as one array of complex or real numbers"
        )
    # No converter gives 64 bits: such integers are counts, and keep their value.
    return SampleFormat(dtype, False, bits=1 if dtype.itemsize == 8 else 0)


def _layout(shape: tuple[int, ...], path: Path) -> tuple[int, bool]:
    """The count of channels, and whether each is stored whole. Time is the longer axis."""
    sizes = [size for size in shape if size != 1]
    if len(sizes) < 2 or min(sizes) <= 0:
        return 1, False
    if len(sizes) > 2 or min(sizes) > MAX_CHANNELS:
        raise ValueError(
            f"{path} holds an array of {' by '.join(map(str, sizes))}, whose order in time is "
            f"unclear: save one row of samples, or one for each of up to {MAX_CHANNELS} channels"
        )
    return min(sizes), sizes[0] < sizes[1]


def is_mat(head: bytes) -> bool:
    return head.startswith((b"MATLAB ", b"Octave ")) and head[126:128] in (b"IM", b"MI")


def mat_dataset(path: Path) -> Dataset:
    from scipy import io

    listed = _through_scipy(lambda file: io.whosmat(file), path)
    shapes = {name: shape for name, shape, kind in listed if kind not in _NOT_NUMBERS}
    names = _signal_names(shapes, path)
    if sum(math.prod(shapes[name]) for name in names) > MAX_MAT_VALUES:
        raise ValueError(
            f"{path} holds over {MAX_MAT_VALUES:,} values, and a .mat file can only be read whole. "
            f"In MATLAB, write them raw: f = fopen('{path.stem}.cf32', 'w'); "
            "fwrite(f, [real(x(:)) imag(x(:))].', 'single'); fclose(f)"
        )
    scalars = {_plain(name): name for name, shape in shapes.items() if math.prod(shape) == 1}
    rate, frequency = (
        next((scalars[name] for name in known if name in scalars), None)
        for known in (RATE_NAMES, FREQUENCY_NAMES)
    )
    wanted = [*names, *filter(None, (rate, frequency))]
    variables = _through_scipy(lambda file: io.loadmat(file, variable_names=wanted), path)
    channel_count, is_planar = _layout(shapes[names[0]], path)
    arrays = [variables[name].squeeze() for name in names]
    columns = arrays if channel_count == 1 else list(arrays[0] if is_planar else arrays[0].T)
    kind = np.dtype(np.complex64 if any(map(np.iscomplexobj, columns)) else np.float32)
    file, size = spooled(_interleaved(columns, kind), path)
    dataset = Dataset(file, 0, size, _sample_format(kind, path), len(columns))
    note = f"{path.name}: the samples are its variable {' and '.join(names)}"
    if rate:
        note += f", and the sample rate its {rate}, in samples/s"
        dataset = replace(dataset, sample_rate_hz=float(variables[rate].real.item()))
    if frequency:
        dataset = replace(dataset, frequency_hz=float(variables[frequency].real.item()))
    return replace(dataset, notes=(note + ".",))


def _through_scipy(read: Callable[[Any], Any], path: Path) -> Any:
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        try:
            return read(file)
        except Exception as error:  # SciPy answers a damaged file with many kinds of error
            is_hdf5 = isinstance(error, NotImplementedError)
            raise ValueError(
                f"{path} is {'in the HDF5 format of MATLAB 7.3' if is_hdf5 else 'damaged'}: "
                f"save it again with save('{path.name}', 'x', '-v7')"
            ) from None


def _plain(name: str) -> str:
    return name.lower().replace("_", "")


def _signal_names(shapes: dict[str, tuple[int, ...]], path: Path) -> list[str]:
    """The one long variable that is not a time axis, or the two that are named as I and Q."""
    long = [name for name, shape in shapes.items() if math.prod(shape) >= LEAST_SAMPLES]
    signals = [name for name in long if _plain(name) not in _TIME_NAMES] or long
    if len(signals) == 1:
        return signals
    spelling = {_plain(name): name for name in signals}
    for pair in _PAIRS:
        if set(pair) == set(spelling) and len(signals) == 2:
            first, second = (shapes[spelling[part]] for part in pair)
            if math.prod(first) == max(first) == max(second) == math.prod(second):
                return [spelling[part] for part in pair]
    held = f"several arrays ({', '.join(signals)})" if signals else "no array of samples"
    raise ValueError(
        f"{path} holds {held}: save the samples alone, as with save('samples.mat', "
        f"'{signals[0] if signals else 'x'}')"
    )


def _interleaved(columns: list[np.ndarray], kind: np.dtype) -> Iterator[bytes]:
    for first in range(0, len(columns[0]), 1 << 18):
        block = np.column_stack([column[first : first + (1 << 18)] for column in columns])
        with np.errstate(over="ignore"):  # the reader refuses what is not finite
            yield block.astype(kind).tobytes()
