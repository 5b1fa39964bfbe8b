"""Stable-Baselines3: one PPO policy for any building, trained on offices of several sizes and loads in turn."""

import itertools

import tuned
from stable_baselines3 import PPO

from jaspa_env import Scenario
from jaspa_env.adapters.sb3 import SharedPolicyVecEnv

# The users, the APs, the side of the square in m, and the users' power in dBm. Weak signals stand for walls.
SITES = ((30, 9, 60, 20), (60, 6, 40, 0), (60, 9, 60, -15), (60, 49, 100, -10), (40, 4, 30, -10), (120, 9, 60, 10))


def train(scenario: Scenario, seed: int, **changes: object) -> PPO:
    config = tuned.settings("sb3-ppo", scenario, **changes)
    samples, rate, slots = config.pop("samples"), config.pop("learning_rate"), 30 * config.pop("n_envs")
    del config["draw"]
    keys = ("n_users", "n_aps", "area", "max_power_dbm")
    envs = [SharedPolicyVecEnv(slots // site[0], scenario, **dict(zip(keys, site, strict=True))) for site in SITES]
    model = PPO("MlpPolicy", envs[0], gamma=scenario.discount, seed=seed * 1000, **config | {"n_steps": 32})
    for index, env in enumerate(envs):
        env.seed(seed * 1000 + 100 * index)
    for env in itertools.cycle(envs):
        if (left := 1 - model.num_timesteps / samples) <= 0:
            break
        model.set_env(env)
        model.lr_schedule = lambda _, left=left: rate * left
        model.learn(1, reset_num_timesteps=False)
    return model


if __name__ == "__main__":
    tuned.main(ppo=train)
