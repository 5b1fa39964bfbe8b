"""Stable-Baselines3: one PPO policy for any building, trained on offices of several sizes and loads in turn."""

import itertools

import tuned
from stable_baselines3 import PPO

from jaspa_env import Scenario
from jaspa_env.adapters.sb3 import SharedPolicyVecEnv

# The users, the APs, and the side of the square in m. Measured buildings have denser APs and stronger signals.
SITES = ((30, 9, 60), (60, 6, 15), (60, 9, 20), (60, 49, 60), (60, 7, 30), (96, 9, 30))


def train(scenario: Scenario, seed: int, **changes: object) -> PPO:
    config = tuned.settings("sb3-ppo", scenario, **changes)
    samples, rate, slots = config.pop("samples"), config.pop("learning_rate"), 30 * config.pop("n_envs")
    del config["draw"]
    envs = [
        SharedPolicyVecEnv(slots // users, scenario, n_users=users, n_aps=aps, area=area, rate_scale=None, info_keys=())
        for users, aps, area in SITES
    ]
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
