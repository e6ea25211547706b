"""One Pluto: buffers out, a stream in, and silence whenever anything goes wrong."""

import errno
import time
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from sdr.pluto import silencing
from sdr.pluto.connection import ANSWER_SECONDS, Sdr, connect, explain, let_go, load_libiio, within
from sdr.pluto.rx_stream import Block, RxStream
from sdr.pluto.settings import VIRTUAL_ATTRIBUTE, PlutoSettings
from sdr.pluto.tuning import Tuning, ensure, tune
from sdr.samples import Samples

TX_FULL_SCALE = 32_768
MAX_TX_SAMPLES = 1 << 22
RESCUE_SECONDS, FROZEN_RESCUE_SECONDS = 2.0, 0.7
"""How long a device that has failed is given to go silent, before the fault is reported."""

_TUNING_SECONDS = 3.0
_BLOCK_SECONDS = 0.016
_STATUS_REGISTER, _OVERFLOW = 0x80000088, 4
_STILL_ON = "could not be silenced: its signal has ended, but its LO may leak while it has power"


def to_dac(samples: Samples) -> tuple[Samples, bool]:
    """Whole steps of the 12-bit DAC, which never wrap, and whether any was clipped."""
    steps = np.rint(samples.view(np.float32) * (TX_FULL_SCALE / 16))
    clipped = bool(np.abs(steps).max(initial=0) > 2047)
    return (steps.clip(-2047, 2047) * 16).view(np.complex64), clipped


