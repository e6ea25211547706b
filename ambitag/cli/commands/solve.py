from typing import Annotated

import typer

from ambitag.cli.console import figure, note, print_table
from ambitag.cli.options import AsJson, Overrides, ScenarioFile
from ambitag.cli.show_policy import (
    FIGURE_UNITS,
    FirmwareTable,
    Overwrite,
    SavePolicy,
    check_files,
    print_result_json,
    save_files,
)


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
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Compute a policy's exact long-run figures; by default, the optimum's."""
    from ambitag.scenarios.toml_file import load_scenario
    from ambitag.slot_model.solving import solve

    scenario = load_scenario(scenario_file, overrides)
    check_files(save_policy, firmware_table, overwrite)
    result = solve(scenario, policy)
    save_files(result, save_policy, firmware_table, overwrite)
    if any(change.slot for change in scenario.changes):
        note("these figures are for slot 0's values: `ambitag simulate` follows the changes")
    if scenario.incumbent.trace:
        note(
            f"the trace stands in as a Markov channel with idle {result.model.idle:.4f} and "
            f"burstiness {result.model.burstiness:.4f}: `ambitag simulate` replays it"
        )
    if as_json:
        print_result_json(result)
        return
    rows = [(name, figure(getattr(result, name)), unit) for name, unit in FIGURE_UNITS.items()]
    print_table(f"{result.name}, in the long run", ("figure", "exact", "unit"), rows)
