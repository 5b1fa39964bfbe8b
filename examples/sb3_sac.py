"""Stable-Baselines3: one SAC policy with continuous powers, shared by all users."""

import tuned
from stable_baselines3 import SAC

from jaspa_env import Scenario
from jaspa_env.adapters.sb3 import SharedPolicyVecEnv


def train(scenario: Scenario, seed: int, **changes: object) -> SAC:
    config = tuned.settings("sb3-sac", **changes)
    samples, rate = config.pop("samples"), config.pop("learning_rate")
    env = SharedPolicyVecEnv(config.pop("n_envs"), scenario, action="continuous", info_keys=())
    model = SAC("MlpPolicy", env, lambda left: rate * left, gamma=scenario.discount, seed=seed * 1000, **config)
    return model.learn(samples)


if __name__ == "__main__":
    tuned.main(sac=train)
