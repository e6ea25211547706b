"""The pipes between the launcher and its processes.

A child reads its orders from standard input and reports on standard output. When its input ends,
because the launcher closed it or died in any way, the child stops.
"""

import os
import queue
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import msgspec
from msgspec import Struct

from ambitag.stop_signals import stop_signals
from ambitag.telemetry.messages import Status

_STOP_SECONDS = 15.0


class Listening(Struct, tag=True):
    endpoint: str


class Started(Struct, frozen=True, tag=True):
    """Where a run is stored, and where it can be watched and steered."""

    folder: str
    telemetry: str
    control: str


class Progress(Struct, tag=True):
    status: Status


class Notice(Struct, tag=True):
    text: str


class Failure(Struct, tag=True):
    text: str
    bad_input: bool


Report = Listening | Started | Progress | Notice | Failure


def own_command(*arguments: str) -> list[str]:
    """Our command line. -P keeps a user's own controller.py or gui.py from shadowing ours."""
    return [sys.executable, "-P", "-m", "ambitag", *arguments]


def report(message: Report) -> None:
    with suppress(OSError):  # the launcher is gone, and our input has ended with it
        os.write(sys.stdout.fileno(), msgspec.json.encode(message) + b"\n")


@contextmanager
def supervised() -> Iterator[threading.Event]:
    """In a child: yield the event that says stop, and report a failure to the launcher."""

    def watch_input() -> None:
        with suppress(OSError):
            while os.read(sys.stdin.fileno(), 4096):
                pass
        stop.set()

    with stop_signals() as stop:
        threading.Thread(target=watch_input, daemon=True).start()
        try:
            yield stop
        except (ValueError, RuntimeError, OSError) as error:
            report(Failure(str(error), isinstance(error, ValueError)))
            raise


class Child:
    """In the launcher: one process, and its reports."""

    def __init__(self, *arguments: str) -> None:
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 (closed in `stop`)
        self._process = subprocess.Popen(
            own_command(*arguments, "--supervised", "--debug"),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
        )
        self.pid = self._process.pid
        self.ended = False
        self.traceback = ""
        self._reports: queue.SimpleQueue[Report | None] = queue.SimpleQueue()
        threading.Thread(target=self._read, daemon=True).start()

    @property
    def status(self) -> int | None:
        return self._process.poll()

    def send(self, line: bytes) -> None:
        assert self._process.stdin is not None
        with suppress(OSError):  # it has died, and its end is reported
            self._process.stdin.write(line + b"\n")
            self._process.stdin.flush()

    def next_report(self, timeout_seconds: float) -> Report | None:
        """None if nothing came in time, or if the child has ended."""
        try:
            message = self._reports.get(timeout=timeout_seconds)
        except queue.Empty:
            return None
        self.ended = self.ended or message is None
        return message

    def ask_to_stop(self) -> None:
        assert self._process.stdin is not None
        with suppress(OSError):
            self._process.stdin.close()

    def stop(self, patience_seconds: float = _STOP_SECONDS) -> None:
        self.ask_to_stop()
        try:
            self._process.wait(patience_seconds)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        if not self._errors.closed:
            with self._errors:
                self._errors.seek(0)
                self.traceback = self._errors.read().decode(errors="replace").strip()

    def _read(self) -> None:
        assert self._process.stdout is not None
        decode = msgspec.json.Decoder(Report).decode
        with self._process.stdout:
            for line in self._process.stdout:
                with suppress(msgspec.DecodeError):  # a library's stray print
                    self._reports.put(decode(line))
        self._reports.put(None)
