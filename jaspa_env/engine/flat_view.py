"""What a baseline sees of a batch whose agents have another view."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

Batch = Any  # A batch makes its views, so it imports this module.


class FlatView:
    """The sizes, spaces and observations of a batch in the flat view, with every built-in feature and discrete actions.

    A policy can be made with it. It is no environment: `batch` is.
    """

    def __init__(self, batch: Batch) -> None:
        self.batch, self.scenario, self.max_cycles = batch, batch.scenario, batch.max_cycles
        self.n_envs, self.n_users = batch.n_envs, batch.n_users
        self.n_aps, self.n_channels = batch.n_aps, batch.n_channels
        self.layout = replace(batch.layout.flat.built_in, continuous=False)
        self.n_actions = self.layout.n_actions
        self.observation_space, self.action_space = self.layout.space(), self.layout.action_space()

    @property
    def observations(self) -> np.ndarray:
        """(E, N, D) of the batch's present instant."""
        return self.batch.episode.built_in_observations
