"""Whether a listening run's memory stays flat over an hour of simulated air.

python benchmarks/listening_memory.py [--minutes 60]
"""

import argparse
import sys
import tempfile
from pathlib import Path

import psutil

import ambitag
from ambitag.telemetry.messages import Status

SCENARIO = Path(__file__).resolve().parents[1] / "examples" / "ambient.toml"
MOST_GROWTH_MB = 10.0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=60, help="of simulated air")
    minutes = parser.parse_args().minutes
    slots = round(60 * minutes / ambitag.load_scenario(SCENARIO).phy.slot_seconds)
    tenths: dict[int, float] = {}

    def note_memory(status: Status) -> None:
        if status.state == "running":
            processes = [psutil.Process(), *psutil.Process().children()]
            megabytes = sum(process.memory_info().rss for process in processes) / 1e6
            tenth = 10 * status.slot // slots
            tenths[tenth] = max(tenths.get(tenth, 0.0), megabytes)

    with tempfile.TemporaryDirectory() as folder:
        summary = ambitag.run(
            SCENARIO, "adaptive", slots, 1, listen=True, out=folder, on_status=note_memory
        )
    print(
        f"{summary.slots:,} slots in {summary.wall_seconds:.0f} s; {summary.delivered:,} delivered"
    )
    print("peak MB of the three processes, in each tenth:", *(f"{v:.1f}" for v in tenths.values()))
    growth = max(tenths.values()) - tenths[1]  # the first tenth fills caches
    print(f"growth after the second tenth: {growth:.1f} MB (target: under {MOST_GROWTH_MB:g})")
    sys.exit(growth >= MOST_GROWTH_MB)


if __name__ == "__main__":
    main()
