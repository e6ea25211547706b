"""`calibrate`: find a Pluto's gains, measure β, γ and σ, and keep them as a scenario."""

import math
import threading
from collections.abc import Callable
from contextlib import closing
from itertools import count
from pathlib import Path

from msgspec import Struct

from ambitag.confidence import Interval, proportion_interval
from ambitag.lab.bench import bench_choice, log_warning, stoppable, warn_of_keying
from ambitag.lab.gain_control import gains_in_force
from ambitag.lab.pluto_checks import GOOD_RANGE_DB, link_range_db
from ambitag.radios.kind import RadioChoice, permitted_scenario
from ambitag.radios.link import RadioLink
from ambitag.radios.link_probe import probe_link
from ambitag.radios.pluto import PlutoKind, air_samples
from ambitag.radios.selection import radio_kind
from ambitag.radios.suitability import check_radio
from ambitag.scenarios.detector_choice import DetectorSource, with_detector
from ambitag.scenarios.scenario import Scenario
from ambitag.scenarios.toml_file import Overrides, ScenarioSource, load_scenario, scenario_toml
from ambitag.slot_model.result import check_target
from ambitag.text_files import write_text
from controller.model.parameters import LINK_CHANCES
from sdr.pluto.device import PlutoDevice
from sdr.pluto.slot_transfer import Bursts, burst_samples
from sdr.radio import RadioInfo

_MARGIN_DB = 3


class Calibration(Struct, frozen=True, kw_only=True):
    measured: dict[str, float]
    """β, γ and σ, by their keys in [model]. One that could not be tried is left out."""
    intervals: dict[str, Interval | None]
    """Wilson's, at 95%."""
    trials: int
    trials_done: dict[str, int] = {}
    """Of each action. A listening radio has to wait for a channel that suits, and may get fewer."""
    tx_gain_db: float | None
    rx_gain_db: int | None
    """Each gain is None on a radio that does not have it."""
    radio: RadioInfo
    faults: dict[str, int]
    file: str | None
    scenario_text: str


