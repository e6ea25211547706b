"""The window's end of a task: doctor, aim, calibrate, a report or a virtual Pluto."""

import queue
import threading
from contextlib import suppress

import msgspec

from ambitag.child_process import ChildProcess, python_command
from ambitag.radios.selection import radio_kind
from gui.launch.priority import at_full_priority
from gui.launch.task_orders import Answer, Checked, Failed, Gains, LabOrder, Order

NOT_SILENCED = "could not be silenced"
"""The driver's words for a transmitter whose state is unknown."""

_decode = msgspec.json.Decoder(Answer).decode


class Task:
    """Nothing here waits. Its process stops, and silences its radio, if the window dies."""

    def __init__(self, order: Order) -> None:
        self.order = order
        self.ended = self.stopping = False
        self.may_be_keyed = False
        """It could not make sure that its transmitter is off."""
        self._answers: queue.SimpleQueue[Answer] = queue.SimpleQueue()
        self._ordered = threading.Event()
        # A group of its own, so that a kill of the window's group leaves it to silence the radio.
        command = python_command("gui.launch.task_host")
        self.process = at_full_priority(lambda: ChildProcess(command, self._hear, own_group=True))
        self.process.send(msgspec.json.encode(order))
        self._ordered.set()

    @property
    def transmits(self) -> bool:
        if not isinstance(self.order, LabOrder):
            return False
        return radio_kind(self.order.choice.radio).transmits and not self.order.choice.listen

    def answers(self) -> list[Answer]:
        """Those that have come since the last call."""
        return [self._answers.get() for _ in range(self._answers.qsize())]

    def set_gains(self, gains: Gains) -> None:
        self.process.send(msgspec.json.encode(gains))

    def stop(self) -> None:
        self.stopping = True
        self.process.ask_to_stop()

    def _hear(self, line: bytes) -> None:
        if not line:
            self._conclude()
            return
        with suppress(msgspec.DecodeError):  # a library's stray print
            answer = _decode(line)
            if isinstance(answer, Failed | Checked) and NOT_SILENCED in repr(answer):
                self.may_be_keyed = True
            self._answers.put(answer)

    def _conclude(self) -> None:
        self._ordered.wait()
        self.process.stop(None)
        if status := self.process.status:
            if self.transmits and isinstance(self.order, LabOrder):
                choice = self.order.choice
                self.may_be_keyed = not radio_kind(choice.radio).silence_after_death(choice)
            cause = self.process.last_words or f"status {status}"
            self._answers.put(Failed(f"the task's process died: {cause}"))
        self.ended = True
