"""From observations to a scorer's rows, in evaluation and in training alike."""

from __future__ import annotations

import numpy as np

from jaspa_env import Layout
from policies.trained.ranked_rows import ranked_rows
from policies.trained.scorer import Inputs, encode
from policies.trained.shortlist import Shortlist


class Encoder:
    """One episode's. A row stands for one action. Extended inputs need the band plan."""

    def __init__(self, layout: Layout, inputs: Inputs, co_channel: np.ndarray | None = None) -> None:
        self.layout, self.inputs = layout, inputs
        self._shortlist = Shortlist(layout, inputs.shortlist, inputs.without, co_channel) if inputs.shortlist else None
        self.n_rows = layout.n_actions if inputs.top else layout.n_aps
        if self._shortlist is not None:
            self.n_rows = self._shortlist.n_listed * layout.n_levels
        self._moved: np.ndarray | bool = False

    @property
    def steady(self) -> np.ndarray:
        """(U,) with a shortlist or in the ranked view: whether a user's gains have kept their first values."""
        return np.logical_not(self._moved) if self._shortlist is None else self._shortlist.steady

    def __call__(self, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From each step's observations (U, D): the inputs (U, n_rows, count), and the rows' actions (U, n_rows)."""
        layout = self.layout
        if self.inputs.top:
            rows = ranked_rows(observations, layout)
            actions = np.broadcast_to(np.arange(self.n_rows), rows.shape[:2])
            fading = layout.read(observations, "fading") if "fading" in layout.places else observations[:, :0]
            self._moved |= (np.abs(fading) > 1e-3).any(-1)
        elif self._shortlist is None:
            rows = encode(observations, layout, self.inputs)
            return rows, np.broadcast_to(np.arange(layout.n_aps), rows.shape[:2])
        else:
            rows, actions = self._shortlist.encode(observations)
        for each in self.inputs.extra:
            values = each.scaled(observations, layout)
            listed = np.take_along_axis(values, actions[..., None] % values.shape[1], 1)
            rows = np.concatenate([rows, listed], axis=-1, dtype=np.float32)
        return rows, actions
