"""Stable-Baselines3: one PPO policy, shared by all agents."""

import tuned
from stable_baselines3 import PPO

from jaspa_env.adapters.sb3_mixed import MixedVecEnv
from policies.sb3 import SB3Policy


def train(loads: tuned.Loads, seed: int, **changes: object) -> SB3Policy:
    loads = tuned.loads(loads)
    config = tuned.ppo_settings(loads[0], **changes)
    samples, agents, rate = map(config.pop, ("samples", "agents", "learning_rate"))
    env = MixedVecEnv(loads, agents, info_keys=())
    config["batch_size"] = max(1, config["batch_size"] // agents) * env.num_envs  # so that it divides a rollout
    model = PPO("MlpPolicy", env, lambda left: rate * left, gamma=loads[0].discount, seed=seed * 1000, **config)
    return SB3Policy(env, model=model.learn(samples))


if __name__ == "__main__":
    tuned.main(ppo=train)
