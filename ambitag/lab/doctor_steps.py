"""The measurements behind `doctor`. Each step yields a finding, or raises its failure."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from statistics import median

import numpy as np

from ambitag.radios.kind import RadioChoice
from ambitag.radios.link import RadioLink, SlotReception, make_incumbent
from ambitag.radios.link_probe import probe_link
from ambitag.radios.pluto import air_samples
from ambitag.radios.selection import radio_kind
from ambitag.scenarios.scenario import Scenario
from sdr.pluto.connection import load_libiio
from sdr.pluto.device import PlutoDevice
from sdr.pluto.gain_search import (
    FIRST_RX_GAIN_DB,
    TARGET_LOOP_DB,
    TOO_SLOW,
    find_gains,
    loop_db,
    ping,
)
from sdr.pluto.radio import PlutoRadio
from sdr.pluto.settings import LEAST_TX_GAIN_DB
from sdr.pluto.slot_transfer import Bursts, burst_samples
from sdr.radio import SlotRequest
from sdr.receiver.detectors.interface import Detector
from sdr.samples import Samples
from sdr.tags.serial_tag import SerialTag, incumbent_level

Finding = tuple[str, str]
"""What was seen, and the fix if it is not as it should be."""

GOOD_RANGE_DB = 60.0
"""From a full-scale transmission down to the noise. With less, a shallow reflection drowns."""

_TRIALS = 20
_LOUD_NOISE_DBFS = -45.0
_LOST = "stop other programs, and raise tag.guard_seconds if the tag is physical"


def _power_db(samples: Samples) -> float:
    return 10 * math.log10(float(np.var(samples)) + 1e-20)


def pluto_checks(
    choice: RadioChoice, scenario: Scenario, tick: Callable[[], None]
) -> Iterator[Finding]:
    """libiio, device, settings, noise floor, carrier seen, clipping and latency."""
    yield "version {}.{}".format(*load_libiio()[1].version), ""
    with closing(PlutoDevice(choice.radio)) as device:
        device.take()
        yield "{model}, serial {serial}, firmware {firmware}".format(**device.identity), ""

        radio_kind(choice.radio).check(choice, scenario)
        slot_samples = air_samples(choice, scenario)
        device.start(scenario.radio, scenario.phy.sample_rate_hz, burst_samples(slot_samples))
        tuning = device.tuning
        carrier_mhz, lo_mhz = (tuning.lo_hz + tuning.offset_hz) / 1e6, tuning.lo_hz / 1e6
        yield f"carrier {carrier_mhz:g} MHz, LO {lo_mhz:g} MHz, {tuning.rate_hz / 1e6:g} MS/s", ""

        yield _noise_floor(device)
        bursts = Bursts(device, slot_samples)
        yield _carrier(bursts, scenario)
        yield _clipping(bursts, scenario, tick)
        yield _latency(bursts, tick)


def _noise_floor(device: PlutoDevice) -> Finding:
    device.set_gains(LEAST_TX_GAIN_DB, FIRST_RX_GAIN_DB)
    device.discard()
    settled_at = time.monotonic() + 0.1
    powers: list[float] = []
    while len(powers) < 5:
        block = device.next_block()
        if block.arrived_at > settled_at:
            powers.append(_power_db(block.samples))
    floor = median(powers)
    if floor < -120:
        raise RuntimeError("the receiver gives no noise at all: unplug the Pluto and plug it in")
    fix = "something else is on this frequency: choose another, or use a cable"
    return f"{floor:.0f} dBFS at {FIRST_RX_GAIN_DB} dB of gain", fix * (floor > _LOUD_NOISE_DBFS)


def link_range_db(bursts: Bursts, scenario: Scenario) -> tuple[float, float]:
    """Set the gains. Return the loop's gain, and its range from full scale down to the noise."""
    echo = find_gains(bursts, scenario.radio)
    return loop_db(echo), loop_db(echo) - _power_db(echo.samples)


