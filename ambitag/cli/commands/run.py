import sys
from contextlib import ExitStack
from typing import Annotated

import typer

from ambitag.cli import options


def command(
    scenario: options.ScenarioFile = None,
    policy: options.Policy = None,
    slots: options.Slots = None,
    seed: options.Seed = None,
    overrides: options.Overrides = None,
    radio: options.Radio = None,
    frequency: options.Frequency = None,
    tag: options.TagPort = None,
    incumbent: options.Incumbent = None,
    detector: options.Detector = None,
    out: options.Out = None,
    gui: Annotated[bool, typer.Option("--gui", help="Watch it in a window, in real time.")] = False,
    realtime: options.Realtime = False,
    paused: options.Paused = False,
    resume: options.Resume = False,
    record_iq: options.RecordIq = False,
    keep_learning: options.KeepLearning = False,
    controller: options.Controller = "",
    telemetry: options.Telemetry = options.ANY_PORT,
    control: options.Control = "",
    keys: options.KeysFolder = None,
    as_json: options.AsJson = False,
) -> None:
    """Run an experiment: a controller and a radio, each in its own process."""
    from ambitag.child_process import Started
    from ambitag.cli.console import note
    from ambitag.cli.gui_launcher import check_gui, start_gui
    from ambitag.cli.show_run import finish, terminal_watcher
    from ambitag.runner.job import job_from_flags
    from ambitag.runner.launcher import launch
    from ambitag.stop_signals import stop_signals

    job = job_from_flags(locals() | {"realtime": realtime or gui})
    if gui:
        check_gui()
    windows = []

    def open_window(started: Started) -> None:
        windows.append(stack.enter_context(start_gui(started.telemetry, job.keys, started.folder)))
        stack.callback(windows[0].kill)

    with ExitStack() as stack:
        with stop_signals() as stop, terminal_watcher(job, open_window if gui else None) as watcher:
            folder = launch(job, watcher, stop.is_set)
        finish(folder, stop.is_set(), as_json)
        if windows and windows[0].poll() is None and sys.stdout.isatty():
            note("close the window to end")
            windows[0].wait()
