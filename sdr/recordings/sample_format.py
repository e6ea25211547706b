"""How samples are stored: SigMF's datatypes, which also name the raw formats."""

import re
from dataclasses import dataclass

import numpy as np

from sdr.samples import Samples

ALIASES = {
    "cs8": "ci8",
    "cs16": "ci16",
    "sc8": "ci8",
    "sc16": "ci16",
    "fc32": "cf32",
    "cfile": "cf32",
}
"""What rtl_433, UHD and GNU Radio call the same formats."""

_DATATYPE = re.compile(r"([cr])(f32|f64|[iu](?:8|16|32))(?:_([lb])e)?")


@dataclass(frozen=True)
class SampleFormat:
    component: np.dtype
    is_complex: bool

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
    def sample_bytes(self) -> int:
        return self.component.itemsize * (2 if self.is_complex else 1)

    def convert(self, data: bytes, channel: int = 0, channel_count: int = 1) -> Samples:
        """One of the interleaved channels in `data`, with an integer's full scale at 1.0."""
        stored = np.frombuffer(data, self.component)
        stored = stored.reshape(-1, channel_count, 2 if self.is_complex else 1)[:, channel]
        with np.errstate(over="ignore", invalid="ignore"):  # the reader refuses what is not finite
            values = stored.astype(np.float32, order="C")
        if self.component.kind != "f":
            values *= np.float32(2.0 ** (1 - 8 * self.component.itemsize))
        if self.component.kind == "u":
            values -= np.float32(1)
        return (values.view(np.complex64) if self.is_complex else values.astype(np.complex64))[:, 0]
