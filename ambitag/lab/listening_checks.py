"""`doctor --listen`: what is on the air, how busy it is, and which detector would suit it."""

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace

import numpy as np

from ambitag.lab.air_survey import AirSurvey, survey_air
from ambitag.lab.bench import Finding, Tick
from ambitag.lab.pluto_checks import device_finding, libiio_finding
from ambitag.lab.tag_checks import tag_checks
from ambitag.radios.kind import RadioChoice, known_carrier_hz, receive_antennas
from ambitag.radios.link import FIRST_PROBE_SLOT, RadioLink
from ambitag.radios.random_streams import Stream, stream
from ambitag.radios.suitability import check_radio
from ambitag.scenarios.scenario import Scenario
from sdr.filters import blocks
from sdr.phy import Phy
from sdr.pluto.device import PlutoDevice
from sdr.radio import SlotRequest
from sdr.receiver.detectors.own import OwnDetector
from sdr.receiver.detectors.table import OWN_DETECTOR
from sdr.receiver.slot_receiver import senses_busy
from sdr.samples import Samples

AIR_STEPS = ("receiver", "incumbent", "occupancy", "detector")

_KEPT_SAMPLES = 1 << 20
_WEAK_SNR_DB = 20.0
_RARELY_BUSY = 0.1
_MOST_SPOILT = 0.05


@dataclass
class _Heard:
    """Slots in which the tag rested."""

    slots: int = 0
    lost: int = 0
    clipped: int = 0
    busy: list[bool] = field(default_factory=list)
    """For each stretch of `_window_samples`."""
    pieces: list[Samples] = field(default_factory=list)
    """The first antenna's samples, from the first slots that held the incumbent."""


def listening_pluto_checks(choice: RadioChoice, scenario: Scenario) -> Iterator[Finding]:
    """libiio, device and the tag's steps."""
    yield libiio_finding()
    antennas = receive_antennas(choice, scenario)
    with closing(PlutoDevice(choice.radio, antennas, transmit=False)) as device:
        finding = device_finding(device)
        check_radio(choice, scenario)
        yield finding
        yield from tag_checks(choice, scenario, device)


def air_checks(
    choice: RadioChoice, scenario: Scenario, own: OwnDetector | None, tick: Tick
) -> Iterator[Finding]:
    """The findings of `AIR_STEPS`."""
    with RadioLink(replace(choice, tag_port=None), scenario, scenario.run.seed or 0, own) as link:
        noise_power = link.measure_noise(tick)
        heard = _listen(link, noise_power, tick)
    yield _receiver(link, heard, noise_power)
    air = None
    if heard.pieces:
        air = survey_air(np.concatenate(heard.pieces), noise_power, scenario.phy)
    if air is None:
        raise RuntimeError(
            "nothing stands out from the noise: check the antenna, the frequency and the gain. An "
            "incumbent that fills the band and never pauses looks like noise, so tune to its "
            "edge, use two antennas, or set listening.noise_dbfs"
        )
    yield _incumbent(air, known_carrier_hz(scenario, link.radio.info))
    yield _occupancy(heard.busy, scenario)
    yield _detector(air, scenario)


def _window_samples(phy: Phy) -> int:
    """Short, since a window that the incumbent only touches counts as busy."""
    return min(max(phy.sensing_samples // 8, 64), phy.slot_samples)


def _listen(link: RadioLink, noise_power: float, tick: Tick) -> _Heard:
    heard, kept = _Heard(link.noise_slots), 0
    for number in range(heard.slots):
        tick()
        request = SlotRequest(FIRST_PROBE_SLOT + heard.slots + number, incumbent_on=False)
        capture = link.radio.run_slot(request, stream(link.seed, Stream.CALIBRATION, number))
        heard.lost += capture.lost
        if capture.samples is None or capture.lost:
            continue
        heard.clipped += capture.clipped
        samples = np.atleast_2d(capture.samples)[0]
        windows = blocks(samples, _window_samples(link.scenario.phy))
        busy = [senses_busy(window, noise_power) for window in windows]
        heard.busy += busy
        if any(busy) and kept < _KEPT_SAMPLES:
            heard.pieces.append(samples[: len(samples) // 1024 * 1024 or None])
            kept += len(samples)
    return heard


def _receiver(link: RadioLink, heard: _Heard, noise_power: float) -> Finding:
    slower = "stop other programs, or lower phy.sample_rate_hz"
    if 2 * heard.lost > heard.slots:
        raise RuntimeError(f"most slots are lost: {slower}")
    sources = {
        "pauses": "from the incumbent's pauses",
        "spectrum": "from beside the incumbent",
        "steady": "from a level that never changed",
    }
    source = sources[link.noise_estimate.source] if link.noise_estimate else "as given"
    text = (
        f"noise at {10 * math.log10(noise_power):.0f} dBFS, {source}; of {heard.slots} slots "
        f"{heard.clipped} clipped and {heard.lost} were lost"
    )
    if heard.clipped > _MOST_SPOILT * heard.slots:
        return text, "lower the receiver's gain, which on a Pluto is radio.rx_gain_db"
    return text, slower * (heard.lost > _MOST_SPOILT * heard.slots)


def _incumbent(air: AirSurvey, carrier_hz: float | None) -> Finding:
    low, high = (((carrier_hz or 0) + edge) / 1e6 for edge in air.band_hz)
    band = f"from {low:.3f} to {high:.3f} MHz" + " off the centre" * (carrier_hz is None)
    kind = "a steady envelope, like a carrier or FM" if air.is_steady else "noise-like, like OFDM"
    fix = "a shallow reflection needs 20 to 30 dB: point the antenna at the incumbent"
    return f"{kind}, {band}, at an SNR of {air.snr_db:.0f} dB", fix * (air.snr_db < _WEAK_SNR_DB)


def _occupancy(busy: list[bool], scenario: Scenario) -> Finding:
    phy, states = scenario.phy, np.array(busy)
    window_seconds = _window_samples(phy) / phy.sample_rate_hz
    share, bursts = float(states.mean()), np.count_nonzero(np.diff(states, prepend=False) & states)
    text = f"busy for {share:.0%} of {len(states) * window_seconds:.1f} s"
    if share == 1:
        return f"{text}, so a tag can only harvest or backscatter", ""
    burst_seconds = states.sum() * window_seconds / bursts
    text += f", in bursts of {1e3 * burst_seconds:.1f} ms on average"
    if burst_seconds < phy.slot_seconds and not phy.error_correction:
        return (
            text,
            "bursts are shorter than a slot: set phy.error_correction=true, or shorter chips",
        )
    return text, "the tag will seldom be lit: find a busier incumbent" * (share < _RARELY_BUSY)


def _detector(air: AirSurvey, scenario: Scenario) -> Finding:
    chosen = scenario.phy.detector
    suitable = {
        "envelope": air.is_steady,
        f"shifted by {(air.shift_hz or 0) / 1e3:g} kHz": air.shift_hz is not None,
        "two-antenna": True,
    }
    names = [name for name, suits in suitable.items() if suits]
    text = f"suitable: {', '.join(names)}"
    if chosen == OWN_DETECTOR or any(name.split()[0] == chosen for name in names):
        return text, ""
    second = ", with a second receive antenna" * (air.detector == "two-antenna")
    return f"{text}; not {chosen}", f"use {air.flags}{second}"
