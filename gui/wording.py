"""How the window words the run's quantities."""

from ambitag.plots.palette import ACTION_COLOURS
from ambitag.slot_record import Event
from ambitag.storage.conditions import POLICY_KEY
from controller.model.parameters import Action

ACTION_NAMES = [action.name.lower() for action in Action]
ACTION_LEGEND = dict(zip(ACTION_NAMES, ACTION_COLOURS, strict=True))
CHANNEL_NAMES = ("idle", "busy")
SYMBOLS = {
    "arrival": "α",
    "idle": "η",
    "backscatter_success": "β",
    "harvest_success": "γ",
    "transmit_success": "σ",
}
_SHORT_KEYS = {POLICY_KEY: "policy"} | {f"model.{name}": sign for name, sign in SYMBOLS.items()}


def change_label(change: Event) -> str:
    """Short enough to stand beside a mark on a plot."""
    values = list(change.values.items())[:4]
    return ", ".join(f"{_SHORT_KEYS.get(key, key)} = {value}" for key, value in values)[:60]


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"


def sentence(text: str) -> str:
    """An error line, which starts in lower case. A key or a path at its start is kept as it is."""
    first = text.split(" ", 1)[0]
    return text[:1].upper() + text[1:] if first.isalpha() and first.isascii() else text
