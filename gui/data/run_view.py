"""All that the panels show of one run at one moment, live or stored."""

from collections import deque
from collections.abc import Iterable
from itertools import pairwise

from msgspec.structs import replace

from ambitag.radios.selection import has_samples
from ambitag.slot_record import Event, Totals
from ambitag.storage.conditions import POLICY_KEY
from ambitag.storage.reader import StoredRun
from ambitag.telemetry.messages import Policy, Slot, Status, Telemetry, Trace
from ambitag.telemetry.receiver_views import unpack
from controller.model.parameters import Model
from gui.data.course import Course
from gui.data.plausibility import is_plausible
from gui.data.recent_slots import RecentSlots
from gui.data.references import Reference, References
from sdr.samples import Levels

WATERFALL_ROWS = 60
_STRETCHES_KEPT = 16


def _stretch_starts(changes: Iterable[Event]) -> list[int]:
    """The first slots of the latest stretches over which the world stays the same."""
    starts = {change.slot for change in changes if change.values.keys() - {POLICY_KEY}}
    return sorted(starts | {0})[-_STRETCHES_KEPT:]


class RunView:
    """It starts from a status, so the model and the radio are always known."""

    def __init__(self, status: Status) -> None:
        self.status = status
        self.totals = status.totals
        self.slots = RecentSlots()
        self.course = Course()
        self.policy: Policy | None = None
        self.trace: Trace | None = None
        self.frame_trace: Trace | None = None
        """The last trace that is worth holding: one with a frame, or one that was stepped to."""
        self.spectra: deque[Levels] = deque(maxlen=WATERFALL_ROWS)
        self.models: dict[int, Model] = {}
        """The model of each stretch, by its first slot."""
        self.references = References()
        self.revision = 0
        """Rises whenever there is something new to draw."""
        self.take(status)

    @property
    def has_samples(self) -> bool:
        return has_samples(self.status.radio.radio)

    @property
    def reference(self) -> Reference | None:
        """That of the present stretch, once it is worked out."""
        return self.references.known.get(max(self.models))

    def take(self, message: Telemetry) -> None:
        self.revision += 1
        match message:
            case Slot():
                self.totals = message.totals
                self.slots.add(message.record)
                self.course.add(message.totals)
            case Status():
                self.status, self.totals = message, message.totals
                self.course.add(message.totals)
                starts = _stretch_starts(message.changes)
                self.models = {s: self.models[s] for s in starts if s in self.models}
                self.models[starts[-1]] = message.model
            case Policy():
                self.policy = message
            case Trace():
                self.trace = message
                self.spectra.append(unpack(message.spectrum_dbfs))
                if message.record.sent or message.stepped:
                    self.frame_trace = message

    def update_references(self, drifting: bool) -> None:
        self.revision += self.references.update(self.models, drifting)

    def load(self, stored: StoredRun, stop: int, since: int = 0) -> None:
        """Fill in what a folder holds before slot `stop`. Those before `since` are here already."""
        self.revision += 1
        self.slots.load(stored, since, stop)
        policy = stored.policy(stop)
        if policy is None or is_plausible(policy):
            self.policy = policy
        starts = _stretch_starts(self.status.changes)
        for start, end in pairwise(starts):
            if not (since and start in self.models) and (earlier := stored.status(end - 1)):
                self.models[start] = earlier.model
        if not since:
            self.trace = self.frame_trace = None
            self.spectra.clear()
        traces: list[Trace] = []
        while len(traces) < WATERFALL_ROWS:
            trace = stored.trace(stop - 1)
            if trace is None or not since <= trace.record.slot < stop:
                break
            traces.append(trace)
            stop = trace.record.slot
        for trace in filter(is_plausible, reversed(traces)):
            self.take(trace)


def stored_status(stored: StoredRun, totals: Totals) -> Status:
    """A folder's last status, brought forward to `totals`."""
    status = stored.status(totals.slots)
    if status is None:
        raise ValueError(f"{stored.folder} ended before its first slot: there is nothing to show")
    status = replace(status, slot=totals.slots, totals=totals)
    if not is_plausible(status):
        raise ValueError(f"{stored.folder} is damaged: copy the whole folder again")
    return status
