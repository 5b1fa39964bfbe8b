"""The torch twin of `policies.trained.scorer`, as a Stable-Baselines3 policy."""

from __future__ import annotations

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import nn

from policies.trained.scorer import ALLOWED, MASKED, N_INPUTS, SERVING, weight_shapes


class TorchScorer(nn.Module):
    """From flat inputs to each row's logit, and the summary of the rows that the critic reads."""

    def __init__(self, n_rows: int, width: int, n_inputs: int = N_INPUTS) -> None:
        super().__init__()
        self.latent_dim_pi, self.latent_dim_vf = n_rows, 2 * width
        self.n_inputs = n_inputs
        shapes = {
            name.split(".")[0]: shape for name, shape in weight_shapes(width, n_inputs).items() if len(shape) == 2
        }
        self.layers = nn.ModuleDict({name: nn.Linear(shape[1], shape[0]) for name, shape in shapes.items()})

    def forward(self, flat: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        inputs, layers = flat.reshape(len(flat), -1, self.n_inputs), self.layers
        serving, allowed = inputs[..., SERVING, None], inputs[..., ALLOWED, None]
        reading = layers["read2"](layers["read1"](inputs).relu_()).relu_()
        summary = torch.cat([(reading * serving).sum(-2), (reading * allowed).max(-2).values], dim=-1)
        judged = (layers["judge1"](reading) + layers["context"](summary)[:, None]).relu_()
        return layers["score"](layers["judge2"](judged).relu_()).masked_fill(allowed == 0, MASKED)[..., 0], summary

    def forward_actor(self, flat: torch.Tensor) -> torch.Tensor:
        return self(flat)[0]

    def forward_critic(self, flat: torch.Tensor) -> torch.Tensor:
        return self(flat)[1]

    def export(self) -> dict[str, np.ndarray]:
        return {name: value.numpy().copy() for name, value in self.layers.state_dict().items()}


class ScorerPolicy(ActorCriticPolicy):
    """`net_arch` is [width]. The scorer gives the logits itself, so that no layer depends on the number of APs."""

    scorer: type[TorchScorer] = TorchScorer

    def _build_mlp_extractor(self) -> None:
        n_rows, (width,) = int(self.action_space.n), self.net_arch  # type: ignore[attr-defined]
        self.mlp_extractor: Any = self.scorer(n_rows, int(width), self.features_dim // n_rows)

    def _build(self, lr_schedule: Any) -> None:
        super()._build(lr_schedule)
        self.action_net = nn.Identity()
        with torch.no_grad():
            self.mlp_extractor.layers["score"].weight *= 0.01  # Start near the uniform policy.
        self.optimizer = torch.optim.Adam(self.parameters(), lr=lr_schedule(1), eps=1e-8, fused=True)


class ScorerWithCritic(TorchScorer):
    """The critic reads the row of the user's present action, and the mean of all rows, with layers of its own."""

    def __init__(self, n_rows: int, width: int, n_inputs: int) -> None:
        super().__init__(n_rows, width, n_inputs)
        size = self.latent_dim_vf
        self.critic = nn.Sequential(nn.Linear(2 * n_inputs, size), nn.ReLU(), nn.Linear(size, size), nn.ReLU())

    def forward(self, flat: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return super().forward(flat)[0], self.forward_critic(flat)

    def forward_critic(self, flat: torch.Tensor) -> torch.Tensor:
        inputs = flat.reshape(len(flat), -1, self.n_inputs)
        return self.critic(torch.cat([(inputs * inputs[..., SERVING, None]).sum(1), inputs.mean(1)], dim=-1))


class DiscountedPolicy(ScorerPolicy):
    """For a discount above 0. Returns span orders of magnitude, so the critic's output z stands for the value sinh(z).

    Rollouts get the value, and `evaluate_actions` gives z, whose target `Rescale` sets.
    """

    scorer = ScorerWithCritic

    def forward(
        self, obs: torch.Tensor, deterministic: bool = False
    ) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        actions, z, log_probability = super().forward(obs, deterministic)
        return actions, z.clamp(-30, 30).sinh(), log_probability

    def predict_values(self, obs: Any) -> torch.Tensor:
        return super().predict_values(obs).clamp(-30, 30).sinh()


class Rescale(BaseCallback):
    """Measures each advantage against its state's value, so that a few long queues do not drown all else.

    The same quotient is the Gauss-Newton step for z, which leaves the value a mean, where arcsinh(return) would not.
    """

    def _on_step(self) -> bool:
        return True

    def _on_rollout_end(self) -> None:
        buffer = self.model.rollout_buffer  # type: ignore[attr-defined]
        buffer.advantages[...] = np.clip(buffer.advantages / np.hypot(1, buffer.values), -5, 5)
        buffer.returns[...] = np.arcsinh(buffer.values) + buffer.advantages
