"""`doctor`: why do I read nothing? One step after another, each with its fix."""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from typing import Literal

from msgspec import Struct

from ambitag.lab.doctor_steps import Finding, link_checks, pluto_checks
from ambitag.radios.selection import SIMULATED, RadioChoice, check_radio
from ambitag.scenarios.scenario import Scenario
from ambitag.scenarios.toml_file import Overrides, ScenarioSource, load_scenario
from ambitag.stop_signals import stop_signals
from sdr.framing.modulator import check_fits
from sdr.pluto.connection import check_uri

PLUTO_STEPS = ("libiio", "device", "settings", "noise floor", "carrier seen", "clipping", "latency")
LINK_STEPS = ("tag seen", "frames decoded")


class Check(Struct, frozen=True):
    name: str
    status: Literal["ok", "warn", "fail", "skipped"]
    finding: str = ""
    fix: str = ""


class Diagnosis(Struct, frozen=True):
    ok: bool
    """No step failed. Some may have warned."""
    checks: tuple[Check, ...]


def flagged_scenario(
    source: ScenarioSource, overrides: Overrides, incumbent: str | None, detector: str | None
) -> Scenario:
    flags = {"incumbent.waveform": incumbent, "phy.detector": detector}
    given = {key: value for key, value in flags.items() if value is not None}
    return load_scenario(load_scenario(source, overrides), given)


def bench_choice(radio: str, tag: str | None, scenario: Scenario) -> RadioChoice:
    """The radio that a user named, once the scenario's frames are known to fit."""
    choice = RadioChoice(radio.lower() if radio.lower() in SIMULATED else radio, tag)
    if choice.radio in SIMULATED:
        check_radio(choice, scenario)
    else:
        check_uri(choice.radio)
    check_fits(scenario.phy, scenario.model.backscatter_units, scenario.model.transmit_units)
    return choice


def interruptible(is_stopped: Callable[[], bool]) -> Callable[[], None]:
    """A function to call between slots, so that a stop signal never cuts a clean-up short."""

    def tick() -> None:
        if is_stopped():
            raise KeyboardInterrupt

    return tick


def doctor(
    scenario: ScenarioSource = None,
    *,
    radio: str = "sim",
    frequency_hz: float | None = None,
    tag: str | None = None,
    overrides: Overrides = None,
    on_check: Callable[[Check], None] = lambda _: None,
) -> Diagnosis:
    """Check a set-up from libiio to decoded frames. The steps after a failed one are skipped.

    A Pluto transmits only if a frequency is given, and is left silent in any case.
    """
    values = {} if frequency_hz is None else {"radio.frequency_hz": frequency_hz}
    loaded = load_scenario(load_scenario(scenario, overrides), values)
    choice = bench_choice(radio, tag, loaded)
    names = LINK_STEPS if choice.radio in SIMULATED else PLUTO_STEPS + LINK_STEPS
    checks: list[Check] = []
    with stop_signals() as stop:
        tick = interruptible(stop.is_set)
        with closing(_findings(choice, loaded, tick)) as findings:
            for name in names:
                tick()
                failed = any(check.status == "fail" for check in checks)
                checks.append(Check(name, "skipped") if failed else _next_check(name, findings))
                on_check(checks[-1])
    return Diagnosis(all(check.status != "fail" for check in checks), tuple(checks))


def _findings(
    choice: RadioChoice, scenario: Scenario, tick: Callable[[], None]
) -> Generator[Finding, None, None]:
    if choice.radio not in SIMULATED:
        yield from pluto_checks(choice, scenario, tick)
    yield from link_checks(choice, scenario, tick)


def _next_check(name: str, findings: Iterator[Finding]) -> Check:
    try:
        text, fix = next(findings)
    except (RuntimeError, ValueError) as error:
        cause, _, fix = str(error).partition(": ")
        return Check(name, "fail", cause, fix)
    return Check(name, "warn" if fix else "ok", text, fix)
