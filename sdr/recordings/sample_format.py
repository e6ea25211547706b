"""How samples are stored: SigMF's datatypes, which also name the raw formats."""

import re
from dataclasses import dataclass

import numpy as np

from sdr.samples import Samples

ALIASES = {
    # rtl_433, UHD and GNU Radio
    "cs8": "ci8",
    "cs16": "ci16",
    "cs32": "ci32",
    "sc8": "ci8",
    "sc16": "ci16",
    "fc32": "cf32",
    "fc64": "cf64",
    "cfile": "cf32",
    # Universal Radio Hacker, which counts the bits of I and Q together
    "complex": "cf32",
    "complex16u": "cu8",
    "complex16s": "ci8",
    "complex32u": "cu16",
    "complex32s": "ci16",
    # NumPy
    "complex64": "cf32",
    "complex128": "cf64",
}
FORMAT_NAMES = "cf32, cf64, ci16, ci8, cu8 or another SigMF datatype"

_DATATYPE = re.compile(r"([cr])(f32|f64|[iu](?:8|16|32))(?:_([lb])e)?")


@dataclass(frozen=True)
class SampleFormat:
    component: np.dtype
    is_complex: bool
    bits: int = 0
    """The bits of an integer that its full scale takes, where that is fewer than all."""
    is_packed: bool = False
    """Whether a 32-bit integer is stored as its three high bytes, as in a 24-bit WAV."""

    @classmethod
    def named(cls, name: str) -> "SampleFormat | None":
        """The format of a name such as `cu8` or `ri16_be`; little-endian unless it says so."""
        name = name.strip().lower()
        match = _DATATYPE.fullmatch(ALIASES.get(name, name))
        if match is None:
            return None
        kind, component, order = match.groups()
        code = f"{'>' if order == 'b' else '<'}{component[0]}{int(component[1:]) // 8}"
        return cls(np.dtype(code), kind == "c")

    @property
    def name(self) -> str:
        bits = 24 if self.is_packed else 8 * self.component.itemsize
        order = "_be" if self.component.str[0] == ">" else ""
        return f"{'c' if self.is_complex else 'r'}{self.component.kind}{bits}{order}"

    @property
    def sample_bytes(self) -> int:
        return (3 if self.is_packed else self.component.itemsize) * (2 if self.is_complex else 1)

    def convert(self, data: bytes, channel: int = 0, channel_count: int = 1) -> Samples:
        """One of the interleaved channels in `data`, with an integer's full scale at 1.0."""
        if self.is_packed:
            low_byte = (0, 1) if self.component.str[0] == ">" else (1, 0)
            triples = np.frombuffer(data, np.uint8).reshape(-1, 3)
            data = np.pad(triples, ((0, 0), low_byte)).tobytes()
        stored = np.frombuffer(data, self.component)
        stored = stored.reshape(-1, channel_count, 2 if self.is_complex else 1)[:, channel]
        with np.errstate(over="ignore", invalid="ignore"):  # the reader refuses what is not finite
            values = stored.astype(np.float32, order="C")
        if self.component.kind in "iu":
            values *= np.float32(2.0 ** (1 - (self.bits or 8 * self.component.itemsize)))
        if self.component.kind == "u":
            values -= np.float32(1)
        return (values.view(np.complex64) if self.is_complex else values.astype(np.complex64))[:, 0]


def known_format(name: str, where: object) -> SampleFormat:
    if (sample_format := SampleFormat.named(name)) is None:
        raise ValueError(f"{where}: unknown sample format {name!r}; use {FORMAT_NAMES}")
    return sample_format
