"""Where a run stands: read back from its folder, and kept up with each event."""

from collections import Counter
from copy import copy

from msgspec.structs import replace

from ambitag.radios.suitability import senses_a_signal
from ambitag.runner.recent_occupancy import RecentOccupancy
from ambitag.runner.resources import RunResources
from ambitag.slot_record import Event, SlotRecord
from ambitag.storage.conditions import Conditions
from controller.model.parameters import Model


class RunHistory:
    """It starts from whatever the folder holds, so a new run and a resumed one are one path."""

    def __init__(self, resources: RunResources) -> None:
        stored, link = resources.stored, resources.link
        self._writer, self._choice = resources.writer, link.choice
        self.totals = stored.totals()
        self.conditions = Conditions(link.scenario, link_is_drawn=not link.has_samples)
        for event in stored.events():
            self.conditions.apply(event)
        link.change(self.conditions.scenario)
        if link.kind.paced:  # a device that is opened again may have another gain
            self.conditions.noise_power = None
        link.noise_power = self.conditions.noise_power
        self._at_link_change = stored.totals(self.conditions.link_changed_at)
        self.last_stored = next(stored.records(self.slot - 1), None)
        """The slot that it resumes after."""
        self._occupancy = None
        if link.choice.listen:
            self._occupancy = RecentOccupancy(stored.records(self.slot - RecentOccupancy.SLOTS))
        earlier = stored.status()
        self.earlier_faults = Counter(earlier.faults if earlier else {})

    @property
    def slot(self) -> int:
        """The next one to play."""
        return self.totals.slots

    def add_slot(self, record: SlotRecord) -> None:
        self._writer.add_slot(record)
        self.totals.add(record)
        if self._occupancy is not None:
            self._occupancy.add(record)

    def add(self, event: Event) -> None:
        self._writer.add_event(event)
        self.conditions.apply(event)
        if self.conditions.link_changed_at == self.slot:
            self._at_link_change = copy(self.totals)

    def best_model(self) -> Model:
        choice, unknown = self._choice, []
        if senses_a_signal(choice, self.conditions.scenario):
            unknown = ["missed_detection", "false_alarm", *["idle"] * choice.listen]
        model = self.conditions.best_model(self.totals, self._at_link_change, unknown)
        if self._occupancy is None or (burstiness := self._occupancy.burstiness()) is None:
            return model
        return replace(model, burstiness=burstiness)
