"""The radio process's sockets to its monitors: telemetry out, commands in."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Self

import zmq

from ambitag.runner.timing import Every
from ambitag.telemetry import messages
from ambitag.telemetry.messages import Command, CommandReply, Slot, Telemetry
from controller.messaging.encoding import encode
from controller.messaging.request_reply import Responder
from controller.messaging.sockets import Port, send_frames, split_endpoint

_COMMANDS_A_SLOT = 8  # a flood of commands must not stop the slots
_LAST_WORD_MS = 300
_BURST_SECONDS = 0.015


class Broadcast:
    """A monitor that falls behind loses messages. The run never waits for one."""

    def __init__(self, telemetry_at: str, control_at: str, keys: Path | None) -> None:
        host = split_endpoint(telemetry_at)[0]
        with ExitStack() as stack:
            self._publisher = stack.enter_context(
                Port(zmq.PUB, telemetry_at, keys, bind=True, limit_bytes=messages.MAX_COMMAND_BYTES)
            )
            self.commands = Responder(
                control_at or f"tcp://{host}:*", keys, Command, messages.MAX_COMMAND_BYTES
            )
            stack.pop_all()
        self.telemetry_endpoint = self._publisher.endpoint
        self.control_endpoint = self.commands.port.endpoint
        self._unsent: list[tuple[bytes, bytes]] = []
        self._burst_due = Every(_BURST_SECONDS)

    def publish(self, message: Telemetry) -> None:
        """Fast slots leave in bursts: waking a monitor for each one would slow the run."""
        self._unsent.append((str(message.__struct_config__.tag).encode(), encode(message)))
        if not isinstance(message, Slot) or self._burst_due():
            for frames in self._unsent:
                send_frames(self._publisher.socket, *frames)
            self._unsent.clear()

    def serve(self, handle: Callable[[Command], CommandReply]) -> None:
        for _ in range(_COMMANDS_A_SLOT):
            if not self.commands.answer_one(handle):
                return

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.commands.port.close(_LAST_WORD_MS)
        self._publisher.close(_LAST_WORD_MS)
