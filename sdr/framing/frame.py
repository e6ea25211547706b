"""Frames: a preamble, length, sequence number, payload and CRC."""

import binascii
import struct
from dataclasses import dataclass

SEQUENCE_MODULUS = 1 << 16
MAX_PAYLOAD_BYTES = 255

PREAMBLE_CHIPS = bytes(int(chip) for chip in f"{0x8BDC2266963CD4F1:064b}")
"""Balanced, with sidelobes of at most 11 in 64. Half of its pairs of chips break each line code,
so that no payload can pass for it."""

_HEADER = struct.Struct(">BH")
_CRC = struct.Struct("<I")
OVERHEAD_BYTES = _HEADER.size + _CRC.size


@dataclass(frozen=True)
class Frame:
    """One or more packets. `sequence` numbers the first of them, modulo SEQUENCE_MODULUS."""

    sequence: int
    payload: bytes


def pack_frame(frame: Frame) -> bytes:
    """What follows the preamble: length, sequence number, payload, and the CRC-32 of all three."""
    if len(frame.payload) > MAX_PAYLOAD_BYTES:
        raise ValueError(
            f"a payload of {len(frame.payload)} bytes is too long: "
            f"a frame holds at most {MAX_PAYLOAD_BYTES}"
        )
    checked = _HEADER.pack(len(frame.payload), frame.sequence % SEQUENCE_MODULUS) + frame.payload
    return checked + _CRC.pack(binascii.crc32(checked))


def parse_frame(data: bytes) -> Frame | None:
    """The frame that `data` starts with, or None if it is cut short or its CRC fails."""
    if len(data) < OVERHEAD_BYTES:
        return None
    length, sequence = _HEADER.unpack_from(data)
    end = _HEADER.size + length
    if data[end : end + _CRC.size] != _CRC.pack(binascii.crc32(data[:end])):
        return None
    return Frame(sequence, data[_HEADER.size : end])
