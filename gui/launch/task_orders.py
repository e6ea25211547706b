"""What the window asks of a task's process, and what that process answers."""

from msgspec import Struct

from ambitag.lab.aiming.readings import AimReading
from ambitag.radios.kind import RadioChoice


class LabOrder(Struct, frozen=True, kw_only=True, tag=True):
    choice: RadioChoice
    scenario_text: str


class DoctorOrder(LabOrder, frozen=True, kw_only=True):
    pass


class AimOrder(LabOrder, frozen=True, kw_only=True):
    seconds: float


class CalibrateOrder(LabOrder, frozen=True, kw_only=True):
    max_tx_gain_db: float | None = None


class ReportOrder(Struct, frozen=True, tag=True):
    folders: list[str]
    out: str
    """A folder."""


class VirtualPlutoOrder(Struct, frozen=True, kw_only=True, tag=True):
    firmware_tag: bool = False
    ambient: str | None = None
    antennas: int = 1


class Gains(Struct, frozen=True, kw_only=True, tag=True):
    """Sent after an `AimOrder`."""

    tx_gain_db: float | None = None
    rx_gain_db: int | None = None


Order = DoctorOrder | AimOrder | CalibrateOrder | ReportOrder | VirtualPlutoOrder | Gains


class Planned(Struct, tag=True):
    """The names of the doctor's steps."""

    names: list[str]


class Checked(Struct, tag=True):
    name: str
    status: str
    finding: str
    fix: str


class Measured(Struct, tag=True):
    reading: AimReading


class Advanced(Struct, tag=True):
    done: int
    total: int


class Calibrated(Struct, tag=True):
    measured: dict[str, float]
    intervals: dict[str, tuple[float, float] | None]
    tx_gain_db: float | None
    rx_gain_db: int | None
    modelled: tuple[str, ...]
    scenario_text: str


class Written(Struct, tag=True):
    path: str


class Serving(Struct, tag=True):
    uri: str
    tag_port: str | None


class Warned(Struct, tag=True):
    text: str


class Failed(Struct, tag=True):
    text: str


Answer = Planned | Checked | Measured | Advanced | Calibrated | Written | Serving | Warned | Failed
