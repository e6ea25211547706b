"""A scenario: everything that defines an experiment."""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct
from msgspec.structs import replace

from ambitag.scenarios.incumbent_settings import IncumbentSettings
from ambitag.scenarios.keys import Key, keys_of, normal_name, unknown_key
from controller.learners.settings import LearnerSettings
from controller.model.parameters import LINK_CHANCES, Model
from sdr.listening.settings import ListeningSettings
from sdr.phy import Phy
from sdr.pluto.settings import PlutoSettings
from sdr.receiver.detectors.table import DETECTOR_NAMES
from sdr.tags.settings import TagSettings
from sim_backend.energy_detector import Sensing
from sim_backend.impairments import Impairments
from sim_backend.settings import Harvester, Link

MAX_SLOTS = 10**12
_CHANGEABLE_SECTIONS = ("link.", "harvester.", "impairments.", "sensing.")
_CHANGEABLE_PROBABILITIES = {
    f"model.{name}"
    for name in ("arrival", "idle", "burstiness", "missed_detection", "false_alarm", *LINK_CHANCES)
}


class RunSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """What `run` does where its flags are silent."""

    name: Annotated[str, Meta(max_length=200, description="shown in reports and the window")] = ""
    notes: Annotated[str, Meta(max_length=20_000, description="free text, kept with the run")] = ""
    policy: Annotated[str, Meta(description="a policy's name, or a saved policy")] = "adaptive"
    slots: Annotated[int, Meta(ge=1, le=MAX_SLOTS, description="length of the run")] = 5000
    seed: Annotated[
        Annotated[int, Meta(ge=0, le=2**63 - 1)] | None,
        Meta(description="without one, a seed is drawn and stored"),
    ] = None
    calibration_trials: Annotated[
        int, Meta(ge=1, le=1_000_000, description="trials of each of β, γ and σ before `lp` plans")
    ] = 100
    trace_every: Annotated[
        int, Meta(ge=0, le=10**9, description="slots between stored receiver traces; 0 for none")
    ] = 50
    controller_wait_seconds: Annotated[
        float, Meta(ge=1, le=1e6, description="how long a silent radio waits for its controller")
    ] = 120.0


class Change(Struct, frozen=True):
    """New values, by `section.key`, that hold from `slot` on. Slots count from 0."""

    slot: int
    values: dict[str, Any]


class Scenario(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Make one with `load_scenario`, and vary it with `with_values`."""

    run: RunSettings = RunSettings()
    model: Model = Model()
    learner: LearnerSettings = LearnerSettings()
    incumbent: IncumbentSettings = IncumbentSettings()
    phy: Phy = Phy()
    link: Link = Link()
    harvester: Harvester = Harvester()
    impairments: Impairments = Impairments()
    sensing: Sensing = Sensing()
    listening: ListeningSettings = ListeningSettings()
    radio: PlutoSettings = PlutoSettings()
    tag: TagSettings = TagSettings()
    changes: tuple[Change, ...] = ()
    """In order of slot."""
    given_chances: frozenset[str] = frozenset()
    """Which of β, γ and σ the user gave. A run measures the others."""

    def value(self, name: str) -> Any:
        section, _, field = find_key(name).name.partition(".")
        return getattr(getattr(self, section), field)

    def with_values(self, values: Mapping[str, Any]) -> "Scenario":
        """A checked copy with values such as {"model.idle": 0.2} or {"model.idle": "20%"}."""
        sections: dict[str, dict[str, Any]] = {}
        for name, value in read_values(values).items():
            section, _, field = name.partition(".")
            sections.setdefault(section, {})[field] = value
        updates = {}
        for section, fields in sections.items():
            current = getattr(self, section)
            try:
                merged = msgspec.structs.asdict(current) | fields
                updates[section] = msgspec.convert(merged, type(current))
            except msgspec.ValidationError as error:
                raise ValueError(f"[{section}] {str(error).replace('`$.', '`')}") from None
        given = self.given_chances | (sections.get("model", {}).keys() & set(LINK_CHANCES))
        return replace(self, **updates, given_chances=frozenset(given))

    def with_change(self, slot: int, values: Mapping[str, Any]) -> "Scenario":
        """A copy in which `values` take effect at `slot`."""
        values = read_values(values)
        for name in values:
            if name not in _CHANGEABLE_PROBABILITIES and not name.startswith(_CHANGEABLE_SECTIONS):
                raise ValueError(
                    f"{name} cannot change during a run: only the model's probabilities and the "
                    "keys of [link], [harvester], [impairments] and [sensing] can"
                )
        if not 0 <= slot <= MAX_SLOTS:
            raise ValueError(f"a change at slot {slot} is out of range: give 0 to {MAX_SLOTS:,}")
        self.with_values(values)
        changes = sorted((*self.changes, Change(slot, values)), key=lambda change: change.slot)
        return replace(self, changes=tuple(changes))

    def segments(self, slots: int) -> Iterator[tuple[int, int, "Scenario"]]:
        """(first slot, slot after the last, the values in force) for each stretch of a run."""
        current, start = replace(self, changes=()), 0
        for change in self.changes:
            if change.slot >= slots:
                break
            if change.slot > start:
                yield start, change.slot, current
            current, start = current.with_values(change.values), change.slot
        yield start, slots, current

    def at(self, slot: int) -> "Scenario":
        """The values in force in `slot`."""
        *_, (_, _, current) = self.segments(slot + 1)
        return current


@cache
def all_keys() -> dict[str, Key]:
    keys: dict[str, Key] = {}
    for field in msgspec.structs.fields(Scenario):
        if isinstance(field.default, Struct):
            keys |= keys_of(field.name, field.type)
    # The table of detectors lies above `Phy`, whose type therefore cannot list them.
    keys["phy.detector"] = keys["phy.detector"].among(DETECTOR_NAMES)
    return keys


def find_key(name: str) -> Key:
    name = normal_name(name)
    if name not in all_keys():
        raise unknown_key(name, all_keys())
    return all_keys()[name]


def read_values(values: Mapping[str, Any]) -> dict[str, Any]:
    """Check each value against its key, and give both in their plain form."""
    return {find_key(name).name: find_key(name).read(value) for name, value in values.items()}
