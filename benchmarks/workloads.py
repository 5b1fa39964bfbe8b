"""Our work that is timed. Actions are random unless a policy is named, and each episode's reset is timed too.

As a script it times PettingZoo on `hetnet-traffic`, on whichever release is on its path.
"""

from __future__ import annotations

import sys
import time
from typing import Any

import numpy as np
from timing import Work, side_by_side

import jaspa_env


def _actions(batch: jaspa_env.BatchEnv) -> np.ndarray:
    return np.random.default_rng(0).integers(batch.n_actions, size=(batch.n_decisions, batch.n_envs, batch.n_agents))


def batched(scenario: str, n_envs: int, **settings: Any) -> Work:
    """An episode of a batch. A unit is one step of one network."""
    batch = jaspa_env.BatchEnv(n_envs, scenario, **settings)
    batch.reset(seed=0)
    actions = _actions(batch)

    def work() -> None:
        batch.reset()
        for action in actions:
            batch.step(action)

    return work, batch.max_cycles * n_envs


def through_sb3(scenario: str, n_envs: int, **settings: Any) -> Work:
    """The same through `SharedPolicyVecEnv`, which resets by itself."""
    from jaspa_env.adapters.sb3 import SharedPolicyVecEnv

    env = SharedPolicyVecEnv(n_envs, scenario, **settings)
    env.seed(0)
    env.reset()
    actions = _actions(env.batch)

    def work() -> None:
        for action in actions:
            env.step(action.ravel())

    return work, env.batch.max_cycles * n_envs


def through_torchrl(scenario: str, n_envs: int, **settings: Any) -> Work:
    import torch

    from jaspa_env.adapters.torchrl import TorchRLEnv

    env = TorchRLEnv(n_envs, scenario, seed=0, **settings)
    actions = torch.as_tensor(_actions(env.batch))

    def work() -> None:
        now = env.reset()
        for action in actions:
            now = env.step_mdp(env.step(now.set((env.group, "action"), action)))

    return work, env.batch.max_cycles * n_envs


def through_pettingzoo(scenario: Any, **settings: Any) -> Work:
    """One network. This uses only what the last release has too."""
    env, rng = jaspa_env.parallel_env(scenario, **settings), np.random.default_rng(0)
    env.reset(seed=0)
    steps = range(env.max_cycles // (env.scenario.decision_steps if "ap_0" in env.agents else 1))
    actions = [{agent: int(rng.integers(env.action_space(agent).n)) for agent in env.agents} for _ in steps]

    def work() -> None:
        env.reset()
        for action in actions:
            env.step(action)

    return work, env.max_cycles


def hall_with_handovers(n_envs: int, steps: int, threads: int) -> Work:
    """`hall` with 30 walking users and radio-link failures, under A3. Its decisions are timed too."""
    import policies

    walking = {"type": "random-waypoint", "min_speed": 3 / 3.6, "max_speed": 3 / 3.6}
    settings: dict[str, Any] = {"mobility": walking, "link_failure": "3gpp", "step_seconds": 0.01, "idle": "on"}
    a3 = policies.resolve("hysteresis:margin=3:time_to_trigger=16:smoothing=0.3")
    batch = jaspa_env.BatchEnv(
        n_envs, "hall", n_users=30, max_cycles=steps, threads=threads, reads=a3.needs.reads, **settings
    )
    policy = a3.make(batch, 0)

    def work() -> None:
        observations = batch.reset()[0]
        policy.reset()
        while not batch.done:
            observations = batch.step(policy.act(observations))[0]

    return work, steps * n_envs


def networks(count: int) -> list[tuple[jaspa_env.Network, np.ndarray]]:
    """Networks of `paper-20x4`, each with a random association."""
    batch = jaspa_env.BatchEnv(count)
    batch.reset(seed=0)
    return [(batch.network(index), association) for index, association in enumerate(batch.association)]


def cells(network: jaspa_env.Network, association: np.ndarray) -> list[np.ndarray]:
    """The SNRs (users, channels) of each AP that has users."""
    return [network.snr()[np.ix_(association == ap, network.channel_ap == ap)].copy() for ap in np.unique(association)]


def main(rounds: str, suite: str) -> None:
    """With a suite, its task of that name stands for the scenario."""
    scenario: Any = "hetnet-traffic"
    if suite:
        import policies

        scenario = policies.task_scenarios(scenario, suite)[-1]
    print(side_by_side([through_pettingzoo(scenario, preset="learning")], int(rounds), time.process_time)[0])
    print(jaspa_env.__file__)


if __name__ == "__main__":
    main(*sys.argv[1:])
