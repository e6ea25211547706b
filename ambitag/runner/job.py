"""A run as it was asked for: checked before any process starts or any device is touched."""

import secrets
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace

from ambitag.radios.kind import RadioChoice, permitted_scenario
from ambitag.radios.selection import choose_radio, has_samples, radio_kind, stored_kind
from ambitag.radios.suitability import check_playable
from ambitag.runner.starting_policy import starting_state
from ambitag.scenarios.flags import ScenarioFlags
from ambitag.scenarios.inputs import remarks_made
from ambitag.scenarios.scenario import Scenario, all_keys
from ambitag.scenarios.toml_file import (
    Overrides,
    ScenarioSource,
    load_scenario,
    parse_scenario,
    scenario_toml,
)
from ambitag.storage.inputs import INPUT_KEYS, find_recording, find_trace
from ambitag.storage.reader import open_run
from ambitag.storage.writer import check_unused
from controller.messaging.sockets import ANY_LOOPBACK_PORT, checked_endpoint
from sdr.radio import RadioInfo
from sdr.receiver.detectors.own import OwnDetector

_FREE_ON_RESUME = ("run.slots", "run.policy", "run.controller_wait_seconds")


class Job(Struct, frozen=True, kw_only=True):
    """Everything that the radio process needs. Empty text stands for a value not given."""

    scenario_text: str = ""
    policy_given: bool = False
    remarks: tuple[str, ...] = ()
    """How the input files were read, to be kept with the run."""
    own_detector: str = ""
    """The label of the user's detector, which the launcher holds."""
    radio: str = ""
    tag_port: str | None = None
    listen: bool = False
    tag_may_transmit: bool = False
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
        return RadioChoice(self.radio, self.tag_port, self.listen, self.tag_may_transmit)

    @property
    def keys_folder(self) -> Path | None:
        return Path(self.keys) if self.keys else None


def prepare_job(
    job: Job,
    source: ScenarioSource,
    overrides: Overrides,
    flags: ScenarioFlags,
    own: OwnDetector | None = None,
) -> Job:
    """Fill in a job's scenario, and check all of it. `own` is the user's detector."""
    if job.radio:
        job = replace(job, radio=choose_radio(job.radio, job.tag_port).radio)
    job = replace(job, own_detector=own.label if own else "")
    with remarks_made() as remarks:
        if job.resume:
            job, scenario = _resumed(job, source, overrides, flags)
        else:
            job = replace(job, radio=job.radio or "sim")
            scenario = permitted_scenario(job.choice, flags.apply(source, overrides))
            if scenario.run.seed is None:
                scenario = scenario.with_values({"run.seed": secrets.randbelow(2**32)})
            if job.out:
                check_unused(Path(job.out))
        policy_given = flags.policy is not None
        if policy_given or not job.resume:
            starting_state(scenario.run.policy, scenario.model.sizes, job.keep_learning, True)
        check_playable(job.choice, scenario, own)
        if job.record_iq and not radio_kind(job.radio).has_samples:
            raise ValueError(f"the {job.radio} radio has no samples to record: use --radio sim")
    for endpoint in filter(None, (job.controller, job.telemetry, job.control)):
        checked_endpoint(endpoint, job.keys_folder)
    return replace(
        job,
        scenario_text=scenario_toml(scenario),
        policy_given=policy_given,
        remarks=tuple(remarks),
    )


def _listening_as_before(job: Job, radio: RadioInfo, stored: Scenario) -> Job:
    """A folder can keep a radio from transmitting, but can never key a tag."""
    if job.listen and not radio.listens:
        raise ValueError("this run made its own incumbent: drop --listen, or start a new run")
    job = replace(job, listen=radio.listens)
    if job.choice.forbids_transmitting and stored.model.can_transmit:
        raise ValueError(
            "this run's tag transmitted: give --tag-may-transmit again, so that it is never keyed "
            "by surprise"
        )
    return job


def _resumed(
    job: Job, source: ScenarioSource, overrides: Overrides, flags: ScenarioFlags
) -> tuple[Job, Scenario]:
    """The first command may be repeated with --resume, but it may not change the experiment."""
    if not job.out:
        raise ValueError("--resume needs the run's folder: add --out DIR")
    with open_run(job.out) as run:
        stored, manifest = run.scenario, run.manifest
        job = _listening_as_before(job, manifest.radio, stored)
        asked = stored if source is None else load_scenario(source)
        if asked.run.seed is None:
            asked = asked.with_values({"run.seed": manifest.seed})
        asked = permitted_scenario(job.choice, flags.apply(asked, overrides))
        inputs = find_trace(run, asked)
        if has_samples(manifest.radio.radio):
            inputs["incumbent.waveform"] = find_recording(run, asked.incumbent.waveform)
    if not stored.incumbent.resample:  # its first command may be from before that key
        asked = asked.with_values({"incumbent.resample": False})
    for name in all_keys():
        if name not in _FREE_ON_RESUME + INPUT_KEYS and asked.value(name) != stored.value(name):
            raise ValueError(
                f"{name} is {asked.value(name)!r}, but the run has {stored.value(name)!r}: resume "
                "with --out and --resume alone, or start a new run"
            )
    if asked.changes != stored.changes:
        raise ValueError("the scenario's changes differ from the run's: resume without the file")

    kind = stored_kind(manifest.radio.radio)
    given_kind = radio_kind(job.radio) if job.radio else None
    given_hz = flags.apply(source, overrides).radio.frequency_hz
    if kind.transmits and not job.listen and (given_kind is not kind or given_hz is None):
        raise ValueError(
            f"to resume on a {kind.name.title()}, give --radio URI and --frequency "
            f"{stored.radio.frequency_hz:.0f} again, so that it never transmits by surprise"
        )
    if given_kind is not kind and (given_kind is not None or kind.schemes):
        fix = "give its --radio again" if kind.schemes else "drop --radio"
        raise ValueError(f"this run was on the {kind.name} radio: {fix}")
    # The module is left out: a script's own is `__main__` only while it runs.
    if job.own_detector.rpartition(":")[2] != manifest.own_detector.rpartition(":")[2]:
        raise ValueError(
            f"this run's detector was your own, {manifest.own_detector}: give it again with "
            "--detector, since ambitag loads no code that a stored run names"
        )
    if (manifest.radio.tag == "physical") != (job.tag_port is not None):
        raise ValueError(
            f"this run's tag was {manifest.radio.tag}: give --tag as it was given then"
        )
    if job.record_iq and not manifest.records_iq:
        raise ValueError("this run did not record IQ from its start: drop --record-iq")
    free = {name: asked.value(name) for name in _FREE_ON_RESUME}
    if source is not None and flags.slots is None:
        free["run.slots"] = max(asked.run.slots, stored.run.slots)
    job = replace(job, radio=job.radio or kind.name, record_iq=manifest.records_iq)
    return job, stored.with_values(inputs | free)
