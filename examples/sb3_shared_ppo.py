"""Stable-Baselines3: one PPO policy, shared by all users. Usage: python examples/sb3_shared_ppo.py [USER_STEPS]"""

import sys

from stable_baselines3 import PPO

import policies
from jaspa_env.adapters.sb3 import SharedPolicyVecEnv

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 200_000
env = SharedPolicyVecEnv(n_envs=64, scenario="paper-20x4", max_cycles=8)
model = PPO("MlpPolicy", env, n_steps=8, batch_size=1024, n_epochs=4, gamma=0.3, learning_rate=2e-3, seed=0)
model.learn(steps).save("ppo.zip")
print(policies.compare(["closest", "jaspa", "ppo.zip"], scenario="paper-20x4", bound=False))
