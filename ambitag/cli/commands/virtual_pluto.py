from typing import Annotated

import typer
from typer import Option

from ambitag.cli import options
from sim_backend.virtual_pluto.bench import Bench
from sim_backend.virtual_pluto.faults import PLUTO_FAULTS, TAG_FAULTS

_BENCH = Bench()


def command(
    port: Annotated[int, Option(metavar="N", help="On 127.0.0.1; 0 takes a free one.")] = 30431,
    tag: Annotated[
        bool, Option("--tag", help="Also run the tag's firmware, and print its serial port.")
    ] = False,
    faults: Annotated[
        list[str] | None,
        Option(
            "--fault",
            metavar="KIND@START[:DURATION]",
            help="Inject a fault, in seconds from the first transmission. Can repeat. Kinds: "
            + ", ".join(PLUTO_FAULTS | TAG_FAULTS)
            + ".",
        ),
    ] = None,
    path_loss_db: Annotated[
        float, Option(metavar="DB", help="From TX to RX.")
    ] = _BENCH.path_loss_db,
    latency_ms: Annotated[
        float, Option(metavar="MS", help="Of each buffer, each way.")
    ] = _BENCH.latency_ms,
    jitter_ms: Annotated[
        float, Option(metavar="MS", help="The mean of a random delay on top.")
    ] = _BENCH.jitter_ms,
    tag_depth: Annotated[
        float, Option(metavar="X", help="The tag's reflection over the direct path.")
    ] = _BENCH.tag_depth,
    ad9364: Annotated[bool, Option("--ad9364", help="Tune from 70 to 6000 MHz.")] = False,
    seed: options.Seed = None,
    as_json: options.AsJson = False,
) -> None:
    """Serve a simulated Pluto on loopback, until Ctrl-C."""
    import sys

    from ambitag.cli.console import note, print_json
    from ambitag.stop_signals import stop_signals
    from sim_backend.virtual_pluto.server import VirtualPluto

    with (
        stop_signals() as stop,
        VirtualPluto(
            port,
            tag=tag,
            faults=faults or (),
            seed=seed,
            path_loss_db=path_loss_db,
            latency_ms=latency_ms,
            jitter_ms=jitter_ms,
            tag_depth=tag_depth,
            ad9364=ad9364,
        ) as pluto,
    ):
        flags = f"--radio {pluto.uri}" + (f" --tag {pluto.tag_port}" if tag else "")
        if as_json:
            print_json({"uri": pluto.uri, "tag": pluto.tag_port})
        else:
            print(f"serving {pluto.uri}" + (f" and the tag {pluto.tag_port}" if tag else ""))
        sys.stdout.flush()
        note(f"try: ambitag run {flags} --frequency 915e6 --policy lp --slots 500")
        while not stop.wait(0.2):
            pass
    for name, count in sorted(pluto.counts.items()):
        note(f"{name}: {count:,}")
    raise typer.Exit(130)
