"""A frame's bytes as chips, and soft chips as its bits again, for each line and code."""

import numpy as np

from sdr.framing import error_correction, line_codes
from sdr.framing.frame import OVERHEAD_BYTES, PREAMBLE_CHIPS, Frame, pack_frame
from sdr.phy import Line, Phy
from sdr.samples import Bits, Levels

PREAMBLE = np.frombuffer(PREAMBLE_CHIPS, np.uint8)

_CHIPS_PER_BIT = {"manchester": 2, "fm0": 2, "subcarrier": 4}
_LENGTH_BITS = 8
# The decoder needs the length to undo the interleaving, so the length is repeated, not coded.
_LENGTH_COPIES = 3


def bit_samples(phy: Phy, active: bool) -> int:
    """The length of a bit on the line. It is the same for every line."""
    return 2 * (phy.active_samples_per_chip if active else phy.samples_per_chip)


def chip_samples(phy: Phy, active: bool) -> float:
    """The length of one state of the tag's switch or key. The subcarrier's are half chips."""
    return bit_samples(phy, active) / _CHIPS_PER_BIT[phy.line]


def _line_bit_count(payload_bytes: int, phy: Phy) -> int:
    bits = 8 * (OVERHEAD_BYTES + payload_bytes)
    if not phy.error_correction:
        return bits
    return _LENGTH_COPIES * _LENGTH_BITS + error_correction.coded_length(bits - _LENGTH_BITS)


def chip_count(payload_bytes: int, phy: Phy) -> int:
    """The chips of a whole frame, preamble included."""
    closing = phy.line == "fm0"
    return len(PREAMBLE) + _CHIPS_PER_BIT[phy.line] * _line_bit_count(payload_bytes, phy) + closing


def frame_bits(frame: Frame) -> Bits:
    """Length, sequence number, payload and CRC, each byte's highest bit first."""
    return np.unpackbits(np.frombuffer(pack_frame(frame), np.uint8))


def frame_chips(frame: Frame, phy: Phy) -> Bits:
    bits = frame_bits(frame)
    if phy.error_correction:
        length, rest = bits[:_LENGTH_BITS], bits[_LENGTH_BITS:]
        bits = np.concatenate((*[length] * _LENGTH_COPIES, error_correction.encode(rest)))
    if phy.line == "fm0":  # half of one more bit closes the last one with a boundary
        chips = line_codes.fm0_chips(np.append(bits, np.uint8(1)), PREAMBLE_CHIPS[-1])[:-1]
    elif phy.line == "subcarrier":
        chips = line_codes.subcarrier_chips(bits)
    else:
        chips = line_codes.manchester_chips(bits)
    return np.concatenate((PREAMBLE, chips))


def line_soft_bits(chips: Levels, line: Line) -> Levels:
    """The soft bits in `chips`, which start with the preamble."""
    if line == "fm0":
        return line_codes.fm0_soft_bits(chips[len(PREAMBLE) - 1 :])
    if line == "subcarrier":
        return line_codes.subcarrier_soft_bits(chips[len(PREAMBLE) :])
    return line_codes.manchester_soft_bits(chips[len(PREAMBLE) :])


def _length_field(soft_bits: Levels, phy: Phy) -> Levels:
    if not phy.error_correction:
        return soft_bits[:_LENGTH_BITS]
    return soft_bits[: _LENGTH_COPIES * _LENGTH_BITS].reshape(_LENGTH_COPIES, -1).sum(axis=0)


def claimed_payload_bytes(soft_bits: Levels, phy: Phy) -> int:
    return int(np.packbits(_length_field(soft_bits, phy) > 0)[0])


def decided_bits(soft_bits: Levels, payload_bytes: int, phy: Phy) -> Bits:
    """The receiver's best guess at `frame_bits`, for a frame of that size."""
    soft_bits = soft_bits[: _line_bit_count(payload_bytes, phy)]
    if not phy.error_correction:
        return (soft_bits > 0).view(np.uint8)
    rest = error_correction.decode(soft_bits[_LENGTH_COPIES * _LENGTH_BITS :])
    return np.concatenate((_length_field(soft_bits, phy) > 0, rest))
