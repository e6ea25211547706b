"""A sweep as it was asked for: checked, and numbered so that any trial can be made alone."""

import hashlib
import inspect
import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any

from msgspec import Struct

from ambitag import __version__
from ambitag.scenarios.inputs import load_occupancy
from ambitag.scenarios.scenario import Scenario
from ambitag.scenarios.toml_file import scenario_toml
from ambitag.sweeps.axes import Vary, check_rows, read_axes
from ambitag.sweeps.levels import Level, cautions, check_varied, choose_level
from controller.model.fixed_policies import FIXED_POLICIES
from controller.model.parameters import Sizes
from controller.model.tables import check_table
from controller.policies.catalogue import POLICY_NAMES
from controller.policies.choice import choose_policy
from sdr.receiver.detectors.own import OwnDetector
from sdr.receiver.detectors.table import find_detector

MAX_TRIALS = 1_000_000
DEFAULT_SEEDS = 5

Policies = str | Path | Iterable[str | Path] | None


class PlannedPolicy(Struct, frozen=True):
    label: str
    """A policy's name, or a saved policy's file name."""
    learns: bool = False
    table: list[list[list[list[float]]]] | None = None
    """A saved policy travels as numbers, so a worker needs no file."""


class SweepPlan(Struct, frozen=True, kw_only=True):
    """Two sweeps are the same if their plans are equal. Seeds vary fastest, then policies."""

    release: str
    scenario: str
    """As TOML."""
    vary: dict[str, list[Any]]
    policies: list[PlannedPolicy]
    level: Level
    seeds: int
    files: dict[str, str]
    """The SHA-256 of each trace and recording, and of the user's detector."""

    @property
    def trials(self) -> int:
        return math.prod(map(len, self.vary.values())) * len(self.policies) * self.seeds

    def points(self) -> Iterator[dict[str, Any]]:
        for values in product(*self.vary.values()):
            yield dict(zip(self.vary, values, strict=True))

    def rows(self) -> Iterator[tuple[dict[str, Any], PlannedPolicy]]:
        return ((point, policy) for point in self.points() for policy in self.policies)


def make_plan(
    scenario: Scenario,
    vary: Vary,
    policies: Policies,
    *,
    seeds: int | None,
    level: str | None,
    slots_given: bool,
    own: OwnDetector | None = None,
) -> tuple[SweepPlan, list[str]]:
    """The plan, and what its level leaves out. All that can be refused is refused here."""
    if seeds is not None and not (1 <= seeds <= MAX_TRIALS and seeds == int(seeds)):
        raise ValueError(f"{seeds} seeds are out of range: give 1 to {MAX_TRIALS:,}")
    axes = read_axes(vary)
    names = _policy_names(policies) + axes.pop("run.policy", [])
    if not axes:
        raise ValueError("only the policy is varied: also vary a key, such as model.idle=0.2,0.8")
    sizes = scenario.with_values({key: values[0] for key, values in axes.items()}).model
    planned = _planned(names, sizes)

    learners = [policy.label for policy in planned if policy.learns]
    plays_slots = bool(learners or seeds or slots_given or scenario.changes)
    chosen = choose_level(level, axes, plays_slots or _has_trace(scenario, axes))
    planned = planned or _planned(_default_policies(chosen, scenario), sizes)
    if chosen == "exact" and learners:
        raise ValueError(f"{learners[0]} learns, so it has no exact figures: give --level slot")
    for key in axes:
        learns, plans = any(p.learns for p in planned), any(p.label == "lp" for p in planned)
        traced = _has_trace(scenario, axes)
        check_varied(key, chosen, scenario, learns=learns, plans=plans, traced=traced)
    notes = cautions(chosen, axes, scenario)
    if chosen == "exact" and (seeds or slots_given):
        notes.append("the exact level plays no slots, and ignores --seeds and --slots")

    if own is not None:
        if chosen != "iq":
            raise ValueError(
                f"the {chosen} level has no samples for your detector: give --level iq"
            )
        notes.append("your detector stays in this process, so the trials run one at a time")

    seeds = 1 if chosen == "exact" else int(seeds or DEFAULT_SEEDS)
    _check_size(math.prod(map(len, axes.values())) * len(planned), seeds)
    plan = SweepPlan(
        release=__version__,
        scenario=scenario_toml(scenario),
        vary=axes,
        policies=planned,
        level=chosen,
        seeds=seeds,
        files=_digests(scenario, axes, chosen) | _detector_digest(own),
    )
    _check_points(plan, scenario, own)
    return plan, notes


