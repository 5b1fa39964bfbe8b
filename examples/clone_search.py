"""Behaviour cloning: a local policy learns from `central-search`. Usage: python examples/clone_search.py [EPISODES]"""

import sys

import numpy as np
import torch

import jaspa_env
import policies

SCENARIO, episodes = "paper-20x4", int(sys.argv[1]) if len(sys.argv) > 1 else 1000
layout = jaspa_env.BatchEnv(1, SCENARIO).layout
data = policies.demonstrations("central-search", SCENARIO, episodes, max_cycles=2)  # training networks


def rows(observations: np.ndarray) -> torch.Tensor:
    """(..., W, F): one row for each AP, so that one small network scores them all."""
    return torch.tensor(np.stack([layout.read(observations, name) for name in layout.ap_features], -1))


torch.manual_seed(0)
scorer = torch.nn.Sequential(torch.nn.Linear(len(layout.ap_features), 32), torch.nn.Tanh(), torch.nn.Linear(32, 1))
inputs, chosen = rows(data.observations[:, :-1]).flatten(0, 2), torch.tensor(data.actions).flatten()
optimizer = torch.optim.Adam(scorer.parameters(), 1e-2)
for part in torch.randint(len(chosen), (1000, 512)):
    optimizer.zero_grad()
    torch.nn.functional.cross_entropy(scorer(inputs[part])[..., 0], chosen[part]).backward()
    optimizer.step()


class Clone(policies.Policy):
    def decide(self, observations: np.ndarray) -> np.ndarray:
        return scorer(rows(observations))[..., 0].argmax(-1).numpy()


print(policies.compare(["closest", "jaspa", Clone, "central-search"], SCENARIO, bound=False))
