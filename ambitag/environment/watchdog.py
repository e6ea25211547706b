"""Silences a transmitter whose agent has stopped stepping."""

import logging
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType

PATIENCE_SECONDS = 0.6
"""This leaves time for the silencing itself within the second that is promised."""


class Watchdog:
    """All use of the radio goes through `attending`.

    Its thread lives only while the radio is awake, and is no daemon. So Python waits for the
    silence before it exits, even if the environment was never closed.
    """

    def __init__(self, silence: Callable[[], None]) -> None:
        self._silence = silence
        self._lock = threading.Condition()
        self._deadline: float | None = None
        self._fault: Exception | None = None

    @contextmanager
    def attending(self) -> Iterator[None]:
        """Use the radio. An exception silences it at once, and so does a pause afterwards."""
        with self._lock:
            if self._fault is not None:
                fault, self._fault = self._fault, None
                raise fault
            try:
                yield
                if self._deadline is None:
                    threading.Thread(target=self._watch, name="ambitag watchdog").start()
                self._deadline = time.monotonic() + PATIENCE_SECONDS
            except BaseException:
                self.silence_now()
                raise

    def silence_now(self) -> None:
        with self._lock:
            self._deadline = None
            self._lock.notify_all()
            self._silence()

    def _watch(self) -> None:
        with self._lock:
            while self._deadline is not None:
                if (left := self._deadline - time.monotonic()) > 0:
                    self._lock.wait(left)
                    continue
                try:
                    self.silence_now()
                except Exception as fault:  # said now, since there may be no next step
                    logging.getLogger("ambitag").error("%s", fault)
                    self._fault = fault


def _exit(number: int, _: FrameType | None) -> None:
    raise SystemExit(128 + number)


@contextmanager
def exit_on_stop_signals() -> Iterator[None]:
    """Have SIGTERM and a closed terminal end Python in order, unless the program handles them."""
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    taken = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]
    with suppress(ValueError):  # only the main thread may set a handler
        for number in taken:
            signal.signal(number, _exit)
    try:
        yield
    finally:
        with suppress(ValueError):
            for number in taken:
                if signal.getsignal(number) is _exit:
                    signal.signal(number, signal.SIG_DFL)
