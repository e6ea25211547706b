import sys

from ambitag.cli import options, run_options


def command(
    scenario: options.ScenarioFile = None,
    policy: run_options.Policy = None,
    slots: options.Slots = None,
    seed: options.Seed = None,
    overrides: options.Overrides = None,
    radio: run_options.Radio = None,
    frequency: options.Frequency = None,
    tag: options.TagPort = None,
    incumbent: run_options.Incumbent = None,
    detector: run_options.Detector = None,
    out: run_options.Out = None,
    realtime: run_options.Realtime = False,
    paused: run_options.Paused = False,
    resume: run_options.Resume = False,
    record_iq: run_options.RecordIq = False,
    keep_learning: run_options.KeepLearning = False,
    controller: run_options.Controller = run_options.CONTROLLER_ENDPOINT,
    telemetry: run_options.Telemetry = run_options.ANY_PORT,
    control: run_options.Control = "",
    keys: options.KeysFolder = None,
    as_json: options.AsJson = False,
    supervised: run_options.Supervised = False,
) -> None:
    """The radio process of a run, alone. It needs an `ambitag controller` to talk to."""
    if supervised:
        return _serve_launcher()
    from ambitag.cli.show_run import finish, terminal_watcher
    from ambitag.runner.job import job_from_flags
    from ambitag.runner.radio_process import run_radio
    from ambitag.runner.resources import Host
    from ambitag.stop_signals import stop_signals

    job = job_from_flags(locals())
    with stop_signals() as stop, terminal_watcher(job) as watcher:
        host = Host(stop.is_set, watcher.on_status, watcher.on_notice)
        folder = run_radio(job, host, watcher.on_start)
    finish(folder, stop.is_set(), as_json)


def _serve_launcher() -> None:
    import msgspec

    from ambitag.child_process import Notice, Progress, report, supervised
    from ambitag.runner.job import Job
    from ambitag.runner.radio_process import run_radio
    from ambitag.runner.resources import Host

    line = sys.stdin.buffer.readline()
    if not line.endswith(b"\n"):  # the launcher gave up first
        return
    with supervised() as stop:
        host = Host(stop.is_set, lambda s: report(Progress(s)), lambda text: report(Notice(text)))
        run_radio(msgspec.json.decode(line, type=Job), host, report)
