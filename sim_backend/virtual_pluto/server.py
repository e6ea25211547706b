"""The virtual Pluto on a loopback port."""

import socket
import socketserver
import sys
import threading
import time
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from typing import Self

import numpy as np

from sim_backend.virtual_pluto.bench import checked_bench
from sim_backend.virtual_pluto.faults import DEFAULT_SECONDS, TAG_FAULTS, Fault, parse_fault
from sim_backend.virtual_pluto.hardware import Hardware
from sim_backend.virtual_pluto.iiod import Session
from sim_backend.virtual_pluto.virtual_tag import VirtualTag

MAX_CLIENTS = 64
_HOST = "127.0.0.1"


class _Listener(socketserver.ThreadingTCPServer):
    daemon_threads = True
    allow_reuse_address = sys.platform != "win32"  # there it would share a port that is in use
    request_queue_size = MAX_CLIENTS


class VirtualPluto:
    """Serves from its creation until it is closed. Port 0 takes a free one.

    With `tag`, the real firmware runs beside it, on the serial port `tag_port`. `faults` are
    written as for `--fault`. The other keywords are the options of `ambitag virtual-pluto`:
    `path_loss_db`, `latency_ms`, `jitter_ms`, `tag_depth`, `tag_power_dbm`, `tag_attenuator_db`,
    `ambient`, `ambient_dbm`, `ambient_idle`, `ambient_hold_ms`, `ambient_rate_hz`, `ad9364`,
    `antennas`, `rf_port`, `asleep` and `calib_mode`.
    """

    def __init__(
        self,
        port: int = 0,
        *,
        tag: bool = False,
        faults: Iterable[str] = (),
        seed: int | None = None,
        **bench: float | str | None,
    ) -> None:
        schedule = sorted(map(parse_fault, faults), key=lambda fault: fault.at_seconds)
        for fault in schedule:
            _check_target(fault, tag)
        self.counts: Counter[str] = Counter()
        self.hardware = Hardware(checked_bench(bench), np.random.default_rng(seed))
        self._clients: set[socket.socket] = set()
        self._unplugged_until = 0.0
        self._listener = self._listen(port)
        try:
            self._tag = VirtualTag(self.hardware) if tag else None
        except BaseException:
            self._listener.server_close()
            raise
        self.uri = f"ip:{_HOST}:{self._listener.server_address[1]}"
        self.tag_port = self._tag.port if self._tag else None
        threading.Thread(target=self._listener.serve_forever, args=(0.02,), daemon=True).start()
        threading.Thread(target=self._follow, args=(schedule,), daemon=True).start()

    @property
    def clients(self) -> int:
        """How many connections are open. Each buffer has one of its own."""
        return len(self._clients)

    def _listen(self, port: int) -> _Listener:
        if not 0 <= port <= 65_535:
            raise ValueError(f"there is no port {port}: give 1 to 65535, or 0 for a free one")
        try:
            return _Listener((_HOST, port), lambda client, *_: self._serve(client))  # type: ignore[arg-type]
        except OSError as error:
            raise RuntimeError(
                f"cannot serve on port {port} ({error.strerror}): give another, or 0 for a free one"
            ) from None

    def _serve(self, client: socket.socket) -> None:
        if time.monotonic() < self._unplugged_until or len(self._clients) >= MAX_CLIENTS:
            return
        self._clients.add(client)
        try:
            with suppress(OSError), client.makefile("rb") as reader:
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                Session(self.hardware, reader, client.sendall, self.counts).serve()
        finally:
            self._clients.discard(client)

    def inject(self, kind: str, seconds: float = DEFAULT_SECONDS) -> None:
        """Make a fault happen now. A lasting one replaces an earlier one of its kind."""
        _check_target(Fault(kind, seconds=seconds), self._tag is not None)
        with self.hardware.present():
            until = time.monotonic() + seconds
            self.counts[kind] += 1
            if kind == "stall":
                self.hardware.stalled_until = until
            elif kind == "drop":
                self.hardware.dropping_until = until
            elif kind == "short-read":
                self.hardware.short_reads += 1
            elif kind == "unplug":
                self._unplugged_until = until
        if kind in ("disconnect", "unplug"):
            self._disconnect()
        elif self._tag and kind in TAG_FAULTS:
            self._tag.inject(kind, seconds)

    def _follow(self, schedule: list[Fault]) -> None:
        self.hardware.faults_begin.wait()
        began = time.monotonic()
        for fault in schedule:
            if self.hardware.switched_off.wait(max(began + fault.at_seconds - time.monotonic(), 0)):
                return
            self.inject(fault.kind, fault.seconds)

    def _disconnect(self) -> None:
        for client in list(self._clients):
            with suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        """Safe to repeat."""
        self.hardware.switched_off.set()
        self.hardware.faults_begin.set()
        self._listener.shutdown()
        self._listener.server_close()
        self._disconnect()
        if self._tag:
            self._tag.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _check_target(fault: Fault, has_tag: bool) -> None:
    if fault.kind in TAG_FAULTS and not has_tag:
        raise ValueError(f"the fault {fault.kind} needs a tag: add --tag")
