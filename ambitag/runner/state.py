"""What a run is doing. Unless that needs the radio, the radio is silent."""

from ambitag.radios.link import RadioLink
from ambitag.radios.suitability import is_on_real_air
from ambitag.runner.measurements import DOUBTFUL_FLOOR
from ambitag.runner.timing import Every, LoopClock
from ambitag.telemetry.messages import CalibrationProgress, State, Transmitter
from sdr.tags.keying_safety import KEYING_WARNING

_ON_AIR = ("running", "calibrating")
_MODELLED_TAG = (
    "Without --tag, a modelled tag is added to the received samples. Its reflection, its "
    "transmissions and its harvest follow [link], and are not measurements."
)


class RunState:
    def __init__(self, link: RadioLink, wall_seconds: float) -> None:
        self._link = link
        self.name: State = "calibrating"
        self.message = ""
        self.calibration: CalibrationProgress | None = None
        self.clock = LoopClock(wall_seconds)
        self.announcement_due = Every(0.25)

    @property
    def warnings(self) -> list[str]:
        link = self._link
        is_physical, floor = link.choice.tag_port is not None, link.noise_estimate
        applies = {
            KEYING_WARNING: is_physical and link.scenario.model.can_transmit,
            _MODELLED_TAG: is_on_real_air(link.choice) and not is_physical,
            DOUBTFUL_FLOOR: floor is not None and floor.source == "steady",
        }
        return [warning for warning, holds in applies.items() if holds]

    @property
    def transmitter(self) -> Transmitter:
        link = self._link
        if link.kind.failed_to_silence(link.radio):
            return "unknown"
        return "on" if link.radio.info.transmits and self.name in _ON_AIR else "off"

    def calibrate(self, progress: CalibrationProgress) -> None:
        self.enter("calibrating")
        if self.calibration is None or self.calibration.step != progress.step:
            self.announcement_due.reset()
        self.calibration = progress

    def enter(self, name: State, message: str = "") -> None:
        if name == self.name:
            return
        self.name, self.message, self.calibration = name, message, None
        self.announcement_due.reset()
        if name != "running":
            self.clock.stop()
        if name not in _ON_AIR:
            try:
                self._link.radio.silence()
            except RuntimeError as error:
                if str(error) not in message:
                    self.message = "; ".join(filter(None, (message, str(error))))
                raise
