from typing import TYPE_CHECKING, Annotated

import typer

from ambitag.cli.console import figure, print_table, progress_bar
from ambitag.cli.options import AsJson, Overrides, ScenarioFile, Seed, Slots
from ambitag.cli.show_policy import (
    FIGURE_UNITS,
    FirmwareTable,
    Overwrite,
    SavePolicy,
    check_files,
    print_result_json,
    save_files,
)

if TYPE_CHECKING:
    from ambitag.slot_model.simulation import Simulation


def command(
    scenario_file: ScenarioFile = None,
    policy: Annotated[
        str | None,
        typer.Option(metavar="P", help="A policy's or a learner's name, or a saved policy."),
    ] = None,
    slots: Slots = None,
    overrides: Overrides = None,
    seed: Seed = None,
    keep_learning: Annotated[
        bool, typer.Option("--keep-learning", help="Resume the learner in a saved policy.")
    ] = False,
    save_policy: SavePolicy = None,
    firmware_table: FirmwareTable = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Play the slot-level model, fast, with no radio."""
    from ambitag.scenarios.toml_file import load_scenario
    from ambitag.slot_model.simulation import simulate

    scenario = load_scenario(scenario_file, overrides)
    check_files(save_policy, firmware_table, overwrite)
    with progress_bar("slots") as progress:
        result = simulate(
            scenario, policy, slots, seed, keep_learning=keep_learning, progress=progress
        )
    save_files(result, save_policy, firmware_table, overwrite)
    if as_json:
        print_result_json(result)
    else:
        _print_summary(result)


def _print_summary(result: "Simulation") -> None:
    from controller.solvers.evaluation import evaluate

    exact = evaluate(result.model, result.policy)
    rows = [
        (
            name,
            figure(getattr(result, name)),
            " to ".join(map(figure, result.intervals[name] or (None,))),
            figure(getattr(exact, name)),
            unit,
        )
        for name, unit in FIGURE_UNITS.items()
    ]
    print_table(
        f"{result.name}, {result.slots:,} slots, seed {result.seed}",
        ("figure", "counted", "95% interval", "final policy, exact", "unit"),
        rows,
    )
    print(
        f"{result.arrived:,} packets arrived: {result.delivered:,} delivered, "
        f"{result.dropped:,} dropped, {result.queued:,} queued. "
        f"{result.slots_per_second:,.0f} slots a second."
    )
