"""How long a run takes to end with its message, after its Pluto or its tag has failed.

python benchmarks/pluto_faults.py
"""

import sys
import time

from pluto_runs import running

from sim_backend.virtual_pluto.server import VirtualPluto

LIMIT_SECONDS = 5.0


def seconds_to_end(kind: str) -> float:
    with VirtualPluto(tag=kind.startswith("tag")) as pluto:
        flags = ["--radio", pluto.uri, "--frequency", "915e6", "--policy", "backscatter"]
        with running(flags + ["--tag", pluto.tag_port] * bool(pluto.tag_port)) as run:
            began = time.perf_counter()
            pluto.inject(kind, 600)
            errors = run.communicate(timeout=60)[1]
            seconds = time.perf_counter() - began
    print(f"{kind}: {seconds:.1f} s, status {run.returncode}\n  {errors.splitlines()[-1]}")
    return seconds


def main() -> None:
    kinds = "disconnect", "unplug", "stall", "tag-unplug", "tag-stall"
    sys.exit(max(map(seconds_to_end, kinds)) > LIMIT_SECONDS)


if __name__ == "__main__":
    main()
