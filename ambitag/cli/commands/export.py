from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from ambitag.cli import options


def command(
    folder: options.RunFolder,
    csv: Annotated[Path | None, Option("--csv", metavar="FILE", help="One row per slot.")] = None,
    times: Annotated[bool, Option("--times", help="Add clock times to the CSV.")] = False,
    save_policy: Annotated[
        Path | None, Option("--save-policy", metavar="FILE", help="The last policy, as JSON.")
    ] = None,
    firmware_table: Annotated[
        Path | None,
        Option(
            "--firmware-table", metavar="FILE", help="The same for MicroPython (.py) or C (.h)."
        ),
    ] = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace files that exist, and keep no backup.")
    ] = False,
    as_json: options.AsJson = False,
) -> None:
    """Write a stored run's slots or policy to files.

    Without a file to write, print the run's summary. A file that exists is kept as NAME.bak.
    """
    from ambitag.cli.console import print_json
    from ambitag.cli.show_run import print_summary
    from ambitag.storage.export import export_csv, export_firmware_table, export_policy
    from ambitag.storage.summary import summarize

    targets = [path for path in (csv, save_policy, firmware_table) if path]
    files = [path.resolve() for path in targets if path.is_file() or not path.exists()]
    if len(set(files)) < len(files):
        raise ValueError("two of the options name one file: give each its own")
    if csv:
        export_csv(folder, csv, times, overwrite)
    if save_policy:
        export_policy(folder, save_policy, overwrite)
    if firmware_table:
        export_firmware_table(folder, firmware_table, overwrite)
    if as_json:
        print_json(summarize(folder))
    elif targets:
        typer.echo("wrote " + ", ".join(map(str, targets)), err=True)
    else:
        print_summary(summarize(folder))
