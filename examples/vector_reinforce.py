"""Gymnasium's make_vec: REINFORCE in plain NumPy. Usage: python examples/vector_reinforce.py [STEPS]"""

import sys

import gymnasium
import numpy as np

import policies

envs = gymnasium.make_vec("jaspa_env/SingleUser-v0", num_envs=256, max_cycles=8, autoreset_mode="same-step")
layout, rng = envs.unwrapped.layout, np.random.default_rng(0)
weights = np.zeros(len(layout.ap_features))


def features(observations: np.ndarray) -> np.ndarray:
    """(..., W, F): one row for each AP."""
    return np.stack([layout.read(observations, name) for name in layout.ap_features], axis=-1)


class Linear(policies.Policy):
    def decide(self, observations: np.ndarray) -> np.ndarray:
        return (features(observations) @ weights).argmax(-1)


observations, _ = envs.reset(seed=0)
for _ in range(int(sys.argv[1]) if len(sys.argv) > 1 else 500):
    rows = features(observations)
    scores = rows @ weights
    actions = (scores + rng.gumbel(size=scores.shape)).argmax(-1)
    chances = np.exp(scores - np.logaddexp.reduce(scores, axis=-1, keepdims=True))
    gradients = np.einsum("ew,ewf->ef", np.eye(layout.n_aps)[actions] - chances, rows)
    observations, rewards, *_ = envs.step(actions)
    weights += (rewards - rewards.mean()) @ gradients / envs.num_envs
print(policies.compare(["closest", "jaspa", Linear], bound=False))
