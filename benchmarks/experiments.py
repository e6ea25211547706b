"""`paper` from a cold start, `sweep` against a plain loop, and how soon a vast sweep is refused.

python benchmarks/experiments.py
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from ambitag.sweeps.local_pool import usable_cores

SEEDS, SLOTS = 10, 2_000_000
LOOP = f"""
import ambitag
for tenths in range(1, 10):
    scenario = ambitag.load_scenario(None, {{"model.idle": tenths / 10}})
    for seed in range({SEEDS}):
        ambitag.simulate(scenario, "pg", {SLOTS}, seed)
"""


def seconds(folder: str, *arguments: str, status: int = 0) -> float:
    """Of one Python process, with numba's and matplotlib's caches in `folder`."""
    caches = {name: str(Path(folder, name)) for name in ("NUMBA_CACHE_DIR", "MPLCONFIGDIR")}
    began = time.perf_counter()
    result = subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=os.environ | caches, capture_output=True
    )
    if result.returncode != status:
        sys.exit(result.stderr.decode())
    return time.perf_counter() - began


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        cold = seconds(folder, "-m", "ambitag", "paper")
        print(f"paper, with empty caches, on {usable_cores()} cores: {cold:.0f} s")

        sweep = ["-m", "ambitag", "sweep", "--policy", "pg", "--vary"]
        size = ["--seeds", str(SEEDS), "--slots", str(SLOTS)]
        swept = seconds(folder, *sweep, "model.idle=0.1:0.9:0.1", *size)
        looped = seconds(folder, "-c", LOOP)
        print(
            f"sweep, {9 * SEEDS} trials of {SLOTS:,} slots, with its plots: {swept:.1f} s, "
            f"{looped / swept:.2f} x a plain loop over simulate"
        )
        refused = seconds(folder, *sweep, "model.idle=0:1:1e-12", status=2)
        print(f"a sweep of 10^12 points is refused in {refused:.2f} s")


if __name__ == "__main__":
    main()
