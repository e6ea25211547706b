"""Train sb3-contrib's MaskablePPO on the model, score it exactly, and run it on the `sim` radio.

    pip install sb3-contrib
    python examples/train_agent.py

It writes agent.json and agent-learning.png in the current folder.
"""

import matplotlib.pyplot as plt
import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.env_util import make_vec_env

import ambitag

SEEDS = (1, 2, 3)
ENVS, STEPS = 16, 64
CHECKPOINTS = [ENVS * STEPS * 2**n for n in range(8)]  # slots, up to 131,072

# Long bursts, a short queue and dear transmissions: no fixed policy comes near the optimum here,
# and `harvest-first` earns 78% of it.
scenario = ambitag.load_scenario(
    overrides={
        "model.arrival": 0.9,
        "model.burstiness": 0.9,
        "model.queue_size": 6,
        "model.backscatter_units": 2,
        "model.transmit_energy": 2,
    }
)


def train(seed: int) -> tuple[MaskablePPO, list[float]]:
    """The agent, and its exact throughput at each checkpoint."""
    envs = make_vec_env(lambda: ambitag.make_env(scenario, slots=1000), ENVS, seed)
    agent = MaskablePPO(
        "MlpPolicy",
        envs,
        n_steps=STEPS,
        batch_size=256,
        n_epochs=4,
        learning_rate=1e-3,
        gamma=0.95,
        gae_lambda=0.9,
        seed=seed,
        device="cpu",
    )
    throughputs = []
    for slots in CHECKPOINTS:
        agent.learn(slots - agent.num_timesteps, reset_num_timesteps=False)
        throughputs.append(ambitag.score_agent(agent, scenario).throughput)
    return agent, throughputs


def learner_curve(name: str, seed: int) -> list[float]:
    """The same for one of ambitag's own learners."""
    played = ambitag.simulate(scenario, name, CHECKPOINTS[-1], seed, curve_slots=CHECKPOINTS)
    return [ambitag.solve(scenario, point.policy).throughput for point in played.curve]


def plot(curves: dict[str, list[list[float]]], score: ambitag.AgentScore) -> None:
    figure, axes = plt.subplots(figsize=(7, 3.8), layout="constrained")
    for (name, by_seed), marker in zip(curves.items(), "osD", strict=True):
        axes.plot(CHECKPOINTS, np.mean(by_seed, axis=0), marker=marker, mfc="none", label=name)
        axes.fill_between(CHECKPOINTS, np.min(by_seed, axis=0), np.max(by_seed, axis=0), alpha=0.2)
    axes.axhline(score.optimum, color="black", ls="--", lw=1, label="optimum (lp)")
    axes.axhline(score.baselines["harvest-first"], color="grey", ls=":", label="harvest-first")
    axes.set(xscale="log", xlabel="slots of training", ylabel="exact throughput (packets/slot)")
    axes.set_title(f"Mean and range of {len(SEEDS)} seeds", loc="left")
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig("agent-learning.png", dpi=110)


def throughput_on(radio: str, agent: MaskablePPO, slots: int = 10_000) -> float:
    delivered = 0.0
    with ambitag.make_env(scenario, radio, slots=slots) as env:
        observation, info = env.reset(seed=1)
        for _ in range(slots):
            mask = info["action_mask"]
            action, _ = agent.predict(observation, action_masks=mask, deterministic=True)
            observation, reward, _, _, info = env.step(action)
            delivered += reward
    return delivered / slots


if __name__ == "__main__":
    torch.set_num_threads(1)
    agents, throughputs = zip(*map(train, SEEDS), strict=True)
    curves = {"MaskablePPO": list(throughputs)}
    curves |= {name: [learner_curve(name, seed) for seed in SEEDS] for name in ("pg", "adaptive")}
    score = ambitag.score_agent(agents[0], scenario)
    plot(curves, score)
    for name, by_seed in curves.items():
        shares = np.mean(by_seed, axis=0) / score.optimum
        print(f"{name:<12}", *(f"{share:6.1%}" for share in shares))
    print(f"seed {SEEDS[0]}: {score}")
    print(f"on sim: {throughput_on('sim', agents[0]):.4f} packets/slot")
    ambitag.save_agent(agents[0], "agent.json", scenario, overwrite=True)
