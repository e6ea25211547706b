"""The process that holds a run which the form started, so that the window's fate is not the run's.

Its input is a `RunOrder`, and then STAY or STOP. It stops the run when its input ends,
unless it was told to stay. It writes two lines at most, so it never waits for a frozen window.
"""

import queue
import threading

import msgspec

from ambitag.parent_pipe import follow_parent
from ambitag.runner.api import conclude
from ambitag.runner.job import prepare_job
from ambitag.runner.launcher import Watcher, launch
from ambitag.runner.supervision import Failure, report
from ambitag.scenarios.toml_file import parse_scenario
from ambitag.stop_signals import stop_signals
from gui.launch.run_order import STAY, STOP, RunOrder


def main() -> None:
    orders: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    stay = threading.Event()

    def obey(line: bytes) -> None:
        if line == STAY:
            stay.set()
        elif line == STOP:
            stop.set()
        else:
            orders.put(line)

    def end() -> None:
        orders.put(b"")
        if not stay.is_set():
            stop.set()

    with stop_signals() as stop:
        follow_parent(obey, end)
        if not (line := orders.get()):
            return
        try:
            order = msgspec.json.decode(line, type=RunOrder)
            scenario = parse_scenario(order.scenario_text) if order.scenario_text else None
            job = prepare_job(order.job, scenario, order.overrides, order.flags)
            if folder := launch(job, Watcher(on_start=report), stop.is_set):
                conclude(folder)
        except (ValueError, RuntimeError, OSError) as error:
            report(Failure(str(error), isinstance(error, ValueError)))


if __name__ == "__main__":
    main()
