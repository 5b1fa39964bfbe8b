"""PPO in plain PyTorch, in one file: from the loop to checkpoints to the suite.

python examples/plain_ppo.py office-nr 1e6 0    # the scenario, the samples and the seed
jaspa bench --suite v2 --tasks office-nr --policies "Mine=examples/plain_ppo.py:Agent:weights=ppo-s*.pt"
"""

import sys

import numpy as np
import torch
from torch import nn
from torch.distributions import Categorical

import jaspa_env
import policies
from jaspa_env.scenario.migrations import ADDED_FEATURES

NETWORKS, EPOCHS, MINIBATCH, RATE, ENTROPY, CLIP, LAMBDA = 16, 4, 1920, 3e-3, 0.01, 0.2, 0.7


def mlp(inputs: int, outputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, outputs))


def distribution(actor: nn.Module, observations: torch.Tensor, mask: torch.Tensor) -> Categorical:
    return Categorical(logits=actor(observations).masked_fill(~mask, -1e9), validate_args=False)


class Agent(policies.Policy):
    """Draws each user's action from a checkpoint's actor."""

    preset = "learning"  # A comparison shows it the view that it was trained in.

    def __init__(self, env: object, seed: int | None = None, *, weights: str) -> None:
        super().__init__(env, seed)
        saved = torch.load(weights, weights_only=True)
        if any(saved["settings"].get(key) != self.layout.settings[key] for key in ("top", "own_first")):
            raise jaspa_env.InputError(f"{weights} was trained with {saved['settings']}, not {self.layout.settings}.")
        # It reads the features that it was trained on. Checkpoints of the first release do not name theirs.
        known = saved.get("features") or [name for name in self.layout.places if name not in ADDED_FEATURES]
        self.without_features = [name for name in self.layout.places if name not in known]
        self.bind(env)
        if known != [*self.layout.places]:
            raise jaspa_env.InputError(f"{weights} was trained on the features {known}, and some are missing here.")
        self.actor = mlp(self.layout.size, self.layout.n_actions)
        self.actor.load_state_dict(saved["actor"])

    def decide(self, observations: np.ndarray) -> np.ndarray:
        logits = self.actor(torch.tensor(observations)).numpy(force=True)
        logits -= np.log(self.rng.exponential(*logits.shape[1:]))  # Gumbel noise, from the episode's own seed
        return np.where(np.tile(self.action_mask(observations), self.layout.n_levels), logits, -np.inf).argmax(-1)


@torch.no_grad()
def collect(batch: jaspa_env.BatchEnv, actor: nn.Module, critic: nn.Module) -> list[torch.Tensor]:
    """One episode in each network, as flat samples: observation, mask, action, log-probability, advantage, return."""
    (observations, info), steps, errors, gamma = batch.reset(), [], [], batch.scenario.discount
    while not batch.done:
        seen, mask = torch.tensor(observations), torch.tensor(info["action_mask"], dtype=torch.bool)
        chances, value = distribution(actor, seen, mask), critic(seen)[..., 0]
        action = chances.sample()
        observations, reward, _, _, info = batch.step(action.numpy())
        # An episode is only ever truncated, so its last step bootstraps too.
        errors.append(torch.tensor(reward).float() + gamma * critic(torch.tensor(observations))[..., 0] - value)
        steps.append((seen, mask, action, chances.log_prob(action), value))
    for step in reversed(range(len(errors) - 1)):
        errors[step] += gamma * LAMBDA * errors[step + 1]
    *rest, values = map(torch.stack, zip(*steps, strict=True))
    return [each.flatten(0, 2) for each in (*rest, torch.stack(errors), torch.stack(errors) + values)]


def train(scenario: str = "office", samples: float = 1e6, seed: int = 0) -> str:
    """Returns the checkpoint's path. It is written after every round."""
    torch.manual_seed(seed)
    batch, path = jaspa_env.BatchEnv(NETWORKS, scenario, preset="learning"), f"ppo-s{seed}.pt"
    batch.reset(seed=seed * NETWORKS)
    actor, critic = mlp(batch.layout.size, batch.n_actions), mlp(batch.layout.size, 1)
    optimizer = torch.optim.Adam([*actor.parameters(), *critic.parameters()], RATE)
    rounds = max(1, int(samples) // (NETWORKS * batch.n_users * batch.max_cycles))
    for done in range(rounds):
        optimizer.param_groups[0]["lr"], data = RATE * (1 - done / rounds), collect(batch, actor, critic)
        for part in (part for _ in range(EPOCHS) for part in torch.randperm(len(data[0])).split(MINIBATCH)):
            seen, mask, action, before, advantage, target = (each[part] for each in data)
            chances, advantage = (
                distribution(actor, seen, mask),
                (advantage - advantage.mean()) / (advantage.std() + 1e-8),
            )
            ratio = (chances.log_prob(action) - before).exp()
            gain = torch.minimum(ratio * advantage, ratio.clamp(1 - CLIP, 1 + CLIP) * advantage)
            optimizer.zero_grad()
            ((critic(seen)[:, 0] - target) ** 2 / 2 - gain - ENTROPY * chances.entropy()).mean().backward()
            optimizer.step()
        view = {"settings": batch.layout.settings, "features": [*batch.layout.places]}
        torch.save({"actor": actor.state_dict(), **view}, path)
    return path


if __name__ == "__main__":
    torch.set_num_threads(1)
    given = [kind(text) for kind, text in zip((str, float, int), sys.argv[1:], strict=False)]
    lineup = {"jaspa": "jaspa", "ppo": f"{__file__}:Agent:weights={train(*given)}"}
    print(policies.compare(lineup, *given[:1] or ["office"], bound=False))
