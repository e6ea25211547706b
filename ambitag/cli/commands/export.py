from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from ambitag.cli import options


def command(
    folder: options.RunFolder,
    csv: Annotated[Path | None, Option("--csv", metavar="FILE", help="One row a slot.")] = None,
    times: Annotated[bool, Option("--times", help="Add each slot's clock times to it.")] = False,
    save_policy: Annotated[
        Path | None, Option("--save-policy", metavar="FILE", help="The last policy, as JSON.")
    ] = None,
    firmware_table: Annotated[
        Path | None,
        Option(
            "--firmware-table", metavar="FILE", help="The same for MicroPython (.py) or C (.h)."
        ),
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Write a stored run's slots or policy to files; without any, print its summary."""
    from ambitag.cli.console import print_json
    from ambitag.cli.show_run import print_summary
    from ambitag.storage.export import export_csv, export_firmware_table, export_policy
    from ambitag.storage.summary import summarize

    if csv:
        export_csv(folder, csv, times)
    if save_policy:
        export_policy(folder, save_policy)
    if firmware_table:
        export_firmware_table(folder, firmware_table)
    if as_json:
        print_json(summarize(folder))
    elif written := [str(path) for path in (csv, save_policy, firmware_table) if path]:
        typer.echo("wrote " + ", ".join(written), err=True)
    else:
        print_summary(summarize(folder))
