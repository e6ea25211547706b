from pathlib import Path
from typing import Annotated

import typer


def command(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to put them.")] = Path(
        "keys"
    ),
) -> None:
    """Make the keys that other hosts need to reach a run."""
    from controller.messaging.curve_keys import make_keys

    make_keys(folder)
    print(f"made keys in {folder}: copy it privately to each host, and pass --keys {folder}")
