"""Continuous reception, on a thread of its own."""

import errno
import queue
import threading
import time
from collections import Counter
from dataclasses import dataclass

import numpy as np

from sdr.pluto.connection import ANSWER_SECONDS, Sdr, let_go
from sdr.samples import Samples

RX_FULL_SCALE = 2048
BACKLOG_SECONDS = 0.33
"""What the device's kernel holds for a host that is busy."""

_MOST_KERNEL_BUFFERS = 64
_KEPT_BLOCKS = 2000


@dataclass(frozen=True)
class Block:
    samples: Samples
    arrived_at: float
    """On the monotonic clock."""
    position: int
    """How many samples of the stream came before it."""


class RxStream:
    """It never stops reading, so the device's buffers never hold stale samples for long."""

    def __init__(
        self, sdr: Sdr, rate_hz: float, block_seconds: float, counts: Counter[str]
    ) -> None:
        self._blocks: queue.SimpleQueue[Block | None] = queue.SimpleQueue()
        self._stop = threading.Event()
        self._error: Exception | None = None
        self._counts = counts
        sdr.rx_buffer_size = 1024 * max(round(block_seconds * rate_hz / 1024), 4)
        buffers = round(BACKLOG_SECONDS * rate_hz / sdr.rx_buffer_size)
        sdr._rxadc.set_kernel_buffers_count(min(buffers, _MOST_KERNEL_BUFFERS))
        self._thread = threading.Thread(target=self._read, args=(sdr,), daemon=True)
        self._thread.start()

    def _read(self, sdr: Sdr) -> None:
        position = 0
        try:
            while not self._stop.is_set():
                raw = sdr.rx()
                arrived_at = time.monotonic()
                if len(raw) < sdr.rx_buffer_size:
                    self._counts["pluto_short_reads"] += 1
                if len(raw) and self._blocks.qsize() < _KEPT_BLOCKS:
                    samples = raw.astype(np.complex64) * np.float32(1 / RX_FULL_SCALE)
                    self._blocks.put(Block(samples, arrived_at, position))
                position += len(raw)
        except Exception as error:
            self._error = let_go(error)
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
                if block := self._blocks.get(timeout=ANSWER_SECONDS / 10):
                    return block
            except queue.Empty:
                pass
        raise TimeoutError(errno.ETIMEDOUT, "timed out")

    def stop(self) -> None:
        self._stop.set()
        self._thread.join(ANSWER_SECONDS)
