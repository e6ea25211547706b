"""A long listening run: the firmware tag on the virtual Pluto's ambient OFDM, with two antennas.

python benchmarks/listening_pluto.py [--seconds 600] [-- RUN FLAGS]

While it runs, libiio's own `iio_attr` reads the transmitter's settings every few seconds.
"""

import argparse
import json
import signal
import subprocess
import sys
import time

from pluto_runs import running, virtual_pluto

LOOK_EVERY_SECONDS = 5.0


def transmitter_is_off(uri: str) -> bool:
    def read(channel: str, attribute: str) -> float:
        command = ["iio_attr", "-u", uri, "-o", "-c", "ad9361-phy", channel, attribute]
        return float(subprocess.check_output(command, text=True).split()[0])

    gains = [read(channel, "hardwaregain") for channel in ("voltage0", "voltage1")]
    return gains == [-89.75, -89.75] and read("altvoltage1", "powerdown") == 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600, help="of slots, after calibration")
    parser.add_argument("extra", nargs="*", help="more flags for `ambitag run`")
    arguments = parser.parse_args()
    flags = ["--listen", "--detector", "two-antenna", "--policy", "lp", "--seed", "1"]
    with (
        virtual_pluto("--tag", "--ambient", "ofdm", "--antennas", "2") as radio,
        running([*radio, *flags, *arguments.extra]) as run,
    ):
        looks, ends_at = [], time.monotonic() + arguments.seconds
        while (left := ends_at - time.monotonic()) > 0 and run.poll() is None:
            looks.append(transmitter_is_off(radio[1]))
            time.sleep(min(left, LOOK_EVERY_SECONDS))
        run.send_signal(signal.SIGINT)
        printed, errors = run.communicate(timeout=60)
    if not printed:
        sys.exit(f"the run failed: {errors}")
    result = json.loads(printed)
    slots, totals = result["slots"], result["totals"]
    frames, sent = totals["backscatter_successes"], totals["backscatter_trials"]
    print(f"{slots:,} slots in {result['wall_seconds']:.0f} s; faults: {result['faults']}")
    print(
        f"lost {result['lost']} ({result['lost'] / slots:.3%}); {frames:,} of {sent:,} frames read"
    )
    print(f"iio_attr showed the transmitter off {sum(looks)} times of {len(looks)}")
    targets = {
        "under 1% lost": result["lost"] < 0.01 * slots,
        "most frames read": frames > sent / 2,
        "transmitter off": all(looks),
        "tag never keyed": totals["transmit_trials"] == 0,
    }
    print(", ".join(f"{name}: {'met' if met else 'MISSED'}" for name, met in targets.items()))
    sys.exit(not all(targets.values()))


if __name__ == "__main__":
    main()
