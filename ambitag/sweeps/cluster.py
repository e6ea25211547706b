"""Trials on a Dask cluster. It is sent one function by name, and JSON text."""

import logging
import queue
import re
import time
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

from ambitag.sweeps.trial import answer_trial

CONNECT_SECONDS = 10
WORKERLESS_SECONDS = 300

_ADDRESS = re.compile(r"(\w+://)?[^\s/]+:\d{1,5}/?|inproc://\S+")
_TRIALS_A_THREAD = 4
_LOOK_SECONDS = 1.0


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """A Dask client. Closing it drops whatever trials are left."""
    if not _ADDRESS.fullmatch(address):
        raise ValueError(f"{address!r} is no scheduler's address: write tcp://HOST:PORT")
    try:
        from distributed import Client
    except ImportError:
        raise ValueError(
            "--scheduler needs Dask: install ambitag with its extra, as pip install '.[cluster]'"
        ) from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise ValueError(f"Dask refuses {address}: {error}. Write tcp://HOST:PORT") from None
    except OSError:
        raise RuntimeError(
            f"no Dask scheduler answers at {address}: start one with `dask scheduler`"
        ) from None
    try:
        yield client
    finally:
        _close(client)


def _close(client: Any) -> None:
    """Without a traceback in Dask's log, which closing gives once the scheduler is gone."""
    log = logging.getLogger("distributed.client")
    was_disabled, log.disabled = log.disabled, True
    try:
        client.close(timeout=CONNECT_SECONDS)
    finally:
        log.disabled = was_disabled


def answer_on_cluster(trials: Iterator[str], client: Any) -> Generator[str, None, None]:
    """Answers as they come. Only a few trials a thread are out at once, however long the sweep."""
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    out: set[Any] = set()
    threads, looked_at, staffed_at = 0, -_LOOK_SECONDS, time.monotonic()
    while True:
        if time.monotonic() - looked_at >= _LOOK_SECONDS:
            threads, looked_at = _threads(client), time.monotonic()
            staffed_at = looked_at if threads else staffed_at
            if looked_at - staffed_at > WORKERLESS_SECONDS:
                raise RuntimeError(
                    f"the scheduler has had no worker for {WORKERLESS_SECONDS} s: start some with "
                    "`dask worker`, and repeat the sweep"
                )
        for trial in islice(trials, max(_TRIALS_A_THREAD * max(threads, 1) - len(out), 0)):
            future = client.submit(answer_trial, trial, pure=False)
            out.add(future)
            future.add_done_callback(finished.put)
        if not out:
            return
        try:
            future = finished.get(timeout=_LOOK_SECONDS)
        except queue.Empty:
            continue
        out.discard(future)
        with _cluster_faults():
            answer = future.result(timeout=WORKERLESS_SECONDS)
        yield answer


def _threads(client: Any) -> int:
    with _cluster_faults():
        return sum(client.sync(client.scheduler.ncores, callback_timeout=60).values())


@contextmanager
def _cluster_faults() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise RuntimeError(
            f"the cluster failed ({type(error).__name__}: {error}): see that the scheduler and "
            "its workers run, with this ambitag installed, and repeat the sweep"
        ) from None
