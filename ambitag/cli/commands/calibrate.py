from pathlib import Path
from typing import Annotated

from typer import Option

from ambitag.cli import options, show_policy

_SYMBOLS = {"backscatter_success": "β", "harvest_success": "γ", "transmit_success": "σ"}


def command(
    scenario: options.ScenarioFile = None,
    radio: options.Radio = None,
    frequency: options.Frequency = None,
    tag: options.TagPort = None,
    incumbent: options.Incumbent = None,
    detector: options.Detector = None,
    trials: Annotated[
        int | None,
        Option(parser=options.whole_number, metavar="N", help="Of each of the three actions."),
    ] = None,
    max_tx_gain_db: Annotated[
        float | None,
        Option(metavar="DB", help="Let a weak link's TX gain rise as far as this."),
    ] = None,
    seed: options.Seed = None,
    overrides: options.Overrides = None,
    out: Annotated[Path, Option(metavar="FILE", help="The scenario to write.")] = Path(
        "calibrated.toml"
    ),
    overwrite: show_policy.Overwrite = False,
    as_json: options.AsJson = False,
) -> None:
    """Find a Pluto's gains, measure β, γ and σ, and write them as a scenario."""
    from ambitag.cli.console import figure, note, print_json, print_table, progress_bar
    from ambitag.lab.calibration import calibrate
    from ambitag.scenarios.flags import ScenarioFlags

    with progress_bar("calibrating") as progress:
        result = calibrate(
            ScenarioFlags(incumbent=incumbent).apply(scenario, overrides),
            detector=detector,
            radio=radio or "sim",
            frequency_hz=frequency,
            tag=tag,
            trials=trials,
            max_tx_gain_db=max_tx_gain_db,
            seed=seed,
            out=out,
            overwrite=overwrite,
            progress=progress,
        )
    if as_json:
        return print_json(result)
    rows = [
        (f"{_SYMBOLS[name]} {name}", figure(chance), " to ".join(map(figure, interval)))
        for name, chance in result.measured.items()
        if (interval := result.intervals[name])
    ]
    title = f"{result.radio.radio} radio, {result.radio.tag} tag, {result.trials:,} trials each"
    print_table(title, ("", "found", "95% interval"), rows)
    if result.tx_gain_db is not None:
        print(f"TX gain {result.tx_gain_db:g} dB, RX gain {result.rx_gain_db} dB")
    print(f"modelled, not measured: {', '.join(result.radio.modelled)}")
    flags = f" --radio {radio}" * bool(radio) + f" --tag {tag}" * bool(tag)
    flags += f" --detector {detector}" * (":" in (detector or ""))
    note(f"next: ambitag run {out}{flags} --policy lp")
