"""`calibrate`: find a Pluto's gains, measure β, γ and σ, and keep them as a scenario."""

import math
import threading
from collections.abc import Callable
from contextlib import closing
from itertools import count
from pathlib import Path

from msgspec import Struct

from ambitag.confidence import Interval, proportion_interval
from ambitag.lab.bench import bench_choice, stoppable
from ambitag.lab.doctor_steps import GOOD_RANGE_DB, link_range_db
from ambitag.radios.kind import RadioChoice
from ambitag.radios.link import RadioLink
from ambitag.radios.link_probe import probe_link
from ambitag.radios.pluto import PlutoKind, air_samples
from ambitag.radios.selection import radio_kind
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
    """β, γ and σ, by their keys in [model]."""
    intervals: dict[str, Interval | None]
    """Wilson's, at 95%."""
    trials: int
    tx_gain_db: float | None
    rx_gain_db: int | None
    """None for a simulated radio, as is the TX gain."""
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
    trials: int | None = None,
    max_tx_gain_db: float | None = None,
    seed: int | None = None,
    overrides: Overrides = None,
    detector: DetectorSource = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: Callable[[int, int], None] = lambda done, total: None,
    stop: threading.Event | None = None,
) -> Calibration:
    """Find a Pluto's gains, and measure how often each of the tag's actions succeeds.

    The RX gain is found afresh.

    Args:
        scenario: A `Scenario`, a TOML file's path, or None for the paper's defaults.
        radio: `sim`, `ideal`, or a Pluto's libiio URI.
        frequency_hz: The carrier, in Hz. A Pluto transmits only if it is given one.
        tag: The serial port of a physical tag. Without one, the tag is modelled.
        trials: How often to try each action. Without it, `run.calibration_trials`.
        max_tx_gain_db: How far the TX gain may rise above the scenario's if the signal is weak, as
            a gain in dB. Without it, it does not rise.
        seed: Of the modelled parts. Without it, the scenario's `run.seed`, or 0.
        overrides: Keys to change first, as {"model.idle": 0.2} or ["model.idle=0.2"].
        detector: A detector's name, your own function from a slot's samples to soft chip values, or
            "module:name" of one. Without it, the scenario's `phy.detector`.
        out: A TOML file to write the scenario to, with what was found.
        overwrite: Replace a file that exists, in place of refusing.
        progress: Called with (slots done, slots in all).
        stop: Set it from another thread to end early, with `Cancelled`.

    >>> calibrate(radio="ideal", trials=1000, seed=1).measured["harvest_success"] > 0.85
    True
    """
    given = {"radio.frequency_hz": frequency_hz, "run.calibration_trials": trials}
    values = {key: value for key, value in given.items() if value is not None}
    chosen, own = with_detector(scenario, detector, overrides)
    loaded = load_scenario(chosen, values)
    choice = bench_choice(radio, tag, loaded)
    kind = radio_kind(radio)
    kind.check(choice, loaded)
    limit_db = loaded.radio.tx_gain_db if max_tx_gain_db is None else max_tx_gain_db
    loaded.with_values({"radio.tx_gain_db": limit_db})
    path = None if out is None else check_target(Path(out), overwrite)
    trials, on_pluto = loaded.run.calibration_trials, isinstance(kind, PlutoKind)

    with stoppable(stop) as tick:
        slots, total = count(), len(LINK_CHANCES) * trials

        def advance() -> None:
            tick()
            progress(min(next(slots), total), total)

        if on_pluto:
            loaded = _with_gains(choice, loaded, limit_db)
        tick()
        with RadioLink(choice, loaded, loaded.run.seed or 0 if seed is None else seed, own) as link:
            if link.has_samples:
                link.measure_noise(tick)
            counts = probe_link(link, trials, tick=advance)

    measured = {name: round(wins / tried, 6) for name, (wins, tried) in counts.items()}
    intervals = {name: proportion_interval(*counts[name]) for name in counts}
    loaded = loaded.with_values({f"model.{name}": chance for name, chance in measured.items()})
    text = _heading(link.radio.info, trials, intervals) + scenario_toml(loaded)
    if path:
        write_text(path, text)
    return Calibration(
        measured=measured,
        intervals=intervals,
        trials=trials,
        tx_gain_db=loaded.radio.tx_gain_db if on_pluto else None,
        rx_gain_db=loaded.radio.rx_gain_db if on_pluto else None,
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


def _heading(info: RadioInfo, trials: int, intervals: dict[str, Interval | None]) -> str:
    lines = [f"Calibrated on the {info.radio} radio with the {info.tag} tag, {trials} trials each."]
    for name, interval in intervals.items():
        lines.append("95% interval of {}: {:.3f} to {:.3f}".format(name, *interval or (0, 1)))
    lines.append(f"Modelled, not measured: {', '.join(info.modelled)}.")
    return "".join(f"# {line}\n" for line in lines)
