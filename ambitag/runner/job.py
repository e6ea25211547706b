"""A run as it was asked for: checked before any process starts or any device is touched."""

import secrets
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from ambitag.radios.link import make_incumbent
from ambitag.radios.selection import SIMULATED, RadioChoice, check_radio
from ambitag.runner.starting_policy import starting_state
from ambitag.scenarios.occupancy_file import read_occupancy
from ambitag.scenarios.scenario import Scenario, all_keys
from ambitag.scenarios.toml_file import (
    Overrides,
    ScenarioSource,
    load_scenario,
    parse_scenario,
    scenario_toml,
)
from ambitag.storage.reader import open_run
from ambitag.storage.writer import check_unused
from controller.messaging.sockets import ANY_LOOPBACK_PORT, checked_endpoint
from sdr.framing.modulator import check_fits

_FREE_ON_RESUME = ("run.slots", "run.policy", "run.controller_wait_seconds")
_KEYS_OF_FLAGS = {
    "policy": "run.policy",
    "slots": "run.slots",
    "seed": "run.seed",
    "frequency": "radio.frequency_hz",
    "incumbent": "incumbent.waveform",
    "detector": "phy.detector",
}


class Job(Struct, frozen=True, kw_only=True):
    """Everything that the radio process needs. Empty text stands for a value not given."""

    scenario_text: str = ""
    policy_given: bool = False
    radio: str = ""
    tag_port: str | None = None
    out: str = ""
    resume: bool = False
    realtime: bool = False
    paused: bool = False
    record_iq: bool = False
    keep_learning: bool = False
    controller: str = ""
    telemetry: str = ANY_LOOPBACK_PORT
    control: str = ""
    keys: str = ""

    @property
    def scenario(self) -> Scenario:
        return parse_scenario(self.scenario_text)

    @property
    def choice(self) -> RadioChoice:
        return RadioChoice(self.radio, self.tag_port)

    @property
    def keys_folder(self) -> Path | None:
        return Path(self.keys) if self.keys else None


def _prepare(
    job: Job, source: ScenarioSource, overrides: Overrides, flags: Mapping[str, Any]
) -> Job:
    """Fill in a job's scenario, and check it. `flags` are scenario values; None is not given."""
    flags = {name: value for name, value in flags.items() if value is not None}
    if job.radio.lower() in SIMULATED:
        job = replace(job, radio=job.radio.lower())
    if job.resume:
        job, scenario = _resumed(job, source, overrides, flags)
    else:
        job = replace(job, radio=job.radio or "sim")
        scenario = load_scenario(load_scenario(source, overrides), flags)
        if scenario.run.seed is None:
            scenario = scenario.with_values({"run.seed": secrets.randbelow(2**32)})
        if job.out:
            check_unused(Path(job.out))
    if "run.policy" in flags or not job.resume:
        starting_state(scenario.run.policy, scenario.model.sizes, job.keep_learning, True)
    check_radio(job.choice, scenario)
    _check_signals(job, scenario)
    for endpoint in filter(None, (job.controller, job.telemetry, job.control)):
        checked_endpoint(endpoint, job.keys_folder)
    return replace(job, scenario_text=scenario_toml(scenario), policy_given="run.policy" in flags)


def job_from_flags(flags: Mapping[str, Any]) -> Job:
    """A checked job from the parameters of `run` or `radio`, by their names."""
    texts = ("radio", "out", "controller", "telemetry", "control", "keys")
    switches = ("resume", "realtime", "paused", "record_iq", "keep_learning")
    given: dict[str, Any] = {name: str(flags[name]) for name in texts if flags.get(name)}
    given |= {name: flags[name] for name in switches}
    values = {key: flags.get(name) for name, key in _KEYS_OF_FLAGS.items()}
    return _prepare(
        Job(tag_port=flags["tag"], **given), flags["scenario"], flags["overrides"], values
    )


def check_change(scenario: Scenario, values: Mapping[str, Any]) -> None:
    """Refuse a change that the run would silently ignore."""
    if scenario.incumbent.trace and values.keys() & {"model.idle", "model.burstiness"}:
        raise ValueError("the incumbent follows incumbent.trace, so its chances cannot change")


def _check_signals(job: Job, scenario: Scenario) -> None:
    if scenario.incumbent.trace:
        read_occupancy(scenario.incumbent.trace)
    for change in scenario.changes:
        check_change(scenario, change.values)
    if job.radio != "ideal":
        model = scenario.model
        check_fits(scenario.phy, model.backscatter_units, model.transmit_units)
        make_incumbent(scenario, 0)
    elif job.record_iq:
        raise ValueError("the ideal radio has no samples to record: use --radio sim")


def _resumed(
    job: Job, source: ScenarioSource, overrides: Overrides, flags: Mapping[str, Any]
) -> tuple[Job, Scenario]:
    """The first command may be repeated with --resume, but it may not change the experiment."""
    if not job.out:
        raise ValueError("--resume needs the run's folder: add --out DIR")
    with open_run(job.out) as run:
        stored, manifest = run.scenario, run.manifest
    asked = stored if source is None else load_scenario(source)
    if asked.run.seed is None:
        asked = asked.with_values({"run.seed": manifest.seed})
    asked = load_scenario(load_scenario(asked, overrides), flags)
    for name in all_keys():
        if name not in _FREE_ON_RESUME and asked.value(name) != stored.value(name):
            raise ValueError(
                f"{name} is {asked.value(name)!r}, but the run has {stored.value(name)!r}: resume "
                "with --out and --resume alone, or start a new run"
            )
    if asked.changes != stored.changes:
        raise ValueError("the scenario's changes differ from the run's: resume without the file")

    kind = manifest.radio.radio
    given_hz = load_scenario(load_scenario(source, overrides), flags).radio.frequency_hz
    if kind not in SIMULATED and (job.radio in ("", *SIMULATED) or given_hz is None):
        raise ValueError(
            "this run was on a Pluto, and a folder alone never keys one: give --radio URI and "
            f"--frequency {stored.radio.frequency_hz:.0f} again"
        )
    if kind in SIMULATED and job.radio not in ("", kind):
        raise ValueError(f"this run was on the {kind} radio: drop --radio")
    if (manifest.radio.tag == "physical") != (job.tag_port is not None):
        raise ValueError(
            f"this run's tag was {manifest.radio.tag}: give --tag as it was given then"
        )
    if job.record_iq and not manifest.records_iq:
        raise ValueError("this run did not record IQ from its start: drop --record-iq")
    free = {name: asked.value(name) for name in _FREE_ON_RESUME}
    if source is not None and "run.slots" not in flags:
        free["run.slots"] = max(asked.run.slots, stored.run.slots)
    job = replace(job, radio=job.radio or kind, record_iq=manifest.records_iq)
    return job, stored.with_values(free)
