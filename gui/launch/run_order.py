"""What the window tells the process that holds its run."""

from msgspec import Struct

from ambitag.runner.job import Job
from ambitag.scenarios.flags import ScenarioFlags

STAY = b"stay"
STOP = b"stop"


class RunOrder(Struct, frozen=True, kw_only=True):
    """The arguments of `prepare_job`."""

    job: Job
    scenario_text: str | None = None
    """None for a run that is resumed."""
    overrides: dict[str, str] = {}
    flags: ScenarioFlags = ScenarioFlags()
