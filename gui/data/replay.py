"""A stored run, shown as it stood after any number of slots."""

import time
from copy import copy
from pathlib import Path

from msgspec.structs import replace

from ambitag.slot_record import Totals
from ambitag.storage.reader import open_run
from ambitag.telemetry.messages import Status
from gui.data.recent_slots import CAPACITY
from gui.data.run_view import RunView, stored_status


class Replay:
    """It opens at the run's end. `seek` only notes a wish, so a dragged slider queues no work."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._stored = open_run(folder)
        try:
            self.length = len(self._stored)
            self.last_status = self._status(self._stored.totals(self.length))
            self.view = RunView(self.last_status)
            self.view.course.load(self._stored, self.length)
            self.view.load(self._stored, self.length)
        except BaseException:
            self.close()
            raise
        self.speed = 1.0
        """As a multiple of the time on the air."""
        self._wanted = float(self.length)
        self._played_at: float | None = None

    @property
    def position(self) -> int:
        return int(self._wanted)

    @property
    def playing(self) -> bool:
        return self._played_at is not None

    def seek(self, slots: float) -> None:
        self._wanted = min(max(slots, 0), self.length)

    def play(self, playing: bool) -> None:
        if playing and self.position == self.length:
            self.seek(0)
        self._played_at = time.monotonic() if playing else None

    def poll(self) -> None:
        if self._played_at is not None:
            then, self._played_at = self._played_at, time.monotonic()
            air_seconds = (self._played_at - then) * self.speed
            self.seek(self._wanted + air_seconds / self.last_status.slot_seconds)
            if self.position == self.length:
                self.play(False)
        shown = self.view.totals.slots
        if self.position != shown:
            try:
                self._move(shown, self.position)
            except ValueError:
                self.play(False)
                self.seek(shown)
                raise
        self.view.update_references(drifting=self.playing)

    def close(self) -> None:
        self._stored.close()

    def _status(self, totals: Totals) -> Status:
        # The folder may have been renamed since the run.
        return replace(stored_status(self._stored, totals), folder=str(self.folder.resolve()))

    def _move(self, shown: int, stop: int) -> None:
        just_ahead = shown < stop <= shown + CAPACITY
        if just_ahead:
            totals = copy(self.view.totals)
            for record in self._stored.records(shown, stop):
                totals.add(record)
        else:
            totals = self._stored.totals(stop)
        self.view.take(self._status(totals))
        self.view.load(self._stored, stop, since=shown if just_ahead else 0)
