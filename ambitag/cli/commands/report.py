from pathlib import Path
from typing import Annotated

import typer

from ambitag.cli.console import print_json, progress_bar
from ambitag.cli.options import AsJson
from ambitag.cli.show_policy import Overwrite


def command(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR...", help="Run folders. Several are compared.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The page; for one run, DIR/report.html by default."),
    ] = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Write an HTML report of a run, or compare several."""
    from ambitag.reports.report import report

    with progress_bar("runs") as progress:
        written = report(folders, out, overwrite=overwrite, progress=progress)
    if as_json:
        print_json(written)
    else:
        print(written.path)
