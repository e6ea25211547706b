"""`doctor`: check a bench one step after another, and give the fix for the first fault."""

import threading
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from typing import Literal

from msgspec import Struct

from ambitag.lab.bench import Finding, Tick, bench_choice, log_warning, stoppable, warn_of_keying
from ambitag.lab.link_checks import LINK_STEPS, link_checks
from ambitag.lab.listening_checks import AIR_STEPS, air_checks, listening_pluto_checks
from ambitag.lab.pluto_checks import PLUTO_STEPS, pluto_checks
from ambitag.lab.tag_checks import tag_checks, tag_steps
from ambitag.radios.kind import RadioChoice
from ambitag.radios.pluto import PlutoKind
from ambitag.radios.selection import radio_kind
from ambitag.scenarios.detector_choice import DetectorSource, with_detector
from ambitag.scenarios.flags import ScenarioFlags
from ambitag.scenarios.scenario import Scenario
from ambitag.scenarios.toml_file import Overrides, ScenarioSource
from sdr.receiver.detectors.own import OwnDetector


class Check(Struct, frozen=True):
    """One of `doctor`'s steps: what it saw, and the fix if it warns or fails."""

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
    listen: bool = False,
    tag_may_transmit: bool = False,
    overrides: Overrides = None,
    detector: DetectorSource = None,
    on_check: Callable[[Check], None] = lambda _: None,
    on_warning: Callable[[str], None] = log_warning,
    stop: threading.Event | None = None,
) -> Diagnosis:
    """Check a set-up from libiio to decoded frames. The steps after a failed one are skipped.

    A Pluto is left silent, however it ends.

    Args:
        scenario: A `Scenario`, a TOML file's path, or None for the paper's defaults.
        radio: `sim`, `ideal`, a Pluto's libiio URI, or with `listen` zmq:tcp://HOST:PORT.
        frequency_hz: The carrier, in Hz. A Pluto transmits only if it is given one.
        tag: The serial port of a physical tag. Without one, the tag is modelled.
        listen: The incumbent is somebody else's, and the radio only receives.
        tag_may_transmit: With `listen`, let a physical tag key its own transmitter.
        overrides: Keys to change first, as {"model.idle": 0.2} or ["model.idle=0.2"].
        detector: A detector's name, your own function from a slot's samples to soft chip values, or
            "module:name" of one. Without it, the scenario's `phy.detector`.
        on_check: Called with each step's `Check`, as soon as it is known.
        on_warning: Called with a warning before a physical tag is keyed. By default it is logged.
        stop: Set it from another thread to end early, with `Cancelled`.

    >>> [(check.name, check.status) for check in doctor(radio="sim").checks]
    [('tag seen', 'ok'), ('frames decoded', 'ok')]
    """
    chosen, own = with_detector(scenario, detector, overrides)
    loaded = ScenarioFlags(frequency_hz=frequency_hz).apply(chosen)
    choice = bench_choice(radio, tag, listen, tag_may_transmit, loaded)
    warn_of_keying(choice, on_warning)
    checks: list[Check] = []
    with stoppable(stop) as tick, closing(_findings(choice, loaded, own, tick)) as findings:
        for name in doctor_steps(radio, tag, listen, tag_may_transmit):
            tick()
            failed = any(check.status == "fail" for check in checks)
            checks.append(Check(name, "skipped") if failed else _next_check(name, findings))
            on_check(checks[-1])
    return Diagnosis(all(check.status != "fail" for check in checks), tuple(checks))


def doctor_steps(
    radio: str = "sim", tag: str | None = None, listen: bool = False, tag_may_transmit: bool = False
) -> tuple[str, ...]:
    """The names of the steps that `doctor` takes on this bench, in order. It touches no device.

    Args:
        radio: As for `doctor`.
        tag: The serial port of a physical tag, or None.
        listen: Whether the radio only receives.
        tag_may_transmit: Whether a listening bench's tag may key its own transmitter.

    >>> doctor_steps("sim", listen=True)
    ('receiver', 'incumbent', 'occupancy', 'detector', 'tag seen', 'frames decoded')
    """
    of_tag = tag_steps(RadioChoice(radio, tag, listen, tag_may_transmit))
    on_pluto = isinstance(radio_kind(radio), PlutoKind)
    if listen:
        return (*("libiio", "device") * on_pluto, *of_tag, *AIR_STEPS, *LINK_STEPS)
    return (*("libiio", "device", "settings", *of_tag, *PLUTO_STEPS) * on_pluto, *LINK_STEPS)


def _findings(
    choice: RadioChoice, scenario: Scenario, own: OwnDetector | None, tick: Tick
) -> Generator[Finding, None, None]:
    on_pluto = isinstance(radio_kind(choice.radio), PlutoKind)
    if choice.listen:
        if on_pluto:
            yield from listening_pluto_checks(choice, scenario)
        else:
            yield from tag_checks(choice, scenario, None)
        yield from air_checks(choice, scenario, own, tick)
    elif on_pluto:
        yield from pluto_checks(choice, scenario, tick)
    yield from link_checks(choice, scenario, own, tick)


def _next_check(name: str, findings: Iterator[Finding]) -> Check:
    try:
        text, fix = next(findings)
    except (RuntimeError, ValueError) as error:
        cause, _, fix = str(error).partition(": ")
        return Check(name, "fail", cause, fix)
    return Check(name, "warn" if fix else "ok", text, fix)
