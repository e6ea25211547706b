"""`doctor`: why do I read nothing? One step after another, each with its fix."""

import threading
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from typing import Literal

from msgspec import Struct

from ambitag.lab.bench import bench_choice, stoppable
from ambitag.lab.doctor_steps import Finding, link_checks, pluto_checks
from ambitag.radios.kind import RadioChoice
from ambitag.radios.selection import radio_kind
from ambitag.scenarios.detector_choice import DetectorSource, with_detector
from ambitag.scenarios.flags import ScenarioFlags
from ambitag.scenarios.scenario import Scenario
from ambitag.scenarios.toml_file import Overrides, ScenarioSource
from sdr.receiver.detectors.own import OwnDetector

PLUTO_STEPS = ("libiio", "device", "settings", "noise floor", "carrier seen", "clipping", "latency")
LINK_STEPS = ("tag seen", "frames decoded")

_Checks = Callable[[RadioChoice, Scenario, Callable[[], None]], Iterator[Finding]]
_DEVICE_CHECKS: dict[str, tuple[tuple[str, ...], _Checks]] = {"pluto": (PLUTO_STEPS, pluto_checks)}
"""The steps that come before the link's, by the kind of radio."""


class Check(Struct, frozen=True):
    name: str
    status: Literal["ok", "warn", "fail", "skipped"]
    finding: str = ""
    fix: str = ""


class Diagnosis(Struct, frozen=True):
    ok: bool
    """No step failed. Some may have warned."""
    checks: tuple[Check, ...]


def doctor(
    scenario: ScenarioSource = None,
    *,
    radio: str = "sim",
    frequency_hz: float | None = None,
    tag: str | None = None,
    overrides: Overrides = None,
    detector: DetectorSource = None,
    on_check: Callable[[Check], None] = lambda _: None,
    stop: threading.Event | None = None,
) -> Diagnosis:
    """Check a set-up from libiio to decoded frames. The steps after a failed one are skipped.

    A Pluto is left silent, however it ends.

    Args:
        scenario: A `Scenario`, a TOML file's path, or None for the paper's defaults.
        radio: `sim`, `ideal`, or a Pluto's libiio URI.
        frequency_hz: The carrier, in Hz. A Pluto transmits only if it is given one.
        tag: The serial port of a physical tag. Without one, the tag is modelled.
        overrides: Keys to change first, as {"model.idle": 0.2} or ["model.idle=0.2"].
        detector: A detector's name, your own function from a slot's samples to soft chip values, or
            "module:name" of one. Without it, the scenario's `phy.detector`.
        on_check: Called with each step's `Check`, as soon as it is known.
        stop: Set it from another thread to end early, with `Cancelled`.

    >>> [(check.name, check.status) for check in doctor(radio="sim").checks]
    [('tag seen', 'ok'), ('frames decoded', 'ok')]
    """
    chosen, own = with_detector(scenario, detector, overrides)
    loaded = ScenarioFlags(frequency_hz=frequency_hz).apply(chosen)
    choice = bench_choice(radio, tag, loaded)
    device_steps, device_checks = _DEVICE_CHECKS.get(radio_kind(radio).name, ((), None))
    checks: list[Check] = []
    with stoppable(stop) as tick:  # noqa: SIM117
        with closing(_findings(device_checks, choice, loaded, own, tick)) as findings:
            for name in (*device_steps, *LINK_STEPS):
                tick()
                failed = any(check.status == "fail" for check in checks)
                checks.append(Check(name, "skipped") if failed else _next_check(name, findings))
                on_check(checks[-1])
    return Diagnosis(all(check.status != "fail" for check in checks), tuple(checks))


def _findings(
    device_checks: _Checks | None,
    choice: RadioChoice,
    scenario: Scenario,
    own: OwnDetector | None,
    tick: Callable[[], None],
) -> Generator[Finding, None, None]:
    if device_checks is not None:
        yield from device_checks(choice, scenario, tick)
    yield from link_checks(choice, scenario, own, tick)


def _next_check(name: str, findings: Iterator[Finding]) -> Check:
    try:
        text, fix = next(findings)
    except (RuntimeError, ValueError) as error:
        cause, _, fix = str(error).partition(": ")
        return Check(name, "fail", cause, fix)
    return Check(name, "warn" if fix else "ok", text, fix)
