"""The slot loop's clocks."""

import time

_MAX_NAP_SECONDS = 0.02
_MAX_CATCH_UP_SECONDS = 0.25


class Every:
    """True at most once a period, and the first time that it is asked."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._next = 0.0

    def __call__(self) -> bool:
        now = time.monotonic()
        if now < self._next:
            return False
        self._next = now + self._seconds
        return True

    def reset(self) -> None:
        self._next = 0.0


class Pace:
    """Holds slots to real time, in short naps so that commands are still heard."""

    def __init__(self, slot_seconds: float) -> None:
        self._slot_seconds = slot_seconds
        self._due = 0.0

    def ready(self) -> bool:
        early = self._due - time.monotonic()
        if early > 0:
            time.sleep(min(early, _MAX_NAP_SECONDS))
            if early > _MAX_NAP_SECONDS:
                return False
        elif -early > _MAX_CATCH_UP_SECONDS:
            self._due = time.monotonic()
        self._due += self._slot_seconds
        return True


class LoopClock:
    """Seconds spent on slots. It stands still through pauses, waits and calibration."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._origin: float | None = None

    @property
    def seconds(self) -> float:
        return self._seconds if self._origin is None else time.monotonic() - self._origin

    def start(self) -> float:
        """Let it run, and return the monotonic time at which it read 0."""
        if self._origin is None:
            self._origin = time.monotonic() - self._seconds
        return self._origin

    def stop(self) -> None:
        self._seconds, self._origin = self.seconds, None


class Rate:
    """Slots/s, over the last second or so."""

    def __init__(self, count: int) -> None:
        self._marks = [(time.monotonic(), count)]

    def __call__(self, count: int) -> float:
        now = time.monotonic()
        self._marks = [*self._marks[-4:], (now, count)]
        then, count_then = self._marks[0]
        return (count - count_then) / (now - then) if now > then else 0.0
