"""Watching and steering a run from another process."""

from collections import Counter
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, Self

import zmq

from ambitag.telemetry import messages
from ambitag.telemetry.messages import Status, Telemetry
from controller.messaging.encoding import BadMessage, Decoder
from controller.messaging.messages import Refusal, Request
from controller.messaging.request_reply import Requester
from controller.messaging.sockets import Port, split_endpoint


class Monitor:
    """A subscriber. However slow it is, the run never waits for it. Use it from one thread."""

    def __init__(
        self, endpoint: str, keys: str | Path | None = None, topics: Iterable[str] = ("",)
    ) -> None:
        """`topics` picks among slot, status, policy and trace; the default is all."""
        self._port = Port(zmq.SUB, endpoint, keys, bind=False)
        self._decode: Decoder[Telemetry] = Decoder(Telemetry)
        self.faults: Counter[str] = Counter()
        """Messages that were skipped, as `malformed`, `oversized` or `newer`."""
        for topic in topics:
            self._port.socket.subscribe(topic)

    def receive(self, timeout_seconds: float = 1.0) -> Telemetry | None:
        """The next message, or None if none that is readable came in time."""
        socket = self._port.socket
        if timeout_seconds and not socket.poll(round(timeout_seconds * 1000)):
            return None
        for _ in range(1000):
            try:
                return self._decode(socket.recv_multipart(zmq.NOBLOCK)[-1])
            except BadMessage as error:
                self.faults[error.fault] += 1
            except zmq.Again:
                break
        return None

    def control_endpoint(self, status: Status) -> str:
        """Where this run takes commands, for a `Remote`."""
        return f"tcp://{split_endpoint(self._port.endpoint)[0]}:{status.control_port}"

    def close(self) -> None:
        self._port.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Remote:
    """Commands to a run. A refusal is a ValueError, and silence a RuntimeError."""

    def __init__(
        self, endpoint: str, keys: str | Path | None = None, timeout_seconds: float = 5.0
    ) -> None:
        # A run that is told to stop may be gone before its answer is read.
        self._connect = partial(
            Requester, endpoint, keys, messages.CommandReply, drops_when_away=False
        )
        self._requester = self._connect()
        self._timeout_seconds = timeout_seconds

    def pause(self) -> None:
        self._send(messages.Pause())

    def step(self) -> None:
        self._send(messages.SingleStep())

    def resume(self) -> None:
        self._send(messages.Resume())

    def stop(self) -> None:
        self._send(messages.Stop())

    def set(self, values: Mapping[str, Any]) -> None:
        """Change keys from the next slot on, such as {"run.policy": "htt", "model.idle": 0.2}."""
        self._send(messages.Set(values=dict(values)))

    def close(self) -> None:
        self._requester.port.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _send(self, command: Request) -> None:
        reply = self._requester.ask(command, self._waiting)
        if isinstance(reply, Refusal):
            raise ValueError(reply.reason)

    def _waiting(self, seconds: float) -> None:
        if seconds > self._timeout_seconds:
            self.close()  # or the command would reach whichever run takes that port next
            self._requester = self._connect()
            raise RuntimeError(
                f"the run at {self._requester.port.endpoint} does not answer: check that it is "
                "still running, and that both sides have the same keys"
            )
