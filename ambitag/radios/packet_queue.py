"""The tag's queue of real packets and its battery, and the receiver's account of those packets."""

import hashlib
from collections import deque
from itertools import islice
from typing import cast

from controller.model.parameters import Action, Sizes
from controller.model.rules import advance, frame_units
from sdr.framing.frame import SEQUENCE_MODULUS, Frame
from sdr.radio import Order, TagMode


def packet(seed: int, number: int, size_bytes: int) -> bytes:
    """The bytes of the number-th packet that the queue accepted, so a resumed run has the same."""
    return hashlib.shake_128(f"{seed}:{number}".encode()).digest(size_bytes)


class TagStore:
    """Packets leave only when they are acknowledged. `delivered` numbers the one at the head."""

    def __init__(
        self,
        sizes: Sizes,
        packet_bytes: int,
        seed: int,
        delivered: int = 0,
        queue: int = 0,
        battery: int = 0,
    ) -> None:
        self.battery = battery
        self._sizes = sizes
        self._packet_bytes = packet_bytes
        self._seed = seed
        self._head = delivered
        self._packets: deque[bytes] = deque()
        self._fill(queue)

    @property
    def queue(self) -> int:
        return len(self._packets)

    def order(self, action: Action) -> Order:
        mode = cast(TagMode, action.name.lower())
        if not (count := frame_units(self._sizes, action)):
            return Order(mode)
        payload = b"".join(islice(self._packets, count))
        return Order(mode, Frame(self._head % SEQUENCE_MODULUS, payload))

    def settle(self, action: Action, success: bool, arrived: bool) -> tuple[int, int]:
        """End the slot, and return the packets (delivered, dropped)."""
        queue, self.battery, delivered, dropped = advance(
            self._sizes, self.queue, self.battery, action, success, arrived
        )
        for _ in range(delivered):
            self._packets.popleft()
        self._head += delivered
        self._fill(queue)
        return int(delivered), int(dropped)

    def _fill(self, queue: int) -> None:
        while self.queue < queue:
            self._packets.append(packet(self._seed, self._head + self.queue, self._packet_bytes))


class Sink:
    """Takes each packet once. A frame seen before, such as a stale buffer's, is only counted."""

    def __init__(self, packet_bytes: int, delivered: int = 0) -> None:
        self.repeats = 0
        self._packet_bytes = packet_bytes
        self._expected = delivered

    def accept(self, frame: Frame) -> bool:
        if frame.sequence != self._expected % SEQUENCE_MODULUS:
            self.repeats += 1
            return False
        self._expected += len(frame.payload) // self._packet_bytes
        return True
