"""How the window words the run's quantities."""

from typing import TYPE_CHECKING

from ambitag.slot_record import Event
from ambitag.storage.conditions import POLICY_KEY
from controller.model.parameters import Action
from gui import theme

if TYPE_CHECKING:
    from ambitag.storage.summary import Summary

ACTION_NAMES = [action.name.lower() for action in Action]
ACTION_LEGEND = dict(zip(ACTION_NAMES, theme.ACTION_COLOURS, strict=True))
CHANNEL_NAMES = ("idle", "busy")
SYMBOLS = {
    "arrival": "α",
    "idle": "η",
    "backscatter_success": "β",
    "harvest_success": "γ",
    "transmit_success": "σ",
}
LAMPS = {
    "on": ("TRANSMITTER ON", theme.BAD),
    "off": ("transmitter off", theme.MUTED),
    "unknown": ("TRANSMITTER UNKNOWN", theme.WARNING),
    "idle": ("not transmitting", theme.MUTED),
    "tag": ("TAG MAY TRANSMIT", theme.BAD),
    "none": ("no transmitter", theme.MUTED),
    "listening": ("receiving only", theme.MUTED),
}
"""The badge for each thing that can be known of the transmitter."""
SILENCE_BY_HAND = (
    "The radio could not be silenced, so it may still be transmitting. Unplug it to be sure."
)
_SHORT_KEYS = {POLICY_KEY: "policy"} | {f"model.{name}": sign for name, sign in SYMBOLS.items()}


def change_label(change: Event) -> str:
    """Short enough to stand beside a mark on a plot."""
    values = list(change.values.items())[:4]
    return ", ".join(f"{_SHORT_KEYS.get(key, key)} = {value}" for key, value in values)[:60]


def interval_text(summary: "Summary") -> str:
    """Of the throughput."""
    bounds = summary.intervals.get("throughput")
    if bounds is None or "throughput" in summary.unreliable:
        return "no reliable interval"
    return f"95% interval {bounds[0]:.3f} to {bounds[1]:.3f}"


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"


def sentence(text: str) -> str:
    """An error line, which starts in lower case. A key or a path at its start is kept as it is."""
    first = text.split(" ", 1)[0]
    return text[:1].upper() + text[1:] if first.isalpha() and first.isascii() else text
