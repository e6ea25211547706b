"""The run's condition in words: what the strip under the toolbar says."""

from dataclasses import dataclass
from pathlib import PurePath

from ambitag.telemetry.messages import ENDED_STATES, Status
from gui import theme
from gui.data.live import STALE_SECONDS, Live
from gui.data.replay import Replay
from gui.wording import duration, sentence

_STATES = {
    "calibrating": (theme.ACCENT, "Measuring the link"),
    "running": (theme.GOOD, ""),
    "paused": (theme.ACCENT, "Space resumes, and → runs one slot"),
    "waiting": (theme.WARNING, ""),
    "finished": (theme.MUTED, ""),
    "stopped": (theme.MUTED, ""),
    "failed": (theme.BAD, ""),
}


@dataclass(frozen=True)
class Condition:
    word: str
    colour: str
    message: str = ""
    progress: str = ""
    lamp: str = ""
    """What is known of the transmitter."""
    lamp_colour: str = theme.MUTED


def run_title(status: Status) -> str:
    return status.name or PurePath(status.folder).name


def _progress(slots: int, of: int) -> str:
    return f"{slots:,} of {of:,} slots"


def live_condition(live: Live) -> Condition:
    if live.view is None:
        message = f"Listening at {live.endpoint}"
        if live.skipped["newer"]:
            message = f"The run at {live.endpoint} is of a newer ambitag: upgrade this one"
        elif live.silent_seconds > STALE_SECONDS:
            message = f"No run answers at {live.endpoint} yet: check the endpoint, and any keys"
        return Condition("connecting", theme.ACCENT, message)

    status, slots = live.view.status, live.view.totals.slots
    progress = _progress(slots, status.slots)
    lamp = (
        ("TRANSMITTER ON", theme.BAD) if status.transmitter_on else ("transmitter off", theme.MUTED)
    )
    if not (status.radio.transmits or status.transmitter_on):
        lamp = ("no transmitter", theme.MUTED)
    elif live.stale:
        lamp = ("TRANSMITTER UNKNOWN", theme.WARNING)
    if live.stale:
        message = (
            f"Nothing from the run for {duration(live.silent_seconds)}: all that is shown is old. "
            "It may be frozen, dead or cut off"
        )
        return Condition("stale", theme.WARNING, message, progress, *lamp)

    colour, advice = _STATES[status.state]
    if status.state == "running" and status.slots_per_second >= 0.01:
        advice = f"about {duration(max(status.slots - slots, 0) / status.slots_per_second)} left"
    elif live.ended and live.folder is not None:
        advice = "Ctrl+R replays it"
    message = sentence(status.message) or "  ·  ".join(filter(None, (run_title(status), advice)))
    return Condition(status.state, colour, message, progress, *lamp)


def replay_condition(replay: Replay) -> Condition:
    last = replay.last_status
    ending: str = last.state if last.state in ENDED_STATES else "not ended"
    if last.message:
        ending += f": {last.message}"
    message = f"{run_title(last)}  ·  {replay.view.status.policy}  ·  {ending}"
    progress = _progress(replay.view.totals.slots, replay.length)
    return Condition("replay", theme.CHANGE, message, progress, "stored data")
