"""A run in progress: its telemetry in, and commands out. Nothing here waits for the run."""

import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from ambitag.runner.timing import Every
from ambitag.storage.reader import open_run
from ambitag.telemetry.client import Monitor, Remote
from ambitag.telemetry.messages import ENDED_STATES, Slot, Status, Telemetry
from gui.data.final_summary import FinalSummary
from gui.data.plausibility import is_plausible
from gui.data.run_view import RunView, stored_status

STALE_SECONDS = 2.0
"""A run sends its status four times a second, whatever it is doing."""

_READING_SECONDS = 0.015  # of each frame, so that a flood cannot freeze the window


class Live:
    def __init__(self, endpoint: str, keys: Path | None = None, folder: Path | None = None) -> None:
        """`folder` is where the run is stored, if that is known before the run says so."""
        self.endpoint = endpoint
        self.view: RunView | None = None
        self.folder: Path | None = None
        """The run's folder, if this host can read it."""
        self._keys, self._expected_folder = keys, folder
        self._monitor = Monitor(endpoint, keys)
        self._sender = ThreadPoolExecutor(1, "commands")
        self._unanswered: list[Future[None]] = []
        self._heard_at = self._polled_at = time.monotonic()
        self._folder_due = Every(STALE_SECONDS)

    @property
    def skipped(self) -> Counter[str]:
        """Messages that could not be used, by cause."""
        return self._monitor.faults

    @property
    def silent_seconds(self) -> float:
        return self._polled_at - self._heard_at

    @property
    def ended(self) -> bool:
        return self.view is not None and self.view.status.state in ENDED_STATES

    @property
    def active(self) -> bool:
        """Whether the run was still going when it was last heard."""
        return self.view is not None and not self.ended

    @property
    def stale(self) -> bool:
        return self.active and self.silent_seconds > STALE_SECONDS

    @property
    def may_be_going(self) -> bool:
        """A silent simulation is taken for dead, but a silent transmitter never is."""
        transmits = self.view is not None and self.view.status.radio.transmits
        return self.active and (transmits or not self.stale)

    def poll(self) -> None:
        self._polled_at = time.monotonic()
        while time.monotonic() - self._polled_at < _READING_SECONDS:
            if (message := self._monitor.receive(0)) is None:
                break
            if is_plausible(message):
                self._take(message)
            else:
                self.skipped["implausible"] += 1
        if not self.ended and self.silent_seconds > STALE_SECONDS and self._folder_due():
            self._look_for_the_end()
        if (view := self.view) is not None:
            view.update_references(drifting=view.status.state == "running")
            if not self.ended:
                view.final = None
            elif view.final is None and self.folder is not None:
                view.final = FinalSummary(self.folder, view.totals.slots)

    def send(self, command: Callable[[Remote], None], urgent: bool = False) -> Future[None]:
        """Commands go in order. An urgent one takes the place of those that still wait."""
        if self.view is None:
            raise RuntimeError(f"no run has been heard at {self.endpoint}: check the endpoint")
        endpoint = self._monitor.control_endpoint(self.view.status)

        def deliver() -> None:
            with Remote(endpoint, self._keys) as remote:
                command(remote)

        self._unanswered = [job for job in self._unanswered if not job.done()]
        for job in self._unanswered if urgent else ():
            job.cancel()
        self._unanswered.append(self._sender.submit(deliver))
        return self._unanswered[-1]

    def close(self) -> None:
        self._sender.shutdown(wait=False, cancel_futures=True)
        self._monitor.close()

    def _take(self, message: Telemetry) -> None:
        view = self.view
        if view is not None and self._continues(view, message):
            view.take(message)
        elif isinstance(message, Status):
            self._begin(message)
        else:
            return  # of a run whose status is yet to come
        self._heard_at = time.monotonic()

    @staticmethod
    def _continues(view: RunView, message: Telemetry) -> bool:
        went_back = isinstance(message, Slot | Status) and message.totals.slots < view.totals.slots
        return message.run_id == view.status.run_id and not went_back

    def _begin(self, status: Status) -> None:
        self.view, self.folder = RunView(status), None
        for folder in (self._expected_folder or Path(status.folder), Path(status.folder)):
            with suppress(ValueError, OSError), open_run(folder) as stored:
                if stored.manifest.run_id == status.run_id:
                    self.view.course.load(stored, status.totals.slots)
                    self.view.load(stored, status.totals.slots)
                    self.folder = folder
                    return

    def _look_for_the_end(self) -> None:
        """A window that was frozen, or slow to open, misses a run's last words."""
        folder = self._expected_folder if self.view is None else self.folder
        if folder is None:
            return
        with suppress(ValueError, OSError), open_run(folder) as stored:
            status = stored_status(stored, stored.totals())
            last = stored.status()
            is_last_word = last is not None and last.slot == status.slot
            same_run = self.view is None or self._continues(self.view, status)
            if status.state in ENDED_STATES and is_last_word and same_run:
                self._expected_folder = folder
                self._begin(status)
