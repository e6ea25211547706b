"""What a run must measure before it can play a slot: the noise floor, and the model for `lp`."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from ambitag.radios.link import RadioLink
from ambitag.radios.link_probe import SLOTS_PER_SURVEY_TRIAL, probe_link, survey_channel
from ambitag.radios.suitability import senses_a_signal
from ambitag.runner.history import RunHistory
from ambitag.slot_record import Event
from ambitag.storage.conditions import NOISE_KEY, TRIALS_KEY, change_text
from ambitag.storage.schema import PolicyState
from ambitag.telemetry.messages import CalibrationProgress

OnProgress = Callable[[CalibrationProgress], None]

DOUBTFUL_FLOOR = (
    "Either nothing was on the air while the noise floor was estimated, or an incumbent fills the "
    "band without a pause and is taken for noise. If it does, set listening.noise_dbfs."
)

_STEPS = {
    "backscatter_success": "trying backscatter",
    "harvest_success": "trying to harvest",
    "transmit_success": "trying active transmission",
}
_FLOOR_SOURCES = {
    "pauses": "from the incumbent's pauses",
    "spectrum": "from the spectrum, since the incumbent never paused",
    "steady": f"from a steady level. {DOUBTFUL_FLOOR}",
}


@dataclass
class _Progress:
    report: OnProgress
    total: int
    step: str
    done: int = 0

    def show(self) -> None:
        self.report(CalibrationProgress(self.step, min(self.done, self.total), self.total))

    def advance(self) -> None:
        self.done += 1

    def tick(self) -> None:
        self.show()
        self.advance()


def missing_measurements(
    link: RadioLink, history: RunHistory, policy: PolicyState, report: OnProgress
) -> Iterator[Event]:
    """Measure whatever is not yet known. `report` is called before each slot that this takes."""
    conditions = history.conditions
    if link.has_samples and conditions.noise_power is None:
        power = link.measure_noise(
            _Progress(report, link.noise_slots, "measuring the noise floor").tick
        )
        yield Event(history.slot, "calibration", _floor_text(link, power), {NOISE_KEY: power})
    if policy.agent != "lp" or policy.table is not None:
        return
    trials = conditions.scenario.run.calibration_trials
    if senses_a_signal(link.choice, link.scenario) and not conditions.surveyed:
        slots = SLOTS_PER_SURVEY_TRIAL * trials
        found = survey_channel(link, slots, _Progress(report, slots, "sensing the channel").tick)
        text = f"sensed the channel for {slots} slots: {change_text(dict(found))}"
        yield Event(history.slot, "calibration", text, found)
    if names := conditions.unmeasured():
        yield Event(history.slot, "calibration", *_calibrate(link, names, trials, report))


def _floor_text(link: RadioLink, power: float) -> str:
    if not link.choice.listen:
        return "measured the noise floor"
    level = f"{10 * math.log10(power):.1f} dBFS"
    if link.noise_estimate is None:
        return f"took the noise floor as given, {level}"
    return f"estimated the noise floor, {level}, {_FLOOR_SOURCES[link.noise_estimate.source]}"


def _calibrate(
    link: RadioLink, names: list[str], trials: int, report: OnProgress
) -> tuple[str, dict[str, Any]]:
    progress = _Progress(report, trials * len(names), "")
    counts: dict[str, tuple[int, int]] = {}
    for number, name in enumerate(names):
        progress.step, progress.done = _STEPS[name], number * trials
        counts |= probe_link(link, trials, [name], progress.show, progress.advance)
    found: dict[str, Any] = {name: wins / tried for name, (wins, tried) in counts.items() if tried}
    short = {name: tried for name, (_, tried) in counts.items() if tried < trials}
    text = f"calibrated with {trials} trials each: {change_text(found) or 'nothing'}"
    for name, tried in short.items():
        assumed = "" if tried else f", so lp assumes {getattr(link.scenario.model, name):g}"
        text += f"; the channel allowed {tried} trials of {name}{assumed}"
    return text, found | ({TRIALS_KEY: short} if short else {})
