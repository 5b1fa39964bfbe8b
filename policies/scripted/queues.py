"""What the policies for traffic read from an observation, in any scenario. Bits are in steps of `rate_scale`."""

from __future__ import annotations

import numpy as np

from jaspa_env import Layout
from policies.scripted.hysteresis import Filter

FIRST_BURST = 3.0  # what a user expects before anything has arrived
ENDLESS = 1e3  # what arrives in each step for a user that always has data to send: more than a link carries
SILENT_DB = -200.0  # stands for the level "off", so that every score is finite
_WITHOUT_LEVELS = {"action_offered": "offered", "action_harm": "harm"}


def levels_db(layout: Layout, lowest: float = SILENT_DB) -> np.ndarray:
    return np.maximum(np.array(layout.power_levels_db, np.float32), lowest)


def by_action(layout: Layout, observations: np.ndarray, name: str) -> np.ndarray:
    """(E, N, L, W): a feature of each action. Separate bands without levels have those of each AP, and no leakage."""
    shape = (*observations.shape[:2], layout.n_levels, layout.n_aps)
    if not layout.priced:
        name = _WITHOUT_LEVELS.get(name, name)
        if name != "offered" and name not in layout.built_in.places:
            return np.zeros(shape, np.float32)
    return layout.read(observations, name).reshape(shape)


class Demand:
    """Follows what each user has to send."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._burst = layout, Filter(0.2)

    def update(self, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each (E, N): the queue, what has just arrived, and the burst: a mean of the arrivals that were not 0."""
        if not self._layout.traffic:
            endless = np.full(observations.shape[:2], ENDLESS, np.float32)
            return np.zeros_like(endless), endless, endless
        queue, arrived = (np.exp2(4 * self._layout.read(observations, name)) - 1 for name in ("queue", "arrived"))
        burst = self._burst.update(arrived, arrived > 0)
        return queue, arrived, np.where(burst > 0, burst, FIRST_BURST)
