"""Request and reply that survive lost, late, repeated and unreadable messages, and count them."""

import secrets
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import zmq
from msgspec.structs import replace

from controller.messaging.encoding import MAX_MESSAGE_BYTES, BadMessage, Decoder, encode
from controller.messaging.messages import Refusal, Reply, Request
from controller.messaging.sockets import Port, receive_frames, send_frames

RESEND_SECONDS = 0.5
_WAKE_MS = 50
_SENDERS_REMEMBERED = 64


class Responder:
    """The side that binds. A plain REQ socket can talk to it."""

    def __init__(
        self,
        endpoint: str,
        keys: str | Path | None,
        requests: Any,
        limit_bytes: int = MAX_MESSAGE_BYTES,
    ) -> None:
        self.port = Port(zmq.ROUTER, endpoint, keys, bind=True, limit_bytes=limit_bytes)
        self.faults: Counter[str] = Counter()
        self._decode: Decoder[Request] = Decoder(requests, limit_bytes)
        self._answered: dict[str, tuple[int, bytes]] = {}
        self._wait_ms = -1

    def answer_one(self, handle: Callable[[Any], Reply], wait_ms: int = 0) -> bool:
        """Answer a request if one comes within `wait_ms`, and say whether one did."""
        socket = self.port.socket
        if wait_ms != self._wait_ms:
            socket.rcvtimeo = self._wait_ms = wait_ms
        try:
            *route, body = receive_frames(socket)
        except zmq.Again:
            return False
        if answer := self._answer(body, handle):
            send_frames(socket, *route, answer)
        return True

    def _answer(self, body: bytes, handle: Callable[[Any], Reply]) -> bytes:
        try:
            request = self._decode(body)
        except BadMessage as error:
            self.faults[error.fault] += 1
            code = "bad-input" if error.fault == "newer" else "unreadable"
            return encode(Refusal(code=code, reason=str(error)))  # type: ignore[arg-type]
        last_id, last_answer = self._answered.get(request.sender, (-1, b""))
        if request.id <= last_id:
            repeated = request.id == last_id
            self.faults["repeated" if repeated else "late"] += 1
            return last_answer if repeated else b""
        answer = encode(replace(handle(request), id=request.id))
        if request.sender:  # a script that gives no name gives up this protection
            self._answered.pop(request.sender, None)
            self._answered[request.sender] = request.id, answer
            if len(self._answered) > _SENDERS_REMEMBERED:
                del self._answered[next(iter(self._answered))]
        return answer


class Requester:
    """The side that connects. It sends a request again until its reply comes."""

    def __init__(
        self, endpoint: str, keys: str | Path | None, replies: Any, drops_when_away: bool = True
    ) -> None:
        self.port = Port(zmq.DEALER, endpoint, keys, bind=False, drops_when_away=drops_when_away)
        self.port.socket.rcvtimeo = self.port.socket.sndtimeo = _WAKE_MS
        self.faults: Counter[str] = Counter()
        self._decode: Decoder[Reply] = Decoder(replies)
        self._sender = secrets.token_hex(8)
        self._id = 0

    def ask(
        self,
        request: Request,
        waiting: Callable[[float], None],
        grace: float = 0.0,
        meanwhile: Callable[[], None] | None = None,
    ) -> Reply:
        """`waiting` is called with the seconds waited so far, and ends the wait by raising.

        The first `grace` seconds, for a request that is slow to carry out, do not count.
        `meanwhile` is work to do once, while the request is on its way.
        """
        self._id += 1
        body = encode(replace(request, sender=self._sender, id=self._id))
        began = time.monotonic() + grace
        sent_at = None
        while True:
            try:
                if sent_at is None or time.monotonic() - sent_at > RESEND_SECONDS:
                    send_frames(self.port.socket, b"", body)
                    if sent_at is not None:
                        self.faults["resent"] += 1
                    sent_at = max(time.monotonic(), began)
                if meanwhile is not None:
                    meanwhile()
                    meanwhile = None
                reply = self._decode(receive_frames(self.port.socket)[-1])
            except zmq.Again:
                pass
            except BadMessage as error:
                if error.fault == "newer":
                    raise
                self.faults[error.fault] += 1
            else:
                if reply.id == self._id:
                    return reply
                if isinstance(reply, Refusal) and reply.id == 0 and reply.code == "bad-input":
                    return reply  # an older peer, which could not even read the id
                self.faults["late"] += 1
            waiting(time.monotonic() - began)
