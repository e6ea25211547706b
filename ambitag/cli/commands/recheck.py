from pathlib import Path
from typing import Annotated

from typer import Option

from ambitag.cli import options


def command(
    folder: options.RunFolder,
    detector: options.Detector = None,
    incumbent: Annotated[
        Path | None,
        Option(metavar="FILE", help="Where the run's recording is now, if it has moved."),
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Decode a run's recorded samples again.

    It counts the slots whose frame differs from the one that the run stored.
    """
    from ambitag.cli.console import print_json
    from ambitag.storage.iq_recording import recheck

    result = recheck(folder, detector, incumbent)
    if as_json:
        print_json(result)
    else:
        print(
            f"{result.frames:,} frames in {result.slots:,} slots; {result.differing:,} slots "
            "differ from the stored run"
        )
