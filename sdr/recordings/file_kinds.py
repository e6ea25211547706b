"""Telling the kinds of recording apart: by content where a file has a header, and else by name."""

from dataclasses import replace
from pathlib import Path

from sdr.recordings.array_files import is_mat, is_npy, mat_dataset, npy_dataset
from sdr.recordings.dataset import Dataset
from sdr.recordings.file_names import NameFacts, read_name
from sdr.recordings.headed_files import is_sdriq, is_wav, sdriq_dataset, wav_dataset
from sdr.recordings.raw_file import raw_dataset
from sdr.recordings.sample_format import known_format
from sdr.recordings.sigmf_dataset import sigmf_dataset
from sdr.recordings.text_samples import text_dataset, text_encoding

HEAD_BYTES = 4096
_UNPACK = "unpack it first"
_NOT_SAMPLES = {
    b"PK\x03\x04": ("a zip or .npz archive", _UNPACK),
    b"\x1f\x8b\x08": ("compressed with gzip", _UNPACK),
    b"\xfd7zXZ\x00": ("compressed with xz", _UNPACK),
    b"BZh91AY": ("compressed with bzip2", _UNPACK),
    b"\x28\xb5\x2f\xfd": ("compressed with zstd", _UNPACK),
    b"7z\xbc\xaf\x27\x1c": ("a 7-Zip archive", _UNPACK),
    b"fLaC": ("FLAC audio", "convert it to WAV"),
    b"OggS": ("Ogg audio", "convert it to WAV"),
    b"\x89HDF\r\n": ("an HDF5 file", "save its samples with numpy.save"),
    b"\x89PNG\r\n": ("a picture", "name a recording"),
    b"version https://git-lfs": ("a Git LFS pointer", "fetch the recording with git lfs pull"),
}


def find_dataset(path: Path, format: str | None) -> Dataset:
    """SigMF, WAV, `.sdriq`, `.npy`, `.mat`, text or raw samples. `format` is the user's."""
    if path.is_dir() and not path.name:
        raise ValueError(f"{path} is a folder: name a recording in it")
    if dataset := sigmf_dataset(path, format):
        return dataset
    if not path.is_file():
        cause = "is not a regular file" if path.exists() else "does not exist"
        raise ValueError(f"the recording {path} {cause}")
    name = read_name(path.name)
    dataset = _by_content(path, format, name)
    if dataset.sample_rate_hz is None and name.sample_rate_hz:
        note = f"The name of {path.name} gives {name.sample_rate_hz:,.0f} samples/s."
        dataset = replace(dataset, sample_rate_hz=name.sample_rate_hz, notes=(*dataset.notes, note))
    return replace(dataset, frequency_hz=dataset.frequency_hz or name.frequency_hz)


def _by_content(path: Path, format: str | None, name: NameFacts) -> Dataset:
    stated = known_format(format, path) if format else name.format
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    if not head:
        raise ValueError(f"{path} is empty: it holds not one whole sample")
    if dataset := _with_header(path, head, trust_suffix=format is None):
        note = f"{path.name} has a header that gives its format, so --format was not used."
        return replace(dataset, notes=(*dataset.notes, note)) if format else dataset
    for start, (kind, fix) in _NOT_SAMPLES.items():
        if head.startswith(start):
            raise ValueError(f"{path} is {kind}: {fix}")
    is_named_text = not stated and path.suffix.lower() in (".csv", ".tsv", ".txt")
    if encoding := text_encoding(head) or ("utf-8-sig" if is_named_text else None):
        if stated:
            fix = "leave out --format" if format else f"rename it to {path.stem}.csv"
            raise ValueError(f"{path} is text, and not {stated.name}: {fix} to read its numbers")
        return text_dataset(path, encoding)
    return raw_dataset(path, stated, by_name=not format)


def _with_header(path: Path, head: bytes, trust_suffix: bool) -> Dataset | None:
    suffix = path.suffix.lower() if trust_suffix else ""
    if is_wav(head):
        return wav_dataset(path)
    if is_npy(head):
        return npy_dataset(path)
    # Version 4 of MATLAB's format has no mark of its own.
    if is_mat(head) or (suffix == ".mat" and not text_encoding(head)):
        return mat_dataset(path)
    if is_sdriq(head) or suffix == ".sdriq":
        return sdriq_dataset(path, head)
    return None
