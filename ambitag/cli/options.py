"""Arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from ambitag.scenarios.quantities import parse_number, parse_whole_number


def whole_number(text: str) -> int:
    """A flag's count, also written as 1e6 or 20_000."""
    try:
        return parse_whole_number(str(text))
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None


def hertz(text: str) -> float:
    """A flag's frequency or rate, also written as 915e6 or '915 MHz'."""
    try:
        return parse_number(str(text), "hz")
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None


ScenarioFile = Annotated[
    Path | None,
    typer.Argument(
        metavar="[SCENARIO]", help="A TOML file; the paper's defaults hold without one."
    ),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="SECTION.KEY=VALUE", help="Override one key. Can repeat."),
]
Seed = Annotated[
    int | None,
    typer.Option("--seed", min=0, metavar="N", help="Make simulated results repeatable."),
]
Slots = Annotated[
    int | None, typer.Option("--slots", parser=whole_number, metavar="N", help="How many slots.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Frequency = Annotated[
    float | None,
    typer.Option("--frequency", parser=hertz, metavar="HZ", help="The carrier. A Pluto needs it."),
]
TagPort = Annotated[
    str | None, typer.Option("--tag", metavar="PORT", help="The serial port of a physical tag.")
]
KeysFolder = Annotated[
    Path | None,
    typer.Option("--keys", metavar="DIR", help="Keys from `ambitag keys`; needed off loopback."),
]
RunFolder = Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")]
