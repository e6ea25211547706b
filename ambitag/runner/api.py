"""Running an experiment from Python."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from ambitag.child_process import Started
from ambitag.runner.job import job_from_flags
from ambitag.runner.launcher import Watcher, launch
from ambitag.runner.starting_policy import OWN
from ambitag.scenarios.toml_file import Overrides, ScenarioSource
from ambitag.stop_signals import stop_signals
from ambitag.storage import schema
from ambitag.storage.export import policy_text
from ambitag.storage.reader import open_run
from ambitag.storage.summary import Summary, summarize
from ambitag.storage.writer import readable_json, storage_errors
from ambitag.telemetry.messages import Status
from ambitag.text_files import write_text
from controller.messaging.sockets import ANY_LOOPBACK_PORT
from controller.policies.catalogue import TableAgent, check_table
from controller.policies.user_policy import OwnAgent, Policy, PolicyFunction
from controller.service import Offer


def run(
    scenario: ScenarioSource = None,
    policy: str | Path | Policy | PolicyFunction | ArrayLike | None = None,
    slots: int | None = None,
    seed: int | None = None,
    *,
    overrides: Overrides = None,
    radio: str | None = None,
    frequency_hz: float | None = None,
    tag: str | None = None,
    out: str | Path | None = None,
    resume: bool = False,
    realtime: bool = False,
    paused: bool = False,
    record_iq: bool = False,
    keep_learning: bool = False,
    telemetry: str = ANY_LOOPBACK_PORT,
    keys: str | Path | None = None,
    on_start: Callable[[Started], None] | None = None,
    on_status: Callable[[Status], None] | None = None,
) -> Summary:
    """Run an experiment as `ambitag run` does, and return its summary.

    `policy` is a name, a saved policy's path, a table, a function of (channel, queue, battery),
    or an object with such an `act` method and, if it learns, `learn(outcome)`.
    Ctrl-C silences the radio, keeps the run, and then raises KeyboardInterrupt.
    """
    offer = None if policy is None or isinstance(policy, str | Path) else _offer(policy)
    job = job_from_flags(locals() | {"policy": OWN if offer else policy, "frequency": frequency_hz})
    callbacks: dict[str, Any] = {"on_start": on_start, "on_status": on_status}
    watcher = Watcher(**{name: call for name, call in callbacks.items() if call})
    with stop_signals() as interrupted:
        folder = launch(job, watcher, interrupted.is_set, offer)
    summary = None if folder is None else conclude(folder)
    if summary is None or interrupted.is_set():
        raise KeyboardInterrupt
    return summary


def conclude(folder: Path) -> Summary:
    """Count a run that has ended, and put its summary and its policy beside it."""
    with open_run(folder) as stored, storage_errors(folder):
        summary = summarize(stored)
        write_text(folder / schema.SUMMARY, readable_json(summary))
        if summary.policy is not None:
            write_text(folder / schema.POLICY, policy_text(stored))
    return summary


def _offer(policy: Any) -> Offer:
    if isinstance(policy, type):
        raise ValueError(f"the policy is a class: pass an object, {policy.__name__}()")
    if hasattr(policy, "act") or callable(policy):
        return Offer(OWN, lambda sizes: OwnAgent(policy, sizes))
    if not hasattr(policy, "__len__"):
        raise ValueError("the policy cannot act: give it a method act(channel, queue, battery)")
    return Offer(OWN, lambda sizes: TableAgent(check_table(policy, sizes)))