class PlutoDevice:
    """Connecting changes nothing. `start` takes the device, and `silence` gives it back."""

    tuning: Tuning

    def __init__(self, uri: str) -> None:
        self.uri = uri
        self.counts: Counter[str] = Counter()
        self.tx_gain_db, self.rx_gain_db = 0.0, 0
        self._stream: RxStream | None = None
        self._taken = self._filter_loaded = False
        self._round_trips: deque[float] = deque(maxlen=5)
        with self._guarded():
            self._sdr: Sdr = connect(uri)
        about = self._sdr.ctx.attrs
        self.is_virtual = VIRTUAL_ATTRIBUTE in about
        self.identity = {
            "model": about.get("hw_model", "unknown"),
            "serial": about.get("hw_serial", "unknown"),
            "firmware": about.get("fw_version", "unknown"),
            "libiio": "{}.{}".format(*load_libiio()[1].version),
        }

    @property
    def streaming(self) -> bool:
        return self._stream is not None

    @property
    def round_trip_seconds(self) -> float:
        """Of one command, lately."""
        return min(self._round_trips)

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        began = time.monotonic()
        try:
            yield
        except OSError as error:
            let_go(error)
            if error.errno == errno.EPIPE and time.monotonic() - began > 0.9 * ANSWER_SECONDS:
                error.errno = errno.ETIMEDOUT
            text = explain(self.uri, error)
            seconds = FROZEN_RESCUE_SECONDS if error.errno == errno.ETIMEDOUT else RESCUE_SECONDS
            if not self._went_silent(seconds, failed=True):
                text += f". It {_STILL_ON}"
            raise RuntimeError(text) from None

    def take(self) -> None:
        """Refuse a device that someone else is using. Else, it is ours to silence from now on."""
        if self._taken:
            return
        with self._guarded():
            if self._sdr is None:
                self._sdr = connect(self.uri)
            within(1.5 * ANSWER_SECONDS, lambda: silencing.claim(self._sdr))
        self._taken = True

    def start(
        self, settings: PlutoSettings, rate_hz: float, tx_samples: int, react_seconds: float = 1.0
    ) -> None:
        """Tune, and start both streams. The transmitter stays attenuated until `set_gains`.

        Received blocks are long enough for a slow host, and short beside `react_seconds`.
        """
        self.take()
        with self._guarded():
            self._sdr.ctx.set_timeout(round(1e3 * _TUNING_SECONDS))
            self.tuning = tune(self._sdr, settings, rate_hz, not self._filter_loaded)
            self._filter_loaded = True
            self._sdr.ctx.set_timeout(round(1e3 * ANSWER_SECONDS))
            self._sdr.tx_cyclic_buffer = False
            self._sdr._txdac.set_kernel_buffers_count(4)
            zeros = np.zeros(tx_samples, np.complex64)
            within(ANSWER_SECONDS + 1e-6 * tx_samples, lambda: self._sdr.tx(zeros))
            block_seconds = min(react_seconds / 7, _BLOCK_SECONDS)
            self._stream = RxStream(self._sdr, rate_hz, block_seconds, self.counts)
        self.next_block()
        self.overflowed()

    def set_gains(self, tx_gain_db: float, rx_gain_db: int) -> None:
        self.tx_gain_db, self.rx_gain_db = np.floor(4 * tx_gain_db).item() / 4, rx_gain_db
        with self._guarded():
            ensure(self._sdr, "rx_hardwaregain_chan0", self.rx_gain_db)
            ensure(self._sdr, "tx_hardwaregain_chan0", self.tx_gain_db)

    def send(self, samples: Samples) -> bool:
        """Send once, forget what was received before, and return whether the DAC clipped."""
        steps, clipped = to_dac(samples)
        self.discard()
        with self._guarded():
            self._sdr.tx(steps)
        return clipped

    def discard(self) -> None:
        assert self._stream is not None, "start comes first"
        self._stream.discard()

    def next_block(self) -> Block:
        assert self._stream is not None, "start comes first"
        with self._guarded():
            return self._stream.next_block()

    def overflowed(self) -> bool:
        """Whether the device has lost samples since the last time that it was asked."""
        with self._guarded():
            if "direct_reg_access" not in self._sdr._rxadc.debug_attrs:
                began = time.monotonic()
                ensure(self._sdr, "gain_control_mode_chan0", "manual")
                self._round_trips.append(time.monotonic() - began)
                return False
            began = time.monotonic()
            status = self._sdr._rxadc.reg_read(_STATUS_REGISTER)
            self._round_trips.append((time.monotonic() - began) / 2)  # a write, then a read
            if status & _OVERFLOW:
                self._sdr._rxadc.reg_write(_STATUS_REGISTER, status)
        return bool(status & _OVERFLOW)

    def silence(self) -> None:
        """Turn the transmitter off and free the buffers. Safe to repeat."""
        if not self._went_silent(2 * ANSWER_SECONDS, failed=False):
            raise RuntimeError(f"the Pluto at {self.uri} {_STILL_ON}, so unplug it")

    def close(self) -> None:
        """Also end the connection, of which a Pluto on USB takes only one."""
        try:
            self.silence()
        finally:
            self._sdr = None

    def _went_silent(self, seconds: float, failed: bool) -> bool:
        if not self._taken:
            return True
        # The worker alone holds the connection, so that nothing here can wait on a frozen one.
        held, stream = [self._sdr], self._stream
        self._taken, self._sdr, self._stream = False, None, None

        def go_silent() -> Sdr:
            if _silence_on(held[0], stream, failed):
                return held.pop()
            held.clear()
            silencing.silence_anew(self.uri, seconds)
            return None

        try:
            self._sdr = within(seconds, go_silent)
        except OSError:
            return False
        return True


def _silence_on(sdr: Sdr, stream: RxStream | None, failed: bool) -> bool:
    """Whether it is sure to have worked. After a failure, a reply may belong to another command."""
    try:
        silencing.attenuate(sdr)
    except OSError:
        failed = True
    if failed:
        _cancel_buffers(sdr)
    if stream:
        stream.stop()
    silencing.destroy_buffers(sdr)
    with suppress(OSError):
        silencing.power_down(sdr)
        return not failed
    return False


def _cancel_buffers(sdr: Sdr) -> None:
    for buffer in (sdr._txbuf, sdr._rxbuf):
        if buffer is not None:
            buffer.cancel()
