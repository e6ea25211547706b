"""Whether a stream comes at its stated sample rate, judged by when its blocks arrive."""

from collections import deque
from itertools import pairwise


class _Windows:
    """The rates between the most prompt blocks of successive windows of time.

    A hiccup or a burst of lost samples upsets one or two of them. A wrong rate upsets them all.
    """

    def __init__(self, rate_hz: float, seconds: float, count: int, tolerance: float) -> None:
        self._rate_hz, self._seconds, self._tolerance = rate_hz, seconds, tolerance
        self._marks: deque[tuple[float, int]] = deque(maxlen=count)
        self._ends_at = 0.0
        self._best: tuple[float, float, int] | None = None

    def add(self, arrived_at: float, end: int) -> float | None:
        closed = arrived_at >= self._ends_at
        if closed:
            if self._best:
                self._marks.append(self._best[1:])
            self._best, self._ends_at = None, arrived_at + self._seconds
        mark = arrived_at - end / self._rate_hz, arrived_at, end
        self._best = min(self._best or mark, mark)
        return self._wrong_rate_hz() if closed else None

    def _wrong_rate_hz(self) -> float | None:
        if len(self._marks) != self._marks.maxlen:
            return None
        rates = sorted((b[1] - a[1]) / max(b[0] - a[0], 1e-9) for a, b in pairwise(self._marks))
        fast = rates[0] > self._rate_hz * (1 + self._tolerance)
        slow = rates[-1] < self._rate_hz * (1 - self._tolerance)
        return rates[len(rates) // 2] if fast or slow else None


class RateCheck:
    """It finds an error of 20% within 1.5 s, and one of 1% within 5 s."""

    def __init__(self, rate_hz: float) -> None:
        self._checks = _Windows(rate_hz, 0.25, 6, 0.2), _Windows(rate_hz, 1.0, 5, 0.01)

    def add(self, arrived_at: float, end: int) -> float | None:
        """Take a block that ends at sample `end`. Gives the true rate once it is clearly wrong."""
        rough, fine = (check.add(arrived_at, end) for check in self._checks)
        return fine or rough
