"""The testbed's own frame, where a burst holds one."""

from dataclasses import dataclass

import numpy as np

from sdr.framing.frame import OVERHEAD_BYTES, Frame, parse_frame
from sdr.framing.frame_coding import claimed_payload_bytes, decided_bits
from sdr.phy import Phy
from sdr.samples import Bits

MAX_LEAD_BITS = 48
"""A burst begins in or after the preamble, which breaks the line code."""
MAX_FRAME_BITS = 8192
_CODED = Phy(error_correction=True)


@dataclass(frozen=True)
class FoundFrame:
    frame: Frame
    first_bit: int
    inverted: bool


def find_frame(bits: Bits) -> FoundFrame | None:
    """The frame at the head of a burst, in either polarity, coded or not, if its CRC holds."""
    head = bits[:MAX_FRAME_BITS]
    for inverted in (False, True):
        upright = head ^ np.uint8(inverted)
        for first in range(min(MAX_LEAD_BITS, len(head) - 8 * OVERHEAD_BYTES + 2)):
            rest = upright[first:]
            data = np.packbits(rest).tobytes()
            if len(rest) + 1 == 8 * (OVERHEAD_BYTES + data[0]):
                # In noise a burst may be judged to end a bit early. packbits made that bit 0.
                frame = parse_frame(data) or parse_frame(data[:-1] + bytes([data[-1] | 1]))
            else:
                frame = parse_frame(data[: len(rest) // 8])
            if frame := frame or _corrected(rest, data):
                return FoundFrame(frame, first, inverted)
    return None


def _corrected(bits: Bits, data: bytes) -> Frame | None:
    # A coded frame starts with copies of its length, and is twice as long as a plain one.
    if len(set(data[:3])) == 3:
        return None
    soft = 2 * bits.astype(np.float32) - 1
    size = claimed_payload_bytes(soft, _CODED)
    if not 0 <= len(bits) - 2 * 8 * (OVERHEAD_BYTES + size) < 40:
        return None
    padded = np.pad(soft, (0, 64))
    return parse_frame(np.packbits(decided_bits(padded, size, _CODED)).tobytes())
