import sys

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
    realtime: options.Realtime = False,
    paused: options.Paused = False,
    resume: options.Resume = False,
    record_iq: options.RecordIq = False,
    keep_learning: options.KeepLearning = False,
    controller: options.Controller = options.CONTROLLER_ENDPOINT,
    telemetry: options.Telemetry = options.ANY_PORT,
    control: options.Control = "",
    keys: options.KeysFolder = None,
    as_json: options.AsJson = False,
    supervised: options.Supervised = False,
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
