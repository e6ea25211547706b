"""What the steps share: the radio that was chosen, the scenario, and whose turn it is."""

from collections.abc import Callable
from dataclasses import dataclass

from PyQt5.QtWidgets import QWidget

from ambitag.radios.kind import RadioChoice
from ambitag.radios.selection import radio_kind
from ambitag.scenarios.scenario import Scenario
from gui import dialogs
from gui.data.scenario_draft import ScenarioDraft
from gui.launch.task import Task
from gui.launch.task_orders import LabOrder
from gui.theme import Colour
from gui.wording import LAMPS


@dataclass(frozen=True)
class Tuning:
    """A radio as the user gave it, just now. It is never stored."""

    choice: RadioChoice
    frequency_hz: float | None = None
    """None leaves it to the scenario, which only a simulated radio may do."""

    @property
    def transmits(self) -> bool:
        return radio_kind(self.choice.radio).transmits and not self.choice.listen


class Workbench:
    def __init__(self, draft: ScenarioDraft, tuning: Callable[[], Tuning]) -> None:
        """`tuning` reads the Radio step, and raises ValueError if that is incomplete."""
        self.draft, self.tuning = draft, tuning
        self.task: Task | None = None
        """The latest one to have used the radio."""
        self.run_left_keyed = False
        """The last run could not silence its transmitter."""
        self._warned_ports: set[str] = set()

    @property
    def busy(self) -> bool:
        return self.task is not None and not self.task.ended

    @property
    def transmitter_unknown(self) -> bool:
        return self.run_left_keyed or (self.task is not None and self.task.may_be_keyed)

    def lamp(self) -> tuple[str, Colour]:
        if self.transmitter_unknown:
            return LAMPS["unknown"]
        task = self.task
        if task is None or task.ended or not isinstance(task.order, LabOrder):
            return LAMPS["idle"]
        if task.order.choice.listen:
            return LAMPS["tag" if task.order.choice.tag_may_transmit else "listening"]
        return LAMPS["on" if task.transmits else "idle"]

    def scenario(self, tuning: Tuning) -> Scenario:
        scenario = self.draft.scenario()
        if tuning.frequency_hz is None:
            return scenario
        return scenario.with_values({"radio.frequency_hz": tuning.frequency_hz})

    def may_use(self, owner: QWidget, choice: RadioChoice) -> bool:
        """Refuse a radio that is in use, and warn before a physical tag is first keyed."""
        if self.busy:
            raise ValueError("the radio is in use by another step: press Stop, at the top, first")
        port = choice.tag_port
        if port is None or choice.forbids_transmitting or port in self._warned_ports:
            return True
        if agreed := dialogs.ask_before_keying(owner):
            self._warned_ports.add(port)
        return agreed

    def stop(self) -> None:
        if self.task is not None:
            self.task.stop()

    def forget_doubt(self) -> None:
        """The user has seen to a transmitter whose state was unknown."""
        self.run_left_keyed = False
        if self.task is not None:
            self.task.may_be_keyed = False
