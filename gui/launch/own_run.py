"""The window's end of a run that its form started."""

import subprocess
import sys
import threading
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import msgspec

from ambitag.child_process import Failure, Report, Started
from gui.launch.priority import at_full_priority
from gui.launch.run_host import STAY, STOP


class OwnRun:
    def __init__(self, flags: Mapping[str, Any], outlives_window: bool) -> None:
        """`flags` are those of `ambitag run`, by their names in `job_from_flags`."""
        self.started: Started | None = None
        self.error = ""
        self.ended = False
        line = msgspec.json.encode(flags) + b"\n"
        self.process = at_full_priority(_spawn)
        threading.Thread(target=self._read, daemon=True).start()
        self._send(line)
        if outlives_window:
            self.leave_running()

    def leave_running(self) -> None:
        self._send(STAY)

    def stop(self) -> None:
        self._send(STOP)

    def _send(self, line: bytes) -> None:
        assert self.process.stdin is not None
        with suppress(OSError, ValueError):  # it has ended
            self.process.stdin.write(line)
            self.process.stdin.flush()

    def _read(self) -> None:
        assert self.process.stdout is not None
        decode, last_words = msgspec.json.Decoder(Report).decode, ""
        with suppress(OSError), self.process:
            for line in self.process.stdout:
                try:
                    message = decode(line)
                except msgspec.DecodeError:
                    last_words = line.decode(errors="replace").strip()
                    continue
                if isinstance(message, Started):
                    self.started = message
                elif isinstance(message, Failure):
                    self.error = message.text
        if (status := self.process.wait()) and not self.error:
            self.error = f"the run's process died: {last_words or f'status {status}'}"
        self.ended = True


def _spawn() -> subprocess.Popen[bytes]:
    # A group of its own, so that Ctrl-Z or a kill of the window's group passes it by.
    return subprocess.Popen(
        [sys.executable, "-P", "-W", "ignore", "-m", "gui.launch.run_host"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )
