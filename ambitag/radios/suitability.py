"""Whether a radio can play a scenario. A key that it would silently ignore is refused."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ambitag.radios.kind import RadioChoice, receive_antennas
from ambitag.radios.selection import radio_kind
from ambitag.scenarios.inputs import load_incumbent, load_occupancy
from ambitag.scenarios.scenario import Scenario
from sdr.framing.modulator import check_fits
from sdr.receiver.detectors.interface import Detector
from sdr.receiver.detectors.table import antennas_needed, find_detector


def has_physical_detector(choice: RadioChoice, scenario: Scenario) -> bool:
    return choice.tag_port is not None and scenario.tag.detector_volts is not None


def senses_a_signal(choice: RadioChoice, scenario: Scenario) -> bool:
    """If so, the scenario does not say how often the tag senses wrongly."""
    has_threshold = scenario.sensing.threshold_dbm is not None
    return choice.listen or has_threshold or has_physical_detector(choice, scenario)


def is_on_real_air(choice: RadioChoice) -> bool:
    """Whether the incumbent is beyond both our control and our knowledge."""
    return choice.listen and radio_kind(choice.radio).paced


def check_playable(choice: RadioChoice, scenario: Scenario, own: Detector | None = None) -> None:
    """`check_radio`, and the scenario's changes, frames and files. `own` is the user's detector."""
    check_radio(choice, scenario)
    load_occupancy(scenario)
    changed = scenario
    for change in scenario.changes:
        check_change(choice, changed, change.values)
        changed = changed.with_values(change.values)
    if radio_kind(choice.radio).has_samples:
        find_detector(scenario.phy.detector, own)
        check_fits(scenario.phy, scenario.model.backscatter_units, scenario.model.transmit_units)
        load_incumbent(scenario, np.random.default_rng(0))
    elif own:
        raise ValueError(
            f"the {choice.radio} radio has no samples to give your detector: use --radio sim"
        )


def check_change(choice: RadioChoice, scenario: Scenario, values: Mapping[str, Any]) -> None:
    """Refuse a change that the run would silently ignore."""
    if values.keys() & {"model.idle", "model.burstiness"}:
        if scenario.incumbent.trace:
            raise ValueError(
                "the incumbent follows incumbent.trace, so its probabilities cannot change"
            )
        if is_on_real_air(choice):
            raise ValueError("the incumbent is somebody else's, so its occupancy cannot be changed")
    check_radio(choice, scenario.with_values(values))


def check_radio(choice: RadioChoice, scenario: Scenario) -> None:
    """Raise ValueError, with the fix, unless the radio suits. It touches no device."""
    radio_kind(choice.radio).check(choice, scenario)
    if choice.tag_may_transmit and not choice.listen:
        raise ValueError("--tag-may-transmit is for listening runs: add --listen, or drop it")
    if choice.listen:
        _check_listening(choice, scenario)
    _check_sensing(choice, scenario)


def _check_listening(choice: RadioChoice, scenario: Scenario) -> None:
    kind, phy = radio_kind(choice.radio), scenario.phy
    if not kind.has_samples:
        raise ValueError(f"the {kind.name} radio has no samples to listen to: use --radio sim")
    if phy.detector == "coherent":
        raise ValueError(
            "the coherent detector needs the incumbent's waveform, which a listening radio does "
            "not know: use --detector two-antenna or --detector shifted"
        )
    if receive_antennas(choice, scenario) < antennas_needed(phy):
        raise ValueError(f"the {phy.detector} detector needs two antennas: drop listening.antennas")
    if is_on_real_air(choice) and scenario.incumbent.trace:
        raise ValueError("a listening radio takes its occupancy from the air: drop incumbent.trace")
    if scenario.model.burstiness and not is_on_real_air(choice):
        raise ValueError(
            "with --listen the incumbent keeps its own time: drop model.burstiness, and set "
            "listening.switching_seconds"
        )


def _check_sensing(choice: RadioChoice, scenario: Scenario) -> None:
    model, has_threshold = scenario.model, scenario.sensing.threshold_dbm is not None
    real_air = is_on_real_air(choice)
    if has_threshold and (real_air or choice.tag_port or not radio_kind(choice.radio).has_samples):
        raise ValueError(
            "sensing.threshold_dbm needs the simulated tag in the simulated room: drop it, or use "
            "--radio sim. A physical tag's threshold is tag.detector_volts"
        )
    if model.has_sensing_errors and (
        has_threshold or real_air or has_physical_detector(choice, scenario)
    ):
        raise ValueError(
            "this run senses the channel from a signal, so its errors cannot be set: drop "
            "model.missed_detection and model.false_alarm"
        )
    if real_air and model.collision_limit is not None and model.can_transmit:
        raise ValueError(
            "on real air nobody can count collisions, so no limit can be kept: drop "
            "model.collision_limit, or set model.can_transmit = false"
        )