def calibrate(
    scenario: ScenarioSource = None,
    *,
    radio: str = "sim",
    frequency_hz: float | None = None,
    tag: str | None = None,
    listen: bool = False,
    tag_may_transmit: bool = False,
    trials: int | None = None,
    max_tx_gain_db: float | None = None,
    seed: int | None = None,
    overrides: Overrides = None,
    detector: DetectorSource = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: Callable[[int, int], None] = lambda done, total: None,
    on_warning: Callable[[str], None] = log_warning,
    stop: threading.Event | None = None,
) -> Calibration:
    """Find a Pluto's gains, and measure how often each of the tag's actions succeeds.

    The RX gain is found afresh. An action that the tag may not take, or for which a listening
    radio never finds the channel suitable, is not measured.

    Args:
        scenario: A `Scenario`, a TOML file's path, or None for the paper's defaults.
        radio: `sim`, `ideal`, a Pluto's libiio URI, or with `listen` zmq:tcp://HOST:PORT.
        frequency_hz: The carrier, in Hz. A Pluto transmits only if it is given one.
        tag: The serial port of a physical tag. Without one, the tag is modelled.
        listen: The incumbent is somebody else's, and the radio only receives.
        tag_may_transmit: With `listen`, let a physical tag key its own transmitter.
        trials: How often to try each action. Without it, `run.calibration_trials`.
        max_tx_gain_db: How far the TX gain may rise above the scenario's if the signal is weak, as
            a gain in dB. Without it, it does not rise.
        seed: Of the modelled parts. Without it, the scenario's `run.seed`, or 0.
        overrides: Keys to change first, as {"model.idle": 0.2} or ["model.idle=0.2"].
        detector: A detector's name, your own function from a slot's samples to soft chip values, or
            "module:name" of one. Without it, the scenario's `phy.detector`.
        out: A TOML file to write the scenario to, with what was found.
        overwrite: Replace a file that exists, in place of refusing.
        progress: Called with (trials done, trials in all).
        on_warning: Called with a warning before a physical tag is keyed. By default it is logged.
        stop: Set it from another thread to end early, with `Cancelled`.

    >>> calibrate(radio="ideal", trials=1000, seed=1).measured["harvest_success"] > 0.85
    True
    """
    given = {"radio.frequency_hz": frequency_hz, "run.calibration_trials": trials}
    values = {key: value for key, value in given.items() if value is not None}
    chosen, own = with_detector(scenario, detector, overrides)
    loaded = load_scenario(chosen, values)
    choice = bench_choice(radio, tag, listen, tag_may_transmit, loaded)
    kind = radio_kind(radio)
    check_radio(choice, loaded)
    if listen and max_tx_gain_db is not None:
        raise ValueError("a listening radio transmits nothing: drop --max-tx-gain-db")
    limit_db = loaded.radio.tx_gain_db if max_tx_gain_db is None else max_tx_gain_db
    loaded.with_values({"radio.tx_gain_db": limit_db})
    path = None if out is None else check_target(Path(out), overwrite)
    trials, on_pluto = loaded.run.calibration_trials, isinstance(kind, PlutoKind)

    can_transmit = permitted_scenario(choice, loaded).model.can_transmit
    names = [name for name in LINK_CHANCES if can_transmit or name != "transmit_success"]
    warn_of_keying(choice, on_warning)

    with stoppable(stop) as tick:
        done, total = count(1), len(names) * trials
        progress(0, total)
        if on_pluto and listen:
            loaded = loaded.with_values({"radio.rx_gain_db": None})
        elif on_pluto:
            loaded = _with_gains(choice, loaded, limit_db)
        tick()
        with RadioLink(choice, loaded, loaded.run.seed or 0 if seed is None else seed, own) as link:
            if link.has_samples:
                link.measure_noise(tick)
            counts = probe_link(link, trials, names, tick, lambda: progress(next(done), total))
            tx_gain_db, rx_gain_db = gains_in_force(link)
        progress(total, total)

    tried = {name: pair for name, pair in counts.items() if pair[1]}
    measured = {name: round(wins / tries, 6) for name, (wins, tries) in tried.items()}
    intervals = {name: proportion_interval(*pair) for name, pair in tried.items()}
    loaded = loaded.with_values({f"model.{name}": value for name, value in measured.items()})
    if on_pluto:
        loaded = loaded.with_values({"radio.rx_gain_db": rx_gain_db})
    trials_done = {name: counts.get(name, (0, 0))[1] for name in LINK_CHANCES}
    text = _heading(link.radio.info, trials_done, intervals) + scenario_toml(loaded)
    if path:
        write_text(path, text)
    return Calibration(
        measured=measured,
        intervals=intervals,
        trials=trials,
        trials_done=trials_done,
        tx_gain_db=tx_gain_db,
        rx_gain_db=rx_gain_db,
        radio=link.radio.info,
        faults=link.radio.faults(),
        file=str(path) if path else None,
        scenario_text=text,
    )


def _with_gains(choice: RadioChoice, scenario: Scenario, limit_db: float) -> Scenario:
    tx_db = min(scenario.radio.tx_gain_db, limit_db)
    scenario = scenario.with_values({"radio.tx_gain_db": tx_db, "radio.rx_gain_db": None})
    slot_samples = air_samples(choice, scenario)
    with closing(PlutoDevice(choice.radio)) as device:
        device.start(scenario.radio, scenario.phy.sample_rate_hz, burst_samples(slot_samples))
        bursts = Bursts(device, slot_samples)
        lacking_db = GOOD_RANGE_DB - link_range_db(bursts, scenario)[1]
        if lacking_db > 0 and limit_db > tx_db:
            tx_db = min(tx_db + math.ceil(lacking_db) + _MARGIN_DB, limit_db)
            link_range_db(bursts, scenario.with_values({"radio.tx_gain_db": tx_db}))
    gains = {"radio.tx_gain_db": device.tx_gain_db, "radio.rx_gain_db": device.rx_gain_db}
    return scenario.with_values(gains)


def _heading(info: RadioInfo, trials: dict[str, int], intervals: dict[str, Interval | None]) -> str:
    lines = [f"Calibrated on the {info.radio} radio with the {info.tag} tag."]
    for name, done in trials.items():
        if interval := intervals.get(name):
            lines.append(
                "95% interval of {}: {:.3f} to {:.3f}, from {} trials".format(name, *interval, done)
            )
        else:
            lines.append(f"{name} could not be tried, and is not measured.")
    lines.append(f"Modelled, not measured: {', '.join(info.modelled)}.")
    return "".join(f"# {line}\n" for line in lines)
