"""Frames: a preamble, length, sequence number, payload and CRC."""

from dataclasses import dataclass

SEQUENCE_MODULUS = 1 << 16


@dataclass(frozen=True)
class Frame:
    """One or more packets. `sequence` numbers the first of them, modulo SEQUENCE_MODULUS."""

    sequence: int
    payload: bytes
