"""Stable-Baselines3: PPO on the two Gymnasium environments. Usage: python examples/sb3_single_agent.py [STEPS]"""

import sys

import gymnasium
from stable_baselines3 import PPO

import policies  # Importing it or jaspa_env registers the environments.

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 20_000
players = {"closest": "closest", "jaspa": "jaspa"}
for name in ("Central", "SingleUser"):
    env = gymnasium.make(f"jaspa_env/{name}-v0", scenario="paper-8x4", max_cycles=8)
    players[name] = PPO("MlpPolicy", env, n_steps=512, batch_size=128, gamma=0.3, seed=0).learn(steps)
print(policies.compare(players, scenario="paper-8x4", bound=False))
