"""What a run is doing. Unless that needs the radio, the radio is silent."""

from ambitag.radios.link import RadioLink
from ambitag.runner.timing import Every, LoopClock
from ambitag.telemetry.messages import State

_ON_AIR = ("running", "calibrating")


class RunState:
    def __init__(self, link: RadioLink, wall_seconds: float) -> None:
        self._link = link
        self.name: State = "calibrating"
        self.message = ""
        self.clock = LoopClock(wall_seconds)
        self.announcement_due = Every(0.25)

    @property
    def transmitter_on(self) -> bool:
        return self._link.radio.info.transmits and self.name in _ON_AIR

    def enter(self, name: State, message: str = "") -> None:
        if name == self.name:
            return
        self.name, self.message = name, message
        if name != "running":
            self.clock.stop()
        if name not in _ON_AIR:
            self._link.radio.silence()
        self.announcement_due.reset()
