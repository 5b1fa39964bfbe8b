"""Stable-Baselines3: one DQN policy, shared by all users."""

import tuned
from stable_baselines3 import DQN

from jaspa_env import Scenario
from jaspa_env.adapters.sb3 import SharedPolicyVecEnv


def train(scenario: Scenario, seed: int, **changes: object) -> DQN:
    config = tuned.settings("sb3-dqn", **changes)
    samples, rate = config.pop("samples"), config.pop("learning_rate")
    env = SharedPolicyVecEnv(config.pop("n_envs"), scenario, info_keys=())
    model = DQN("MlpPolicy", env, lambda left: rate * left, gamma=scenario.discount, seed=seed * 1000, **config)
    return model.learn(samples)


if __name__ == "__main__":
    tuned.main(dqn=train)
