"""The network of `jaspa train`, for your own learner. It needs PyTorch."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaspa_env import InputError
from jaspa_env.errors import check_integer, require
from policies.base import layout_of
from policies.trained.inputs import Inputs, Rows

require("torch", "train")
import torch  # noqa: E402
from torch import nn  # noqa: E402

MASKED = -1e9  # the logit of an action that is not allowed


class ScoringNetwork(nn.Module):
    """One small MLP gives each action its logit, from the features of that action and of the agent.

        network = ScoringNetwork.of(env)
        actions = torch.distributions.Categorical(logits=network(observations, mask)).sample()

    What it learns about one action holds for all, so it needs far fewer samples than an MLP with an output for each.

    Args:
        columns: (A, inputs) the column of each input of each action, in the observation followed by `constants`.
        width: the size of the two hidden layers.
    """

    columns: torch.Tensor
    constants: torch.Tensor

    def __init__(self, columns: Sequence[Sequence[int]], constants: Sequence[float], width: int = 32) -> None:
        super().__init__()
        self.register_buffer("columns", torch.tensor(columns))
        self.register_buffer("constants", torch.tensor(constants))
        first, last = nn.Linear(len(columns[0]), check_integer("width", width, 1, 1024)), nn.Linear(width, 1)
        self.layers = nn.Sequential(first, nn.ReLU(True), nn.Linear(width, width), nn.ReLU(True), last)
        with torch.no_grad():
            last.weight *= 0.1  # It starts near the uniform policy.

    @staticmethod
    def arguments(env: Any, width: int = 32) -> dict[str, Any]:
        """The keywords of the network for an environment, as plain data."""
        layout = layout_of(env)
        if layout.continuous:
            raise InputError('The scoring network scores discrete actions. Pass action="discrete".')
        rows = Rows(Inputs.of([layout]), layout)
        return {"columns": rows.columns.tolist(), "constants": rows.constants.tolist(), "width": width}

    @classmethod
    def of(cls, env: Any, width: int = 32) -> ScoringNetwork:
        """The network for any of our environments, or for its layout."""
        return cls(**cls.arguments(env, width))

    def forward(self, observations: torch.Tensor, mask: torch.Tensor | None = None) -> torch.Tensor:
        """The logits (..., A) for observations (..., D). `mask` (..., A) is nonzero for the allowed actions."""
        constants = self.constants.expand(*observations.shape[:-1], -1)
        values = torch.cat([observations, constants], -1).index_select(-1, self.columns.flatten())
        return self.score(values.unflatten(-1, self.columns.shape), mask)

    def score(self, rows: torch.Tensor, mask: torch.Tensor | None = None) -> torch.Tensor:
        """The same for each action's inputs (..., A, inputs)."""
        logits = self.layers(rows.flatten(0, -2)).view(rows.shape[:-1])
        return logits if mask is None else logits.masked_fill(mask == 0, MASKED)

    def weights(self) -> dict[str, np.ndarray]:
        """As a policy file holds them."""
        return {name: value.cpu().numpy().copy() for name, value in self.layers.state_dict().items()}
