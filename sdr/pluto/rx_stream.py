"""Continuous reception, on a thread of its own."""

import errno
import queue
import threading
import time
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdr.pluto.attributes import enable_channels
from sdr.pluto.connection import ANSWER_SECONDS, Sdr, let_go, load_libiio
from sdr.samples import Samples

RX_FULL_SCALE = 2048
BACKLOG_SECONDS = 0.33
"""What the device's kernel holds for a host that is busy."""

_MOST_KERNEL_BUFFERS = 64
_KEPT_BYTES = 1 << 25
_CLIP_LEVEL = (RX_FULL_SCALE - 8) / RX_FULL_SCALE


def is_clipped(samples: Samples) -> bool:
    values = samples.view(np.float32)
    return bool(max(values.max(initial=0), -values.min(initial=0)) >= _CLIP_LEVEL)


def _from_adc(data: bytearray, sample_bytes: int, antennas: int) -> Samples:
    """Each sample is the 12-bit I and Q of one receiver after the other, in 16-bit words."""
    words = np.frombuffer(data, "<i2") << 4  # the sign is bit 11
    values = words.astype(np.float32)
    values *= 1 / (16 * RX_FULL_SCALE)
    rows = values.view(np.complex64).reshape(-1, sample_bytes // 4).T
    return np.ascontiguousarray(rows[:antennas] if antennas > 1 else rows[0])


@dataclass(frozen=True)
class Block:
    samples: Samples
    """Of shape (n,) for one antenna, and (2, n) for two."""
    arrived_at: float
    """On the monotonic clock."""
    position: int
    """How many samples of the stream came before it."""


class _RawBlock(NamedTuple):
    data: bytearray
    sample_bytes: int
    arrived_at: float
    position: int


class RxStream:
    """It never stops reading, so the device's buffers never hold stale samples for long.

    The thread converts nothing: each call that it makes can wait 5 ms for a busy interpreter.
    """

    def __init__(
        self, sdr: Sdr, antennas: int, rate_hz: float, block_seconds: float, counts: Counter[str]
    ) -> None:
        self._blocks: queue.SimpleQueue[_RawBlock | None] = queue.SimpleQueue()
        self._stop = threading.Event()
        self._error: Exception | None = None
        self._counts = counts
        self._antennas = antennas
        self._size = 1024 * max(round(block_seconds * rate_hz / 1024), 4)
        buffers = round(BACKLOG_SECONDS * rate_hz / self._size)
        sdr._rxadc.set_kernel_buffers_count(min(buffers, _MOST_KERNEL_BUFFERS))
        self._thread = threading.Thread(target=self._read, args=(sdr,), daemon=True)
        self._thread.start()

    def _read(self, sdr: Sdr) -> None:
        position, sample_bytes = 0, 4 * self._antennas
        try:
            enable_channels(sdr._rxadc, self._antennas)
            # Held by `sdr` alone, where pyadi-iio keeps its own, so that it ends when told to.
            sdr._rxbuf = load_libiio()[1].Buffer(sdr._rxadc, self._size)
            while not self._stop.is_set():
                sdr._rxbuf.refill()
                arrived_at, data = time.monotonic(), sdr._rxbuf.read()
                if len(data) != self._size * sample_bytes:  # short, or shared with another client
                    sample_bytes = sdr._rxbuf.step
                count = len(data) // sample_bytes
                if count < self._size:
                    self._counts["pluto_short_reads"] += 1
                if count and self._blocks.qsize() * len(data) < _KEPT_BYTES:
                    self._blocks.put(_RawBlock(data, sample_bytes, arrived_at, position))
                position += count
        except Exception as error:
            self._error = let_go(error)
            sdr.rx_destroy_buffer()
            self._blocks.put(None)

    def discard(self) -> None:
        while not self._blocks.empty():
            self._blocks.get()

    def next_block(self) -> Block:
        """Raises OSError if the device is gone or frozen."""
        # Short waits, so that a host that was suspended does not blame the device.
        for _ in range(10):
            if isinstance(self._error, OSError):
                raise OSError(*self._error.args)
            if self._error:
                raise OSError(errno.EIO, str(self._error))
            try:
                if raw := self._blocks.get(timeout=ANSWER_SECONDS / 10):
                    samples = _from_adc(raw.data, raw.sample_bytes, self._antennas)
                    return Block(samples, raw.arrived_at, raw.position)
            except queue.Empty:
                pass
        raise TimeoutError(errno.ETIMEDOUT, "timed out")

    def stop(self) -> None:
        self._stop.set()
        self._thread.join(ANSWER_SECONDS)
