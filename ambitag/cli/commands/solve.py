from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ambitag.cli.console import figure, note, print_table
from ambitag.cli.options import AsJson, Overrides, ScenarioFile
from ambitag.cli.show_policy import (
    FirmwareTable,
    Overwrite,
    SavePolicy,
    check_files,
    print_result_json,
    save_files,
)

if TYPE_CHECKING:
    from ambitag.slot_model.solving import Solution
    from controller.solvers.evaluation import Figures

_UNITS = {
    "throughput": "packets/slot",
    "queue": "packets",
    "delay": "slots",
    "blocking": "of arrivals",
    "collisions": "of busy slots",
}


def command(
    scenario_file: ScenarioFile = None,
    policy: Annotated[
        str,
        typer.Option(
            metavar="P", help="lp, htt, backscatter, random, harvest-first, or a saved policy."
        ),
    ] = "lp",
    overrides: Overrides = None,
    seed: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="Has no effect: nothing is drawn.")
    ] = None,
    save_policy: SavePolicy = None,
    firmware_table: FirmwareTable = None,
    plot: Annotated[
        Path | None,
        typer.Option("--plot", metavar="FILE", help="Draw the policy map: .png, .pdf or .svg."),
    ] = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Compute the optimum's or a policy's exact figures."""
    from ambitag.plots.labels import check_plot_format
    from ambitag.scenarios.toml_file import load_scenario
    from ambitag.slot_model.baselines import baseline_figures
    from ambitag.slot_model.solving import solve, solving_remarks

    scenario = load_scenario(scenario_file, overrides)
    check_files(save_policy, firmware_table, overwrite, plot)
    if plot:
        check_plot_format(plot.suffix or plot.name)
    result = solve(scenario, policy)
    save_files(result, save_policy, firmware_table, overwrite)
    if plot:
        result.save_plot(plot, overwrite)
        note(f"saved the policy map as {plot}")
    for remark in solving_remarks(scenario, result):
        note(remark)
    if result.over_collision_limit:
        note(
            f"{result.name} breaks the collision limit of {result.model.collision_limit:g}: it "
            f"transmits in {result.collisions:.4g} of the busy slots"
        )
    baselines = baseline_figures(result.model)
    if as_json:
        throughputs = {name: each.throughput for name, each in baselines.items()}
        print_result_json(result, baselines=throughputs)
    else:
        _print_figures(result)
        _print_baselines(result, baselines)


def _may_collide(result: "Solution") -> bool:
    return result.model.has_sensing_errors or result.model.collision_limit is not None


def _print_figures(result: "Solution") -> None:
    rows = [
        (name, figure(getattr(result, name)), unit)
        for name, unit in _UNITS.items()
        if name != "collisions" or _may_collide(result)
    ]
    print_table(f"{result.name}, in the long run", ("figure", "exact", "unit"), rows)


def _print_baselines(result: "Solution", baselines: "dict[str, Figures]") -> None:
    from ambitag.slot_model.solving import is_exactly_over_limit

    header, rows = ["policy", "packets/slot", f"share of {result.name}'s"], []
    for name, each in baselines.items():
        share = f"{each.throughput / result.throughput:.1%}" if result.throughput else "-"
        row = [name, figure(each.throughput), share]
        if _may_collide(result):
            over = is_exactly_over_limit(each.collisions, result.model)
            row.append(figure(each.collisions) + ", over the limit" * over)
        rows.append(row)
    print_table("the baselines", header + ["collisions"] * _may_collide(result), rows)
