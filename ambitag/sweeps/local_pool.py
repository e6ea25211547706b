"""Trials on this machine's cores.

The workers are plain subprocesses. Unlike multiprocessing's, they never import the user's
script, they work from a notebook, and they end with the sweep even after a SIGKILL.
"""

import os
import queue
import subprocess
import sys
import tempfile
import threading
from collections.abc import Generator, Iterator
from contextlib import ExitStack, suppress
from itertools import islice

from ambitag.sweeps import worker

MAX_WORKERS = 1024

_WAKE_SECONDS = 0.5  # Windows hears Ctrl-C only between waits


def check_workers(workers: int | None) -> None:
    if workers is not None and not 1 <= workers <= MAX_WORKERS:
        raise ValueError(f"{workers} workers are out of range: give 1 to {MAX_WORKERS:,}")


def usable_cores() -> int:
    """Those that this process may use, which a batch system often narrows."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Worker:
    def __init__(self, answers: "queue.SimpleQueue[tuple[_Worker, bytes]]") -> None:
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 (closed in `wait`)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", worker.__name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # Ctrl-C is for the sweep, which then stops its workers
        )
        threading.Thread(target=self._read, args=(answers,), daemon=True).start()

    def _read(self, answers: "queue.SimpleQueue[tuple[_Worker, bytes]]") -> None:
        assert self._process.stdout is not None
        with self._process.stdout as lines:
            for line in lines:
                answers.put((self, line))
        answers.put((self, b""))

    def send(self, trial: str) -> None:
        assert self._process.stdin is not None
        with suppress(OSError):  # it has died, and its reader says so
            self._process.stdin.write(trial.encode() + b"\n")
            self._process.stdin.flush()

    def death(self) -> RuntimeError:
        self._errors.seek(0)
        last_words = self._errors.read().decode(errors="replace").strip().splitlines()[-1:]
        cause = last_words[0] if last_words else "it was killed, perhaps for want of memory"
        return RuntimeError(f"a worker died ({cause}): repeat the sweep, with fewer --workers")

    def ask_to_stop(self) -> None:
        assert self._process.stdin is not None
        with suppress(OSError):
            self._process.stdin.close()

    def wait(self) -> None:
        try:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(worker.STOP_SECONDS + 1)
        finally:
            self._process.kill()
            self._process.wait()
            self._errors.close()


def answer_locally(trials: Iterator[str], workers: int) -> Generator[str, None, None]:
    """Answers as they come. Closing the generator ends every worker."""
    answers: queue.SimpleQueue[tuple[_Worker, bytes]] = queue.SimpleQueue()
    with ExitStack() as waits, ExitStack() as stops:
        busy = 0
        for trial in islice(trials, workers):
            started = _Worker(answers)
            waits.callback(started.wait)
            stops.callback(started.ask_to_stop)
            started.send(trial)
            busy += 1
        while busy:
            try:
                free, answer = answers.get(timeout=_WAKE_SECONDS)
            except queue.Empty:
                continue
            if not answer.endswith(b"\n"):
                raise free.death()
            if following := next(trials, ""):
                free.send(following)
            else:
                busy -= 1
            yield answer.decode()