def _policy_names(policies: Policies) -> list[str | Path]:
    names: list[str | Path] = []
    for each in [policies] if isinstance(policies, str | Path) else policies or ():
        if not isinstance(each, str | Path):
            raise ValueError(
                "a sweep's policies go to other processes: give names, or saved policies' paths"
            )
        whole = isinstance(each, Path) or Path(each).is_file()
        names += [each] if whole else filter(None, map(str.strip, str(each).split(",")))
    return names


def _default_policies(level: Level, scenario: Scenario) -> list[str | Path]:
    fixed: list[str | Path] = [] if level == "iq" else ["lp", *FIXED_POLICIES]
    return fixed if level == "exact" else [*fixed, scenario.run.policy]


def _planned(names: Iterable[str | Path], sizes: Sizes) -> list[PlannedPolicy]:
    planned: dict[str, PlannedPolicy] = {}
    for name in names:
        choice = choose_policy(name, sizes)
        policy = PlannedPolicy(choice.name, choice.learns)
        if choice.table is not None:
            label = Path(name).name
            if label in POLICY_NAMES or (label in planned and planned[label].table != choice.table):
                label = str(Path(name).absolute())
            policy = PlannedPolicy(label, table=choice.table)
        planned[policy.label] = policy
    return list(planned.values())


def _has_trace(scenario: Scenario, axes: dict[str, list[Any]]) -> bool:
    return bool(scenario.incumbent.trace) or "incumbent.trace" in axes


def _check_size(rows: int, seeds: int) -> None:
    check_rows(rows)
    if rows * seeds > MAX_TRIALS:
        raise ValueError(
            f"{rows * seeds:,} trials are over the limit of {MAX_TRIALS:,}: take fewer seeds or "
            "points, or split the sweep"
        )


def _digests(scenario: Scenario, axes: dict[str, list[Any]], level: Level) -> dict[str, str]:
    digests = {}
    for key in ("incumbent.trace", "incumbent.waveform")[: 2 if level == "iq" else 1]:
        for path in map(Path, axes.get(key, [scenario.value(key)])):
            if path.is_absolute() and path.is_file():
                with path.open("rb") as file:
                    digests[str(path)] = hashlib.file_digest(file, "sha256").hexdigest()
    return digests


def _detector_digest(own: OwnDetector | None) -> dict[str, str]:
    """So that a sweep is not resumed with a detector that has been edited since."""
    if own is None:
        return {}
    source = ""
    with suppress(OSError, TypeError):  # typed at a prompt, or written in C
        named = own.function if hasattr(own.function, "__name__") else type(own.function)
        source = inspect.getsource(named)
    return {own.label.rpartition(":")[2]: hashlib.sha256(source.encode()).hexdigest()}


def _check_points(plan: SweepPlan, scenario: Scenario, own: OwnDetector | None) -> None:
    """A bad last point is refused now, and not after the hours that the others take."""
    seen: set[Any] = set()

    def is_new(*what: Any) -> bool:
        count = len(seen)
        seen.add(what)
        return len(seen) > count

    for point in plan.points():
        try:
            at = scenario.with_values(point)
            if at.incumbent.trace and is_new("trace", at.incumbent):
                load_occupancy(at)
            for policy in plan.policies:
                if policy.table is not None and is_new(policy.label, at.model.sizes):
                    check_table(policy.table, at.model)
            if plan.level == "iq" and is_new(at.phy, at.incumbent, at.model.sizes):
                find_detector(at.phy.detector, own)
                _check_signals(at)
        except ValueError as error:
            raise ValueError(f"at {describe(point)}: {error}") from None


def _check_signals(scenario: Scenario) -> None:
    from ambitag.radios.link import make_incumbent
    from sdr.framing.modulator import check_fits

    check_fits(scenario.phy, scenario.model.backscatter_units, scenario.model.transmit_units)
    make_incumbent(scenario, 0)


def value_text(value: Any) -> str:
    """A key's value as a scenario would give it."""
    if isinstance(value, bool) or value is None:
        return str(value).lower()
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return str(list(value)) if isinstance(value, tuple) else str(value)


def describe(point: dict[str, Any]) -> str:
    return ", ".join(f"{key} = {value_text(value)}" for key, value in point.items())
