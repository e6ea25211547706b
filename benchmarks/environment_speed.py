"""Steps/s of the `model` environments, as a ratio to Gymnasium's FrozenLake-v1 in the same run.

    python benchmarks/environment_speed.py

Each takes random actions that were drawn beforehand, and is reset when its episode ends. Times are
CPU times, the best of several interleaved rounds. The exit status is 1 if a target is missed.
"""

import sys
import time
from functools import partial

import gymnasium
import numpy as np

from ambitag.environment import ENV_ID

ROUNDS = 7
STEPS = 20_000
VECTOR_ENVS = 1024
VECTOR_STEPS = 1000


def single_rate(env: gymnasium.Env) -> float:
    actions = list(np.random.default_rng(1).integers(4, size=STEPS))
    env.reset(seed=1)
    began = time.process_time()
    for action in actions:
        _, _, terminated, truncated, _ = env.step(action)
        if terminated or truncated:
            env.reset()
    return STEPS / (time.process_time() - began)


def vector_rate(envs: gymnasium.vector.VectorEnv) -> float:
    actions = np.random.default_rng(1).integers(4, size=(VECTOR_STEPS, envs.num_envs))
    envs.reset(seed=1)
    began = time.process_time()
    for row in actions:
        envs.step(row)
    return actions.size / (time.process_time() - began)


def main() -> int:
    lake, ours = gymnasium.make("FrozenLake-v1"), gymnasium.make(ENV_ID)
    timers = {
        "FrozenLake-v1": partial(single_rate, lake),
        "model": partial(single_rate, ours),
        f"model × {VECTOR_ENVS:,}": partial(vector_rate, gymnasium.make_vec(ENV_ID, VECTOR_ENVS)),
        "FrozenLake-v1, unwrapped": partial(single_rate, lake.unwrapped),
        "model, unwrapped": partial(single_rate, ours.unwrapped),
    }
    best = np.max([[timer() for timer in timers.values()] for _ in range(ROUNDS)], axis=0)
    peers, targets = best[[0, 0, 0, 3, 3]], (None, 1.5, 50, None, 1.5)
    missed = False
    for name, rate, peer, target in zip(timers, best, peers, targets, strict=True):
        verdict = f"{rate / peer:7.1f} times FrozenLake-v1, target {target}" if target else ""
        print(f"{name:<26}{rate:>12,.0f} steps/s {verdict}")
        missed |= bool(target and rate / peer < target)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
