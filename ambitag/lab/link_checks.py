"""`doctor`'s last steps, in which the tag sends frames. Each yields a finding, or raises."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from statistics import median

import numpy as np

from ambitag.lab.bench import Finding, Tick
from ambitag.radios.kind import RadioChoice
from ambitag.radios.link import RadioLink, SlotReception
from ambitag.radios.link_probe import probe_link
from ambitag.radios.suitability import has_physical_detector
from ambitag.scenarios.scenario import Scenario
from sdr.radio import SlotRequest
from sdr.receiver.detectors.interface import Detector
from sdr.tags.serial_tag import SerialTag

LINK_STEPS = ("tag seen", "frames decoded")

_TRIALS = 20
_LOST = "stop other programs, and raise tag.guard_seconds if the tag is physical"


@dataclass(frozen=True)
class _Tried:
    """Slots in which the tag was to send a frame."""

    heard: list[SlotReception] = field(default_factory=list)
    """Those that were not lost. A listening radio's include those that did not suit the action."""
    trials: int = 0
    decoded: int = 0
    lost: int = 0

    @property
    def seen(self) -> int:
        return min(sum(heard.status != "none" for heard in self.heard), self.trials)


class _WatchedLink(RadioLink):
    """Keeps what was heard, lost slots included, which tells more than a count of successes."""

    _heard: list[SlotReception]

    def slot(
        self, request: SlotRequest, rng: np.random.Generator, stages: bool = False
    ) -> SlotReception:
        heard = super().slot(request, rng, stages)
        self._heard.append(replace(heard, capture=replace(heard.capture, samples=None)))
        tag = getattr(self.radio, "tag", None)
        if isinstance(tag, SerialTag) and not heard.capture.lost:
            self.volts[heard.busy].append(tag.detector_volts)
        return heard

    @cached_property
    def volts(self) -> dict[bool, list[float]]:
        """The readings of the tag's detector, by whether the receiver found the channel busy."""
        return {True: [], False: []}

    def try_frames(self, name: str, tick: Tick) -> _Tried:
        self._heard = []
        try:
            decoded, trials = probe_link(self, _TRIALS, [name], tick)[name]
        except RuntimeError:
            if sum(heard.capture.lost for heard in self._heard) > _TRIALS:
                raise RuntimeError(f"most slots are lost: {_LOST}") from None
            raise
        kept = [heard for heard in self._heard if not heard.capture.lost]
        return _Tried(kept, trials, decoded, len(self._heard) - len(kept))


def link_checks(
    choice: RadioChoice, scenario: Scenario, own: Detector | None, tick: Tick
) -> Iterator[Finding]:
    """The findings of `LINK_STEPS`, through the same radio and receiver as a run."""
    with _WatchedLink(choice, scenario, scenario.run.seed or 0, own) as link:
        if link.has_samples:
            link.measure_noise(tick)
        lit, dark = link.try_frames("backscatter_success", tick), _Tried()
        if link.scenario.model.can_transmit:
            dark = link.try_frames("transmit_success", tick)
        late = link.radio.faults().get("tag_late", 0)
    volts = " and ".join(
        f"{median(readings):.3f} V {'busy' if busy else 'idle'}"
        for busy, readings in link.volts.items()
        if readings
    )
    yield _tag_seen(lit, dark, choice, scenario, volts, late)
    yield _frames_decoded(lit, dark, choice, scenario)


def _backscatter_fix(choice: RadioChoice, scenario: Scenario) -> str:
    aim = "; `ambitag aim` measures how much is lacking, and why"
    unsteady = scenario.incumbent.waveform not in ("cw", "fm")
    if scenario.phy.detector == "envelope" and unsteady and not choice.listen:
        return "use --detector coherent, since this incumbent's own envelope hides the tag"
    detector = "use a detector that the step `detector` calls suitable; " * choice.listen
    if choice.tag_port is None:
        return f"{detector}raise phy.samples_per_chip, or bring the tag nearer in [link]{aim}"
    return (
        f"{detector}check the RF switch on GP14, and bring the tag nearer or move it by a few "
        f"centimetres{aim}"
    )


def _active_fix(choice: RadioChoice) -> str:
    if choice.tag_port is None:
        return "raise link.tag_power_dbm or phy.active_samples_per_chip"
    return (
        "check the OOK transmitter on GP15, and that it sends at --frequency; a slow one needs "
        "a larger phy.active_samples_per_chip"
    )


def _misjudges(lit: _Tried, dark: _Tried, choice: RadioChoice) -> bool:
    if choice.listen:  # nobody knows the truth, so the receiver's opinion stands in for it
        wrong = [heard.capture.tag_sensed_busy != heard.busy for heard in lit.heard + dark.heard]
        return 3 * sum(wrong) > len(wrong)
    wrong = [not heard.capture.tag_sensed_busy for heard in lit.heard]
    return sum(wrong) + sum(heard.capture.tag_sensed_busy for heard in dark.heard) > _TRIALS // 4


def _tag_seen(
    lit: _Tried, dark: _Tried, choice: RadioChoice, scenario: Scenario, volts: str, late: int
) -> Finding:
    has_detector = has_physical_detector(choice, scenario)
    if has_detector and _misjudges(lit, dark, choice):
        raise RuntimeError(
            f"the tag misjudges the channel, with its detector at {volts}: set "
            "tag.detector_volts between busy and idle, and tag.detector_falls if busy is the lower"
        )
    if not lit.trials:
        raise RuntimeError("the tag never sensed the incumbent: try again, or find a busier one")
    if not lit.seen:
        raise RuntimeError(f"no reflection is seen: {_backscatter_fix(choice, scenario)}")
    text = f"its preamble in {lit.seen} of {lit.trials} backscatter slots"
    if dark.trials:
        text += f" and {dark.seen} of {dark.trials} active ones"
    if has_detector:
        text += f"; its detector at {volts}"
    if lost := lit.lost + dark.lost:
        text += f"; {lost} lost"
    if late:
        text += f"; late in {late} tries"
    return text, _active_fix(choice) if dark.trials and not dark.seen else _LOST * (lost + late > 0)


def _frames_decoded(lit: _Tried, dark: _Tried, choice: RadioChoice, scenario: Scenario) -> Finding:
    if not lit.decoded:
        raise RuntimeError(f"no backscatter frame is whole: {_backscatter_fix(choice, scenario)}")
    fix = ""
    if sum(heard.capture.clipped for heard in dark.heard) > 1:
        fix = "the tag's transmitter clips the receiver: attenuate it, or lower radio.rx_gain_db"
    elif 2 * lit.decoded < lit.trials:
        fix = _backscatter_fix(choice, scenario)
    elif 2 * dark.decoded < dark.trials:
        fix = _active_fix(choice)
    active = f"{dark.decoded} of {dark.trials} active"
    if not dark.trials:
        active = "the channel was never idle" if dark.heard else "the tag may not transmit"
    return f"{lit.decoded} of {lit.trials} backscatter, {active}", fix
