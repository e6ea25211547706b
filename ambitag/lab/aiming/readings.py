"""What `aim` shows, and how another thread changes its gains."""

import threading
from typing import Literal

from msgspec import Struct

Cause = Literal[
    "ok",
    "starting",
    "lost-slots",
    "no-incumbent",
    "clipping",
    "no-tag",
    "null",
    "wrong-detector",
    "weak",
    "unsteady",
]


class AimReading(Struct, frozen=True, kw_only=True):
    """The link over the last second or so. None is a figure that cannot be measured just now."""

    seconds: float
    """Since the first slot."""
    margin_db: float | None = None
    """How much weaker the reflection could be before half of the frames fail. Unless `tag_seen`,
    it is only the meter's floor, and the true margin is lower."""
    tag_seen: bool = False
    frame_success: float = 0.0
    """The share of `frames` that were decoded."""
    frames: int = 0
    """How many were sent while the incumbent was on."""
    depth: float | None = None
    """The reflection's amplitude over the direct path's."""
    phase_deg: float | None = None
    """The reflection's phase against the direct path, from -180 to 180."""
    clipping: float = 0.0
    """The share of slots in which a converter clipped."""
    level_dbfs: float | None = None
    tx_gain_db: float | None = None
    rx_gain_db: int | None = None
    """Each gain is None on a radio that does not have it."""
    cause: Cause = "starting"
    finding: str = ""
    fix: str = ""


class Aim(AimReading, frozen=True, kw_only=True):
    """A last reading, over the final five seconds at the final gains."""

    history: tuple[AimReading, ...] = ()
    """The readings of the last minute, oldest first."""


class LiveGains:
    """Give one to `aim`, and call `set` from any thread."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._wanted: dict[str, float] = {}

    def set(self, *, tx_gain_db: float | None = None, rx_gain_db: int | None = None) -> None:
        """Ask for gains from the next slot on. One that the radio refuses gives a warning.

        Args:
            tx_gain_db: The transmitter's gain, in dB. None leaves it.
            rx_gain_db: The receiver's gain, in dB. None leaves it.
        """
        given = {"radio.tx_gain_db": tx_gain_db, "radio.rx_gain_db": rx_gain_db}
        with self._lock:
            self._wanted |= {key: gain for key, gain in given.items() if gain is not None}

    def _take(self) -> dict[str, float]:
        with self._lock:
            wanted, self._wanted = self._wanted, {}
        return wanted
