"""From a trace and the place of its preamble to a frame's bits."""

from collections.abc import Callable

import numpy as np

from sdr.framing.frame import MAX_PAYLOAD_BYTES, Frame, parse_frame
from sdr.framing.frame_coding import (
    PREAMBLE,
    chip_count,
    claimed_payload_bytes,
    decided_bits,
    line_soft_bits,
)
from sdr.phy import Phy
from sdr.receiver.clock_recovery import chip_sums, recovered_chips, steady_chips, steady_clock
from sdr.receiver.preamble_search import STRETCHES, Lock, preamble_quality
from sdr.samples import Bits, Levels

_AMPLE_CHIP_SNR = 8
_MOST_STEADY_CHIPS = 400
_MOST_UNLIT_BITS = 3
_UNLIT_SHARE = 0.05


def _claimed_size(soft_bits: Levels, room_chips: float, phy: Phy) -> int:
    """The length field, or one packet if that many bytes cannot be there."""
    claimed = claimed_payload_bytes(soft_bits, phy)
    return claimed if chip_count(claimed, phy) <= room_chips else phy.packet_bytes


def _checked(soft_bits: Levels, payload_bytes: int, phy: Phy) -> tuple[Bits, Frame | None]:
    bits = decided_bits(soft_bits, payload_bytes, phy)
    return bits, parse_frame(np.packbits(bits).tobytes())


def _intact(soft_bits: Levels, span: int, phy: Phy) -> tuple[Bits, Frame] | None:
    """The bits and the frame in the soft bits of `span` chips, if its CRC holds."""
    # Uncoded bits need no length to be decided: the parser reads it from them.
    size = _claimed_size(soft_bits, span, phy) if phy.error_correction else MAX_PAYLOAD_BYTES
    if phy.error_correction and chip_count(size, phy) > span:
        return None
    bits, frame = _checked(soft_bits, size, phy)
    return (bits, frame) if frame else None


def read_frame(
    trace: Levels,
    finer: Callable[[], tuple[Levels, float]],
    lock: Lock,
    phy: Phy,
    has_gaps: Callable[[], bool] | None = None,
) -> tuple[Bits | None, Frame | None, Levels | None]:
    """The bits after the preamble, their frame if its CRC holds, and the chips; none for noise.

    The tag's state 1 is the higher level of `trace`. A steady clock is tried first, as that is
    quick. Failing that, the clock is recovered from what `finer` gives: the same
    trace in more points, and how many of them make one of `trace`. `has_gaps` says whether the
    incumbent is known to have fallen silent at times.
    """
    room_chips = (len(trace) - lock.start) / lock.chip_length * STRETCHES[-1]
    span = max(int(room_chips), chip_count(0, phy))
    sums = chip_sums(trace, lock.chip_length)
    if lock.least_chip_snr and not (has_gaps or phy.error_correction):
        # Most doubtful locks are noise, and plain bits cannot survive what drowns their preamble.
        preamble = steady_chips(sums, lock.start, lock.chip_length, len(PREAMBLE))
        if preamble_quality(preamble)[1] <= lock.least_chip_snr:
            return None, None, None
    if lock.stretch != 1 and not lock.least_chip_snr:
        count = min(chip_count(phy.packet_bytes, phy), _MOST_STEADY_CHIPS)
        chips = steady_chips(sums, *steady_clock(sums, lock.start, lock.chip_length, count), span)
        if result := _intact(line_soft_bits(chips, phy.line), span, phy):
            return *result, chips
    chips = steady_chips(sums, lock.start, lock.chip_length, span)
    soft_bits = line_soft_bits(chips, phy.line)
    if result := _intact(soft_bits, span, phy):
        return *result, chips

    swing, chip_snr = preamble_quality(chips)
    if chip_snr <= lock.least_chip_snr:
        return None, None, None
    trace, scale = finer() if chip_snr < _AMPLE_CHIP_SNR else (trace, 1.0)
    start, chip_length, swing = lock.start * scale, lock.chip_length * scale, swing * scale
    size = _claimed_size(soft_bits, room_chips, phy)
    # The length can be trusted only once the clock is known, and the clock is best known over
    # the whole frame. A frame seldom holds less than a packet.
    for _ in range(2):
        covered = max(size, phy.packet_bytes)
        span = chip_count(covered, phy)
        chips = recovered_chips(trace, start, chip_length, span, swing, chip_snr)
        soft_bits = line_soft_bits(chips, phy.line)
        size = _claimed_size(soft_bits, room_chips, phy)
        if max(size, phy.packet_bytes) == covered:
            break
    if size < covered and (shorter := _checked(soft_bits, size, phy))[1]:
        return *shorter, chips
    bits, frame = _checked(soft_bits, covered, phy)
    if frame is None and not phy.error_correction and has_gaps and has_gaps():
        bits, frame = _fill_gaps(bits, np.abs(soft_bits))
    return bits, frame, chips


def _fill_gaps(bits: Bits, sureness: Levels) -> tuple[Bits, Frame | None]:
    """Try every value of the few bits that nothing lit. Each spends one of the CRC's 32."""
    ranked = sureness.argsort()
    faintest = ranked[:_MOST_UNLIT_BITS]
    unlit = faintest[sureness[faintest] < _UNLIT_SHARE * sureness[ranked[-len(ranked) // 4]]]
    guesses = np.tile(bits, (1 << len(unlit), 1))
    flips = np.arange(len(guesses))[:, None] >> np.arange(len(unlit)) & 1
    guesses[:, unlit] ^= flips.astype(np.uint8)
    for guess, data in zip(guesses[1:], np.packbits(guesses[1:], axis=1), strict=True):
        if frame := parse_frame(data.tobytes()):
            return guess, frame
    return bits, None
