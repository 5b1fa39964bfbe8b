"""PPO (Schulman et al., 2017), for one policy that all agents share.

Where the simulator values every action, a sample's objective sums over the actions, in place of the one that was drawn.
"""

from __future__ import annotations

from typing import NamedTuple

import torch
from torch import Tensor, nn

from policies.scoring import ScoringNetwork

CLIP, GAE_LAMBDA = 0.2, 0.9


class Samples(NamedTuple):
    """Each has the samples along its first axis."""

    rows: Tensor  # (S, A, inputs)
    mask: Tensor  # (S, A)
    log_probs: Tensor  # (S, A) of the policy that played
    weights: Tensor  # (S, A): the drawn action's advantage, or each action's advantage times its probability
    returns: Tensor  # (S,) times 1 - discount, so that their size does not depend on it


class Agent(nn.Module):
    def __init__(self, actor: ScoringNetwork) -> None:
        super().__init__()
        self.actor, count = actor, 2 * actor.columns.shape[1]
        self.critic = nn.Sequential(nn.Linear(count, 64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU(), nn.Linear(64, 1))

    @torch.no_grad()
    def lean(self, weights: list[float]) -> None:
        """Start from logits that are this weighted sum of the inputs, which one unit of each layer passes on."""
        first, second, last = (layer for layer in self.actor.layers if isinstance(layer, nn.Linear))
        first.weight[0], first.bias[0] = torch.tensor(weights), 0
        second.weight[0], second.weight[:, 0], second.bias[0] = 0, 0, 0
        second.weight[0, 0] = last.weight[0, 0] = 1

    def log_probs(self, rows: Tensor, mask: Tensor) -> Tensor:
        return self.actor.score(rows, mask).log_softmax(-1)

    def value(self, rows: Tensor, mask: Tensor, log_probs: Tensor) -> Tensor:
        """The critic reads two means of the rows: over the allowed actions, and over those that the policy takes."""
        shares = torch.stack([mask / mask.sum(-1, keepdim=True), log_probs.exp()], -2)
        return self.critic((shares @ rows).flatten(-2))[..., 0]


def advantages(rewards: Tensor, values: Tensor, discount: float) -> Tensor:
    """Generalised advantage estimates (T, S), from rewards (T, S) and the critic's values (T + 1, S)."""
    found = (1 - discount) * rewards + discount * values[1:] - values[:-1]
    for t in reversed(range(len(found) - 1)):
        found[t] += discount * GAE_LAMBDA * found[t + 1]
    return found


def update(agent: Agent, optimizer: torch.optim.Optimizer, samples: Samples, entropy: float, valued: bool) -> None:
    """Samples that are all `valued` need no critic. They are few and have little noise, so they get more steps."""
    count, (epochs, minibatch) = len(samples.rows), (3, 256) if valued else (2, 512)
    for _ in range(epochs):
        for drawn in torch.randperm(count).tensor_split(max(1, count // minibatch)):
            rows, mask, old_log_probs, weights, returns = (each.index_select(0, drawn) for each in samples)
            log_probs = agent.log_probs(rows, mask)
            ratios = (log_probs - old_log_probs).clamp(max=20).exp()
            gain = torch.minimum(weights * ratios, weights * ratios.clamp(1 - CLIP, 1 + CLIP))
            loss = (entropy * log_probs.exp() * log_probs - gain).sum(-1).mean()
            if not valued:
                loss += (agent.value(rows, mask, old_log_probs) - returns).square().mean()
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()
