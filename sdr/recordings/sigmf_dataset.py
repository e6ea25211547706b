"""Where a SigMF recording keeps its samples: beside its metadata, or in an archive.

The `sigmf` package maps a whole dataset and unpacks a compressed one into memory, so the few
fields that locate samples are read here, as version 1.2 of the SigMF specification defines them.
"""

import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import IO, Annotated, Any

import msgspec
from msgspec import Meta, Struct

from sdr.recordings.dataset import Dataset, blocks_of, spooled
from sdr.recordings.sample_format import known_format

META, DATA = ".sigmf-meta", ".sigmf-data"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
MAX_METADATA_BYTES = 256 << 20

Count = Annotated[int, Meta(ge=0, le=(1 << 63) - 1)]


def _core(name: str) -> str:
    return f"core:{name}"


class Globals(Struct, frozen=True, rename=_core):
    datatype: str
    version: str = "1.0.0"
    sample_rate: float | None = None
    num_channels: Annotated[int, Meta(ge=1, le=1024)] = 1
    offset: Count = 0
    trailing_bytes: Count = 0
    dataset: str | None = None
    recorder: str | None = None
    metadata_only: bool = False


class CaptureSegment(Struct, frozen=True, rename=_core):
    sample_start: Count = 0
    header_bytes: Count = 0
    frequency: Any = None
    """Of any type, so that a wrong one does not keep the samples from being read."""


class Metadata(Struct, frozen=True, rename={"globals": "global"}):
    globals: Globals
    captures: tuple[CaptureSegment, ...] = ()


Located = tuple[Metadata, Path | IO[bytes], int, int]
"""The metadata, the file of the samples, their first byte in it, and their count of bytes."""


def sigmf_dataset(path: Path, format: str | None) -> Dataset | None:
    """The recording that `path` names in any of SigMF's ways, or None if it has no metadata."""
    if (located := _locate(path)) is None:
        return None
    metadata, file, first_byte, byte_count = located
    described = metadata.globals
    try:
        sample_format = known_format(format or described.datatype, path)
    except ValueError:
        if not isinstance(file, Path):
            file.close()
        raise
    captures = sorted(metadata.captures, key=lambda c: c.sample_start) or [CaptureSegment()]
    # Indices should count from core:offset, but many writers count from 0 whatever it says.
    origin = described.offset if captures[0].sample_start >= described.offset else 0
    tunings = [c.frequency for c in captures if isinstance(c.frequency, int | float)]
    retuned = f"{path.name} was retuned while it was recorded. Its first frequency is used."
    return Dataset(
        file,
        first_byte,
        byte_count - described.trailing_bytes,
        sample_format,
        described.num_channels,
        headers=tuple(
            (c.sample_start - origin, c.header_bytes) for c in captures if c.header_bytes
        ),
        sample_rate_hz=described.sample_rate,
        frequency_hz=float(tunings[0]) if tunings and 0 < tunings[0] < 1e15 else None,
        recorder=described.recorder or "",
        notes=(retuned,) if len(set(tunings)) > 1 else (),
    )


def _locate(path: Path) -> Located | None:
    if path.is_file() and path.name.lower().endswith(ARCHIVES):
        return _in_archive(path)
    stem = path.name.removesuffix(META).removesuffix(DATA).removesuffix(".sigmf")
    if (meta := path.with_name(stem + META)).is_file():
        return _beside(meta, path)
    if path.is_file():
        meta = path.with_suffix(META)
        if meta.is_file() and _read_metadata(meta).globals.dataset == path.name:
            return _beside(meta, path)
        return None
    archives = (path.with_name(path.name + suffix) for suffix in ARCHIVES)
    return next((_in_archive(archive) for archive in archives if archive.is_file()), None)


def _read_metadata(meta: Path) -> Metadata:
    with meta.open("rb") as file:
        return _parse(file, meta)