def _carrier(bursts: Bursts, scenario: Scenario) -> Finding:
    gain_db, range_db = link_range_db(bursts, scenario)
    device, fix = bursts.device, ""
    if scenario.radio.rx_gain_db is not None and gain_db < TARGET_LOOP_DB - 10:
        fix = "the receiver's gain is low: raise radio.rx_gain_db, or leave it out"
    elif range_db < GOOD_RANGE_DB:
        fix = (
            "the signal is weak: check the cable or the antennas, or raise radio.tx_gain_db by "
            f"{math.ceil(GOOD_RANGE_DB - range_db)} dB"
        )
    elif device.tx_gain_db < scenario.radio.tx_gain_db - 0.25 or device.rx_gain_db < 20:
        fix = "the signal is strong: put a 30 dB attenuator in the cable, or part the antennas"
    gains = f"TX gain {device.tx_gain_db:g} dB and RX gain {device.rx_gain_db} dB"
    return f"full scale comes back {range_db:.0f} dB above the noise, at {gains}", fix


def _clipping(bursts: Bursts, scenario: Scenario, tick: Callable[[], None]) -> Finding:
    incumbent, peaks, clipped = make_incumbent(scenario, 0), [], 0
    level = np.float32(incumbent_level(incumbent))
    for slot in range(5):
        tick()
        if echo := bursts.exchange(incumbent.segment(slot, bursts.slot_samples) * level):
            peaks.append(float(np.abs(echo.samples).max()))
            clipped += echo.clipped
    if not peaks:
        raise RuntimeError(TOO_SLOW)
    if 2 * clipped > len(peaks):
        raise RuntimeError(
            "the incumbent clips the receiver: lower radio.rx_gain_db, or leave it out"
        )
    fix = "some slots clip: lower radio.rx_gain_db"
    return f"the incumbent peaks at {20 * math.log10(max(peaks)):.0f} dBFS", fix * (clipped > 0)


def _latency(bursts: Bursts, tick: Callable[[], None]) -> Finding:
    began, delays, before = time.monotonic(), [], bursts.device.counts.copy()
    for _ in range(_TRIALS):
        tick()
        if echo := ping(bursts, 1):
            delays.append(1e3 * echo.latency_seconds)
    rate = _TRIALS / (time.monotonic() - began)
    faults = bursts.device.counts - before
    lost = faults["pluto_bursts_unheard"] + faults["pluto_bursts_broken"]
    if not delays:
        raise RuntimeError("no slot comes back: check the cable or the antennas")
    text = (
        f"{median(delays):.0f} ms out and back, {max(delays):.0f} ms at worst; "
        f"{rate:.0f} slots a second, {lost} lost"
    )
    return text, TOO_SLOW.partition(": ")[2] * (lost > 0)


@dataclass(frozen=True)
class _Tried:
    """Slots in which the tag was to send a frame."""

    heard: list[SlotReception]
    decoded: int
    lost: int

    @property
    def seen(self) -> int:
        return sum(heard.status != "none" for heard in self.heard)


class _WatchedLink(RadioLink):
    """Keeps what was heard, which tells more than a count of successes."""

    _heard: list[SlotReception]

    def slot(
        self, request: SlotRequest, rng: np.random.Generator, stages: bool = False
    ) -> SlotReception:
        self._heard.append(super().slot(request, rng, stages))
        return self._heard[-1]

    def try_frames(self, name: str, tick: Callable[[], None]) -> _Tried:
        self._heard = []
        try:
            decoded = probe_link(self, _TRIALS, [name], tick)[name][0]
        except RuntimeError:
            if sum(heard.capture.lost for heard in self._heard) > _TRIALS:
                raise RuntimeError(f"most slots are lost: {_LOST}") from None
            raise
        kept = [heard for heard in self._heard if not heard.capture.lost]
        return _Tried(kept, decoded, len(self._heard) - len(kept))


