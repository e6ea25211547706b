"""The process that holds a run which the form started, so that the window's fate is not the run's.

Its input is one line of `run`'s flags, and then orders. It stops the run when its input ends,
unless it was told to stay. It writes two lines at most, so it never waits for a frozen window.
"""

import os
import sys
import threading
from contextlib import suppress

import msgspec

from ambitag.child_process import Failure, report
from ambitag.stop_signals import stop_signals

STAY = b"stay\n"
STOP = b"stop\n"


def main() -> None:
    from ambitag.runner.api import conclude
    from ambitag.runner.job import job_from_flags
    from ambitag.runner.launcher import Watcher, launch

    # Not sys.stdin: Python cannot exit while a thread waits on that.
    orders = os.fdopen(os.dup(sys.stdin.fileno()), "rb", buffering=0)
    flags = msgspec.json.decode(orders.readline())

    def obey() -> None:
        stay = False
        with suppress(OSError):
            for order in orders:
                stay = order == STAY
                if order == STOP:
                    break
        if not stay:
            stop.set()

    with stop_signals() as stop:
        threading.Thread(target=obey, daemon=True).start()
        try:
            if folder := launch(job_from_flags(flags), Watcher(on_start=report), stop.is_set):
                conclude(folder)
        except (ValueError, RuntimeError, OSError) as error:
            report(Failure(str(error), isinstance(error, ValueError)))


if __name__ == "__main__":
    main()
