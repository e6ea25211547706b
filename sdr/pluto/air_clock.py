"""When a burst went out, on the host's clock. A Pluto gives no timestamps."""

import math

_SLOWEST_HOST_CLOCK = 0.9998


class AirClock:
    """Bounds each burst's start from below, even if it waited in the device behind another.

    No burst goes out before it is handed over, and the received stream says how far apart any two
    were. So the most promptly sent one dates those after it, whatever pauses the host makes.
    Samples that go missing, or a stream that starts anew, only make the bound earlier.
    """

    def __init__(self, rate_hz: float) -> None:
        self._seconds_per_sample = _SLOWEST_HOST_CLOCK / rate_hz
        self._latest_origin = -math.inf
        self._quickest_send = math.inf

    def handed_over_at(self, position: int, send_began: float, send_ended: float) -> float:
        """When the send would have ended at best, for the burst heard at `position`."""
        into_stream = position * self._seconds_per_sample
        self._latest_origin = max(self._latest_origin, send_began - into_stream)
        self._quickest_send = min(self._quickest_send, send_ended - send_began)
        return self._latest_origin + into_stream + self._quickest_send
