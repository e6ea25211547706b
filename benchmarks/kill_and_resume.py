"""Kills a run's processes at random moments, and compares it with one that was left alone.

python benchmarks/kill_and_resume.py [--kills N] [--radio sim] [--policy adaptive]
"""

import argparse
import random
import socket
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil
from msgspec.structs import replace

import ambitag
from ambitag.slot_record import SlotRecord
from ambitag.telemetry.messages import Slot


def timeless(record: SlotRecord) -> SlotRecord:
    return replace(record, wall_seconds=0, unix_time=0)


def free_endpoint() -> str:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return f"tcp://127.0.0.1:{server.getsockname()[1]}"


def listen(monitor: ambitag.Monitor, seconds: float, heard: list[SlotRecord]) -> None:
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        if isinstance(message := monitor.receive(0.01), Slot):
            heard.append(timeless(message.record))


def run_and_kill(flags: list[str], victim: str, rng: random.Random) -> list[SlotRecord]:
    """One life of the run. Returns the slots that it published."""
    endpoint, heard = free_endpoint(), []
    command = [sys.executable, "-m", "ambitag", "run", *flags, "--telemetry", endpoint]
    launcher = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    with ambitag.Monitor(endpoint, topics=["slot"]) as monitor:
        if "--resume" in flags and rng.random() < 0.25:
            listen(monitor, rng.uniform(0.5, 2), heard)  # while it starts up
        else:
            while not heard:
                if launcher.poll() is not None:
                    sys.exit("the run did not resume")
                listen(monitor, 0.05, heard)
            listen(monitor, rng.uniform(0, 0.4), heard)
        family = [launcher, *launcher.children()]
        for process in family:
            with suppress(psutil.Error):
                role = "launcher" if process is launcher else process.cmdline()[4]
                if victim in (role, "all"):
                    process.kill()
        listen(monitor, 2.5 if victim == "controller" else 0.2, heard)
        with suppress(psutil.Error):
            family += launcher.children()
            launcher.terminate()
        launcher.wait()
        while any(p.is_running() and p.status() != psutil.STATUS_ZOMBIE for p in family):
            listen(monitor, 0.05, heard)
        listen(monitor, 0.05, heard)
    return heard


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--radio", default="sim")
    parser.add_argument("--policy", default="adaptive")
    arguments = parser.parse_args()
    rng = random.Random(1)
    victims = rng.choices(["launcher", "radio", "controller", "all"], k=arguments.kills)
    with tempfile.TemporaryDirectory() as scratch:
        folder, alone = Path(scratch, "killed"), Path(scratch, "alone")
        flags = (
            f"--radio {arguments.radio} --policy {arguments.policy} --seed 1 --slots 1e9".split()
        )
        published = missing = 0
        for number, victim in enumerate(victims):
            heard = run_and_kill(
                [*flags, "--out", str(folder)] + ["--resume"] * bool(number), victim, rng
            )
            with ambitag.open_run(folder) as run:
                slots = len(run)
                stored = {
                    r.slot: timeless(r) for r in run.records(heard[0].slot if heard else slots)
                }
            published += len(heard)
            missing += sum(stored.get(record.slot) != record for record in heard)
        killed = ambitag.run(slots=slots + 10, out=folder, resume=True)
        whole = ambitag.run(
            None, arguments.policy, killed.slots, 1, radio=arguments.radio, out=alone
        )
        with ambitag.open_run(folder) as one, ambitag.open_run(alone) as other:
            pairs = zip(one.records(), other.records(), strict=True)
            differing = sum(timeless(a) != timeless(b) for a, b in pairs)
    print(f"kills: {dict(Counter(victims))}")
    print(f"{published:,} slots were seen published; {missing} of them were not stored")
    print(f"{differing} of {killed.slots:,} slots differ from the run that was left alone")
    print(f"{killed.arrived} arrived = {killed.delivered} + {killed.dropped} + {killed.queued}")
    if missing or differing or killed.policy != whole.policy:
        sys.exit("FAILED")


if __name__ == "__main__":
    main()
