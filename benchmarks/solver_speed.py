"""The solver against mdpsolver and pymdptoolbox, and `ambitag solve` on a large model.

python benchmarks/solver_speed.py        (needs the `bench` extra)

Our time runs from the model's parameters to the certified policy. The peers are handed finished
sparse matrices, and their time is that of their own calls. All run on one thread. Each peer takes
turns with ours, and the median ratio counts. "short by" is the certified bound less the exact
throughput of each policy.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial

import mdpsolver
import mdptoolbox.mdp
import numpy as np
from scipy import sparse

from controller.model.parameters import Model
from controller.model.rules import ACTIONS
from controller.model.tables import certain_table
from controller.solvers.evaluation import evaluate
from controller.solvers.matrices import Mdp
from controller.solvers.optimum import find_optimum, optimal_policy

MODEL = Model(queue_size=30, battery_size=30, arrival=0.9, idle=0.2)
LARGE = ("queue_size=100", "battery_size=100", "arrival=0.9", "idle=0.2")
TURNS = range(7)

Solver = Callable[[], np.ndarray]
"""Returns each state's action."""


def with_mdpsolver(mdp: Mdp, tolerance: float) -> Solver:
    matrices = [mdp.transition_matrix(action) for action in range(ACTIONS)]
    options = [np.flatnonzero(row) for row in mdp.allowed.reshape(-1, ACTIONS)]
    rows = [[matrices[a][[state]] for a in actions] for state, actions in enumerate(options)]
    problem = {
        "rewards": [mdp.delivered[actions].tolist() for actions in options],
        "tranMatProbs": [[row.data.tolist() for row in each] for each in rows],
        "tranMatColumns": [[row.indices.tolist() for row in each] for each in rows],
    }

    def solve() -> np.ndarray:
        peer = mdpsolver.model()
        peer.mdp(**problem)
        # Modified policy iteration is the fastest of its three algorithms here.
        peer.solve(algorithm="mpi", criterion="average", tolerance=tolerance, parallel=False)
        return np.array([each[n] for each, n in zip(options, peer.getPolicy(), strict=True)])

    return solve


def with_pymdptoolbox(mdp: Mdp, tolerance: float, packed: bool) -> Solver:
    """It wants every action in every state, so one that is not allowed repeats one that is.

    No state allows more than two, so `packed` can halve the peer's work.
    """
    allowed = mdp.allowed.reshape(-1, ACTIONS)
    states = np.arange(len(allowed))
    first, last = allowed.argmax(axis=1), ACTIONS - 1 - allowed[:, ::-1].argmax(axis=1)
    actions = np.where(allowed, np.arange(ACTIONS), first[:, None])
    if packed:
        actions = np.column_stack([first, last])
    stacked = sparse.vstack([mdp.transition_matrix(action) for action in range(ACTIONS)], "csr")
    matrices = [sparse.csr_matrix(stacked[each * len(states) + states]) for each in actions.T]

    def solve() -> np.ndarray:
        with warnings.catch_warnings(action="ignore"):
            peer = mdptoolbox.mdp.RelativeValueIteration(
                matrices, mdp.delivered[actions], epsilon=tolerance, max_iter=10**6
            )
            peer.run()
        return actions[states, peer.policy]

    return solve


def seconds_a_call(solve: Solver, calls: int) -> float:
    began = time.process_time()
    for _ in range(calls):
        solve()
    return (time.process_time() - began) / calls


def ours() -> np.ndarray:
    return optimal_policy(MODEL).argmax(axis=-1)


def compare_with_peers() -> None:
    mdp, bound = Mdp(MODEL), find_optimum(MODEL).throughput_bound

    def report(name: str, solve: Solver, calls: int = 1) -> None:
        throughput = evaluate(MODEL, certain_table(solve().reshape(MODEL.shape))).throughput
        turns = np.array([(seconds_a_call(solve, calls), seconds_a_call(ours, 20)) for _ in TURNS])
        seconds, ratio = np.median(turns[:, 0]), np.median(turns[:, 0] / turns[:, 1])
        print(f"{name:48}{seconds:8.4f}{ratio:9.1f}{bound - throughput:10.0e}", flush=True)

    print(f"{'D = E = 30, α = 0.9, η = 0.2':48}{'CPU s':>8}{'÷ ours':>9}{'short by':>10}")
    report("ambitag", ours, calls=20)
    peers = {
        "mdpsolver": with_mdpsolver,
        "pymdptoolbox, four actions": partial(with_pymdptoolbox, packed=False),
        "pymdptoolbox, packed into two": partial(with_pymdptoolbox, packed=True),
    }
    for name, prepare in peers.items():
        for tolerance in 1e-6, 1e-3:
            report(f"{name}, tolerance {tolerance:g}", prepare(mdp, tolerance))


def time_the_command() -> None:
    command = [sys.executable, "-m", "ambitag", "solve", "--json"]
    command += [f"--set=model.{value}" for value in LARGE]
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("ambitag solve failed")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    print(
        f"ambitag solve, {', '.join(LARGE)}: {time.perf_counter() - began:.2f} s "
        f"({usage.ru_utime + usage.ru_stime:.2f} s of CPU), {megabytes:.0f} MB\n"
    )


if __name__ == "__main__":
    time_the_command()
    compare_with_peers()
