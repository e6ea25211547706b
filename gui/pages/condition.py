"""The run's condition in words: what the strip under the toolbar says."""

from dataclasses import dataclass
from pathlib import PurePath

from ambitag.telemetry.messages import ENDED_STATES, Status
from gui import theme
from gui.data.live import STALE_SECONDS, Live
from gui.data.replay import Replay
from gui.data.troubles import troubles
from gui.flag_wording import for_the_window
from gui.theme import Colour
from gui.wording import LAMPS, SILENCE_BY_HAND, duration

_WARNED_SLOTS = 200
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
    colour: Colour
    message: str = ""
    progress: str = ""
    lamp: str = ""
    """What is known of the transmitter."""
    lamp_colour: Colour = theme.MUTED
    warnings: tuple[str, ...] = ()


def run_title(status: Status) -> str:
    return (status.name or PurePath(status.folder).name)[:200]


def _progress(slots: int, of: int) -> str:
    return f"{slots:,} of {of:,} slots"


def _lamp(status: Status, stale: bool) -> tuple[str, Colour]:
    if status.transmitter == "off" and not status.radio.transmits:
        keys_tag = status.radio.tag == "physical" and status.model.can_transmit
        if keys_tag and status.state in ("calibrating", "running"):
            return LAMPS["tag"]
        return LAMPS["listening" if status.radio.listens else "none"]
    return LAMPS["unknown" if stale else status.transmitter]


def live_condition(live: Live) -> Condition:
    if live.view is None:
        message = f"Waiting for the run at {live.endpoint}"
        if live.skipped["newer"]:
            message = f"The run at {live.endpoint} is of a newer ambitag: upgrade this one"
        elif live.silent_seconds > STALE_SECONDS:
            message = f"No run answers at {live.endpoint} yet: check the endpoint, and any keys"
        return Condition("connecting", theme.ACCENT, message)

    status, slots = live.view.status, live.view.totals.slots
    progress, lamp = _progress(slots, status.slots), _lamp(status, live.stale)
    if live.stale:
        message = (
            f"Nothing from the run for {duration(live.silent_seconds)}: all that is shown is old. "
            "It may be frozen, dead or cut off"
        )
        return Condition("stale", theme.WARNING, message, progress, *lamp)

    colour, advice = _STATES[status.state]
    found = troubles(live.view)
    if status.state == "running":
        colour = theme.WARNING if found else colour
        if status.slots_per_second >= 0.01:
            seconds = max(status.slots - slots, 0) / status.slots_per_second
            advice = f"about {duration(seconds)} left"
    elif status.state == "calibrating" and (step := status.calibration):
        advice += f": {step.step}"
        progress = f"{step.done:,} of {step.total:,} trials"
    elif live.ended and live.folder is not None:
        advice = "Ctrl+R replays it"
    message = for_the_window(status.message) or "  ·  ".join(
        filter(None, (run_title(status), advice))
    )
    # The run's own warnings matter at its start, while the user can still stop it.
    is_starting = slots < _WARNED_SLOTS and not live.ended
    warnings = [*map(for_the_window, status.warnings if is_starting else ()), *found]
    if status.transmitter == "unknown":
        warnings = [SILENCE_BY_HAND, *warnings]
    return Condition(status.state, colour, message, progress, *lamp, tuple(warnings))


def replay_condition(replay: Replay) -> Condition:
    last = replay.last_status
    ending: str = last.state if last.state in ENDED_STATES else "not ended"
    if last.message:
        ending += f": {for_the_window(last.message)}"
    message = f"{run_title(last)}  ·  {replay.view.status.policy[:200]}  ·  {ending}"
    progress = _progress(replay.view.totals.slots, replay.length)
    warnings = tuple(troubles(replay.view))
    return Condition("replay", theme.CHANGE, message, progress, "stored data", warnings=warnings)
