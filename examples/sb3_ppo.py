"""Stable-Baselines3: one PPO policy, shared by all users."""

import tuned
from stable_baselines3 import PPO

from jaspa_env import Scenario
from jaspa_env.adapters.sb3 import SharedPolicyVecEnv
from policies.sb3 import SB3Policy


def train(scenario: Scenario, seed: int, **changes: object) -> SB3Policy:
    config = tuned.settings("sb3-ppo", scenario, **changes)
    samples, draw, rate = map(config.pop, ("samples", "draw", "learning_rate"))
    env = SharedPolicyVecEnv(config.pop("n_envs"), scenario, info_keys=())
    model = PPO("MlpPolicy", env, lambda left: rate * left, gamma=scenario.discount, seed=seed * 1000, **config)
    return SB3Policy(env, model=model.learn(samples), draw=draw)


if __name__ == "__main__":
    tuned.main(ppo=train)
