"""The window's frame rate and memory, its replay, and what it costs the run that it watches.

python benchmarks/monitor_speed.py [--seconds S] [--slots N] [--rival-slots N] [--rounds N]

A length of 0 skips its part. Give it a display, as `xvfb-run -s "-screen 0 1920x1080x24"` does:
without one, Qt paints offscreen.
"""

import argparse
import hashlib
import json
import os
import random
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import psutil
from PyQt5.QtCore import QEvent, QEventLoop, QObject, QTimer

import ambitag
from ambitag.gui_process import gui_command, has_display
from ambitag.telemetry import Status
from gui.application import make_application
from gui.window import Window

A_THOUSAND_A_SECOND = "--realtime --set phy.slot_seconds=0.001 --set phy.sensing_seconds=0.0001"
FATES = ("absent", "watching", "frozen", "killed", "restarted")
_WARM_UP_SECONDS = 5.0


class Paints(QObject):
    """When a widget was really painted."""

    def __init__(self) -> None:
        super().__init__()
        self.times: list[float] = []

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Paint:
            self.times.append(time.perf_counter())
        return False


def spin(seconds: float) -> None:
    loop = QEventLoop()
    QTimer.singleShot(round(seconds * 1000), loop.quit)
    loop.exec()


@contextmanager
def running(flags: str, folder: Path) -> Iterator[tuple[subprocess.Popen[str], str]]:
    """A run and its endpoint."""
    command = [sys.executable, "-m", "ambitag", "run", *flags.split(), "--seed=1", "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, f"--out={folder}"], **pipes) as run:
        try:
            first_line = run.stderr.readline()
            if not (endpoint := re.search(r"tcp://\S+", first_line)):
                sys.exit(first_line)
            yield run, endpoint[0]
        finally:
            run.terminate()
            run.communicate()


@contextmanager
def window_process(endpoint: str) -> Iterator[psutil.Popen]:
    with psutil.Popen(gui_command(endpoint)) as window:
        try:
            yield window
        finally:
            window.kill()


def frames(label: str, flags: str, seconds: float, size: tuple[int, int], folder: Path) -> None:
    with running(f"{flags} --slots 1e9", folder) as (_, endpoint):
        window, paints = Window(), Paints()
        window.resize(*size)
        window.open(endpoint)
        window.show()
        spin(_WARM_UP_SECONDS)
        window.run_page.dashboard.channel.plot.viewport().installEventFilter(paints)
        slots, busy = window.source.view.totals.slots, time.process_time()
        spin(seconds)
        slots, busy = window.source.view.totals.slots - slots, time.process_time() - busy
        window.shut_down()
        window.hide()
    print(
        f"{label}, {size[0]}x{size[1]}: {len(paints.times) / seconds:.1f} frames/s at "
        f"{slots / seconds:,.0f} slots/s; 99% of frames within "
        f"{np.percentile(np.diff(paints.times), 99) * 1e3:.0f} ms; {busy / seconds:.0%} of a core"
    )


def memory(slots: int, folder: Path) -> None:
    with (
        running(f"--radio ideal --slots {slots} --paused", folder) as (run, endpoint),
        window_process(endpoint) as window,
        ambitag.Monitor(endpoint, topics=["status"]) as monitor,
    ):
        time.sleep(_WARM_UP_SECONDS)
        resume(monitor)
        megabytes: list[float] = []
        while len(megabytes) < 10 and isinstance(status := monitor.receive(60), Status):
            while len(megabytes) < 10 * status.slot // slots:
                megabytes.append(window.memory_info().rss / 1e6)
        run.wait()
    print(f"window's MB after each tenth of {slots:,} slots:", *(f"{mb:.0f}" for mb in megabytes))


def replay(folder: Path, jumps: int = 100) -> None:
    window = Window()
    window.show()
    began = time.perf_counter()
    window.open(folder)
    opening = time.perf_counter() - began
    spin(2)
    slider, rng, seconds = window.run_page.replay_bar.slider, random.Random(1), []
    for _ in range(jumps):
        began = time.perf_counter()
        slider.setValue(rng.randrange(slider.maximum()))
        window.draw(everything=True)
        window.repaint()
        seconds.append(time.perf_counter() - began)
    print(
        f"replay of {slider.maximum():,} slots: opens in {opening:.2f} s; a jump of the slider is "
        f"drawn in {np.median(seconds) * 1e3:.0f} ms, at worst {max(seconds) * 1e3:.0f} ms"
    )
    window.shut_down()
    window.hide()


def resume(monitor: ambitag.Monitor) -> None:
    with ambitag.Remote(monitor.control_endpoint(monitor.receive(60))) as remote:
        remote.resume()


def run_beside_window(fate: str, flags: str, slots: int, folder: Path) -> tuple[float, str]:
    """The run's slots a second, and a digest of its slots. The fate strikes a tenth of the way."""
    with ExitStack() as stack:
        run, endpoint = stack.enter_context(running(f"{flags} --slots {slots} --paused", folder))
        if fate != "absent":
            window = stack.enter_context(window_process(endpoint))
            time.sleep(_WARM_UP_SECONDS)
        with ambitag.Monitor(endpoint, topics=["status"]) as monitor:
            resume(monitor)
            while monitor.receive(60).slot < slots / 10:
                pass
        if fate == "frozen":
            window.suspend()
        elif fate in ("killed", "restarted"):
            window.kill()
        if fate == "restarted":
            stack.enter_context(window_process(endpoint))
        summary = json.loads(run.stdout.read())
    ambitag.export_csv(folder, folder / "slots.csv")
    digest = hashlib.sha256((folder / "slots.csv").read_bytes()).hexdigest()
    return slots / summary["wall_seconds"], digest


def isolation(label: str, flags: str, slots: int, rounds: int, folder: Path) -> bool:
    rates: dict[str, list[float]] = {fate: [] for fate in FATES}
    digests = set()
    for turn in range(rounds):
        for fate in FATES:
            rate, digest = run_beside_window(fate, flags, slots, folder / f"{fate}{turn}")
            rates[fate].append(rate)
            digests.add(digest)
    alone = np.median(rates["absent"])
    print(
        f"{label}, {slots:,} slots, median of {rounds}: {alone:,.0f} slots/s with no window;",
        ", ".join(f"{fate} {np.median(rates[fate]) / alone:.2f}" for fate in FATES[1:]),
        f"times that; {'the same' if len(digests) == 1 else 'DIFFERENT'} slots in every run",
    )
    return len(digests) == 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=20, help="of each count of frames")
    parser.add_argument("--slots", type=int, default=1_000_000, help="for memory and replay")
    parser.add_argument("--rival-slots", type=int, default=30_000, help="of a run beside a window")
    parser.add_argument("--rounds", type=int, default=3)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        os.environ["XDG_CONFIG_HOME"] = scratch  # the default layout, and the user's left alone
        if not has_display():
            os.environ["QT_QPA_PLATFORM"] = "offscreen"
        application = make_application()
        print(f"painting on {application.platformName()}")
        paced = f"--radio ideal {A_THOUSAND_A_SECOND}"
        for size in ((1366, 768), (1920, 1080)) if given.seconds else ():
            frames("ideal", paced, given.seconds, size, folder / f"ideal{size[0]}")
            frames("sim at full speed", "--radio sim", given.seconds, size, folder / f"s{size[0]}")
        if given.slots:
            memory(given.slots, folder / "long")
            replay(folder / "long")
        rivals = {
            "ideal, paced": (paced, given.rival_slots // 3),
            "ideal at full speed": ("--radio ideal", given.rival_slots),
            "sim at full speed": ("--radio sim", given.rival_slots // 6),
        }
        same = [
            isolation(label, flags, slots, given.rounds, folder / label)
            for label, (flags, slots) in rivals.items()
            if slots and given.rounds
        ]
    sys.exit(0 if all(same) else 1)


if __name__ == "__main__":
    main()
