"""The window's end of a run that its form started."""

import threading

import msgspec

from ambitag.child_process import ChildProcess, python_command
from ambitag.runner.supervision import Failure, Started, read_report
from gui.launch.priority import at_full_priority
from gui.launch.run_order import STAY, STOP, RunOrder


class OwnRun:
    def __init__(self, order: RunOrder, outlives_window: bool) -> None:
        self.started: Started | None = None
        self.error = ""
        self.ended = False
        self._ordered = threading.Event()
        # A group of its own, so that Ctrl-Z or a kill of the window's group passes it by.
        self.process = at_full_priority(
            lambda: ChildProcess(python_command("gui.launch.run_host"), self._hear, own_group=True)
        )
        self.process.send(msgspec.json.encode(order))
        self._ordered.set()
        if outlives_window:
            self.leave_running()

    def leave_running(self) -> None:
        self.process.send(STAY)

    def stop(self) -> None:
        self.process.send(STOP)

    def _hear(self, line: bytes) -> None:
        message = read_report(line)
        if isinstance(message, Started):
            self.started = message
        elif isinstance(message, Failure):
            self.error = message.text
        elif not line:
            self._ordered.wait()
            self.process.stop(None)
            if (status := self.process.status) and not self.error:
                cause = self.process.last_words or f"status {status}"
                self.error = f"the run's process died: {cause}"
            self.ended = True
