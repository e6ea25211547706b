"""Speed and memory of whole runs, against real time and against a bare ZeroMQ round trip.

python benchmarks/run_speed.py [--sim-slots N] [--ideal-slots N]
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import zmq

import ambitag

ECHO = "import zmq;s=zmq.Context().socket(zmq.REP);s.connect('%s')\nwhile 1:s.send(s.recv())"


def round_trips_a_second(count: int = 20_000) -> float:
    with zmq.Context() as context, context.socket(zmq.REQ) as socket:
        socket.bind("tcp://127.0.0.1:*")
        endpoint = socket.getsockopt_string(zmq.LAST_ENDPOINT)
        with subprocess.Popen([sys.executable, "-c", ECHO % endpoint]) as echo:
            times = []
            for _ in range(count + 1):
                socket.send(b"x")
                socket.recv()
                times.append(time.perf_counter())
            echo.kill()
    return count / (times[-1] - times[0])


def watched(*arguments: str) -> tuple[str, float, dict[str, list[float]]]:
    """Run a command: its output, its seconds, and each process's megabytes over time."""
    began = time.perf_counter()
    memory: dict[str, list[float]] = {}
    with tempfile.TemporaryFile("w+") as output:
        command = [sys.executable, "-m", "ambitag", *arguments]
        process = psutil.Popen(command, stdout=output, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.Error, IndexError):
                memory.setdefault(arguments[0], []).append(process.memory_info().rss / 1e6)
                for child in process.children():
                    memory.setdefault(child.cmdline()[4], []).append(child.memory_info().rss / 1e6)
            time.sleep(0.2)
        if process.returncode:
            sys.exit(f"{' '.join(arguments)} failed")
        output.seek(0)
        return output.read(), time.perf_counter() - began, memory


def measure(radio: str, slots: int, policy: str, folder: Path) -> None:
    flags = f"--radio {radio} --slots {slots} --policy {policy} --seed 1 --json".split()
    printed, _, memory = watched("run", *flags, "--out", str(folder))
    result = json.loads(printed)
    rate = slots / result["wall_seconds"]
    with ambitag.open_run(folder) as run:
        clock = run.columns(["wall_seconds"])["wall_seconds"]
    fifths = slots / 5 / np.diff(clock[np.linspace(0, slots - 1, 6).astype(int)])
    print(
        f"{radio}, {policy}, {slots:,} slots: {rate:,.0f} slots/s, "
        f"{result['air_seconds'] / result['wall_seconds']:.1f} x real time, "
        f"{rate / round_trips_a_second():.2f} x a bare round trip"
    )
    print("  slots/s by fifth:", *(f"{each:,.0f}" for each in fifths))
    print(f"  throughput {result['throughput']:.4f}, optimum {result['optimum']['throughput']:.4f}")
    for name, series in memory.items():
        early, late = (series[int(len(series) * share)] for share in (0.25, 0.9))
        print(
            f"  {name}: {early:.0f} MB at a quarter, {late:.0f} MB late, peak {max(series):.0f} MB"
        )
    for command in ("export", "--csv", "slots.csv"), ("report", "--out", "report.html"):
        _, seconds, memory = watched(command[0], str(folder), command[1], str(folder / command[2]))
        print(f"  {command[0]}: {seconds:.1f} s, peak {max(memory[command[0]]):.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sim-slots", type=int, default=100_000)
    parser.add_argument("--ideal-slots", type=int, default=1_000_000)
    parser.add_argument("--policy", default="adaptive")
    arguments = parser.parse_args()
    for radio, slots in ("sim", arguments.sim_slots), ("ideal", arguments.ideal_slots):
        if slots:
            with tempfile.TemporaryDirectory() as folder:
                measure(radio, slots, arguments.policy, Path(folder))


if __name__ == "__main__":
    main()