def link_checks(
    choice: RadioChoice, scenario: Scenario, own: Detector | None, tick: Callable[[], None]
) -> Iterator[Finding]:
    """Tag seen and frames decoded, through the same radio and receiver as a run."""
    with _WatchedLink(choice, scenario, scenario.run.seed or 0, own) as link:
        if link.has_samples:
            link.measure_noise(tick)
        lit = link.try_frames("backscatter_success", tick)
        busy_volts = _detector_volts(link)
        dark = link.try_frames("transmit_success", tick)
        volts = f"{busy_volts:.3f} V busy and {_detector_volts(link):.3f} V idle"
        late = link.radio.faults().get("tag_late", 0)
    yield _tag_seen(lit, dark, choice, scenario, volts, late)
    yield _frames_decoded(lit, dark, choice, scenario)


def _detector_volts(link: RadioLink) -> float:
    tag = link.radio.tag if isinstance(link.radio, PlutoRadio) else None
    return tag.detector_volts if isinstance(tag, SerialTag) else 0.0


def _backscatter_fix(choice: RadioChoice, scenario: Scenario) -> str:
    if scenario.phy.detector == "envelope" and scenario.incumbent.waveform not in ("cw", "fm"):
        return "use --detector coherent, since this incumbent's own envelope hides the tag"
    if choice.tag_port is None:
        return "raise phy.samples_per_chip, or bring the tag nearer in [link]"
    return (
        "check the RF switch on GP14, and bring the tag nearer or move it by a few centimetres, "
        "out of a null"
    )


def _active_fix(choice: RadioChoice) -> str:
    if choice.tag_port is None:
        return "raise link.tag_power_dbm or phy.active_samples_per_chip"
    return (
        "check the OOK transmitter on GP15, and that it sends at --frequency; a slow one needs "
        "a larger phy.active_samples_per_chip"
    )


def _tag_seen(
    lit: _Tried, dark: _Tried, choice: RadioChoice, scenario: Scenario, volts: str, late: int
) -> Finding:
    wrong = sum(not heard.capture.tag_sensed_busy for heard in lit.heard)
    wrong += sum(heard.capture.tag_sensed_busy for heard in dark.heard)
    if wrong > _TRIALS // 4:
        raise RuntimeError(
            f"the tag misjudges the channel, with its detector at {volts}: set "
            "tag.detector_volts between them, and tag.detector_falls if busy is the lower"
        )
    if not lit.seen:
        raise RuntimeError(f"no reflection is seen: {_backscatter_fix(choice, scenario)}")
    text = (
        f"its preamble in {lit.seen} of {len(lit.heard)} backscatter slots and {dark.seen} of "
        f"{len(dark.heard)} active ones"
    )
    if choice.tag_port and scenario.tag.detector_volts:
        text += f"; its detector at {volts}"
    if lost := lit.lost + dark.lost:
        text += f"; {lost} lost"
    if late:
        text += f"; late in {late} tries"
    return text, _active_fix(choice) if not dark.seen else _LOST * (lost + late > 0)


def _frames_decoded(lit: _Tried, dark: _Tried, choice: RadioChoice, scenario: Scenario) -> Finding:
    if not lit.decoded:
        raise RuntimeError(f"no backscatter frame is whole: {_backscatter_fix(choice, scenario)}")
    fix = ""
    if sum(heard.capture.clipped for heard in dark.heard) > 1:
        fix = "the tag's transmitter clips the receiver: move it away, or lower radio.rx_gain_db"
    elif 2 * lit.decoded < len(lit.heard):
        fix = _backscatter_fix(choice, scenario)
    elif 2 * dark.decoded < len(dark.heard):
        fix = _active_fix(choice)
    text = (
        f"{lit.decoded} of {len(lit.heard)} backscatter, {dark.decoded} of {len(dark.heard)} active"
    )
    return text, fix