def _parse(file: IO[bytes], path: Path) -> Metadata:
    text = b""
    while block := file.read(1 << 24):
        text += block
        if len(text) > MAX_METADATA_BYTES:
            raise ValueError(f"{path}: its metadata is over {MAX_METADATA_BYTES >> 20} MB")
    try:
        encoding = "utf-16" if text[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        metadata = msgspec.json.decode(text.decode(encoding), type=Metadata, strict=False)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise ValueError(f"{path} is not valid SigMF metadata: {error}") from None
    version = metadata.globals.version
    if version.lstrip("v").split(".")[0] not in ("0", "1"):
        raise ValueError(f"{path} is SigMF version {version!r}; this release reads up to 1.x")
    if metadata.globals.metadata_only:
        raise ValueError(f"{path} is marked core:metadata_only: it comes with no samples")
    return metadata


def _data_name(meta_name: str, metadata: Metadata) -> str:
    # The specification allows a file name only, so a dataset never lies outside its folder.
    return PurePosixPath(metadata.globals.dataset or "").name or meta_name.removesuffix(META) + DATA


def _beside(meta: Path, given: Path) -> Located:
    metadata = _read_metadata(meta)
    data = meta.parent / _data_name(meta.name, metadata)
    if not data.is_file() and given != meta and given.is_file():
        data = given
    if not data.is_file():
        raise ValueError(f"{meta} has no samples: put {data.name} beside it")
    return metadata, data, 0, data.stat().st_size


def _in_archive(path: Path) -> Located:
    try:
        with path.open("rb") as file:
            is_zip = file.read(4) == b"PK\x03\x04"
        return _in_zip(path) if is_zip else _in_tar(path)
    except (tarfile.TarError, zipfile.BadZipFile, lzma.LZMAError, zlib.error, EOFError) as error:
        cause = str(error).splitlines()[0].rstrip(":")
        raise ValueError(f"{path} is cut short or is not a SigMF archive ({cause})") from None


def _in_zip(path: Path) -> Located:
    with zipfile.ZipFile(path) as archive:
        try:
            metadata, name = _members(path, archive.namelist(), archive.open)
            return _unpacked(metadata, archive.open(name), archive.getinfo(name).file_size, path)
        except RuntimeError as error:  # a password, or a method that zipfile lacks
            raise ValueError(f"{path} cannot be unpacked here ({error}): unzip it first") from None


def _in_tar(path: Path) -> Located:
    with path.open("rb") as file, tarfile.open(fileobj=file) as archive:
        files = {member.name: member for member in archive if member.isfile()}

        def open_member(name: str) -> IO[bytes]:
            member = archive.extractfile(files[name])
            assert member is not None
            return member

        metadata, name = _members(path, list(files), open_member)
        data = files[name]
        if archive.fileobj is file and not data.issparse():
            return metadata, path, data.offset_data, data.size
        return _unpacked(metadata, open_member(name), data.size, path)


def _members(
    path: Path, names: list[str], open_member: Callable[[str], IO[bytes]]
) -> tuple[Metadata, str]:
    """An archive's metadata, and the name of the member that holds its samples."""
    # macOS adds a ._NAME member for each file's attributes.
    metas = [name for name in map(PurePosixPath, names) if not name.name.startswith("._")]
    metas = [name for name in metas if name.suffix == META]
    if len(metas) != 1:
        raise ValueError(f"{path} holds {len(metas)} recordings: unpack it and name a {META} file")
    spelling = {PurePosixPath(name): name for name in names}
    metadata = _parse(open_member(spelling[metas[0]]), path)
    data = metas[0].parent / _data_name(metas[0].name, metadata)
    if data not in spelling:
        raise ValueError(f"{path} has no samples: {data.name} is missing from it")
    return metadata, spelling[data]


def _unpacked(metadata: Metadata, member: IO[bytes], byte_count: int, path: Path) -> Located:
    """A compressed stream cannot step back, so its samples go to a temporary file."""
    file, size = spooled(blocks_of(member), path, byte_count)
    return metadata, file, 0, size
