"""JASPA, section IV of the paper."""

from __future__ import annotations

import numpy as np

from jaspa_env.errors import ResetNeededError
from policies.paper.remembering import Remembering


class Jaspa(Remembering):
    """The paper's algorithm (section IV): each user draws its AP from its last M better replies.

    These are steps 3 to 6. The environment does step 1 at its reset, and step 2 by its "equilibrium" power rule.
    """

    name = "jaspa"

    def start(self, observations: np.ndarray) -> None:
        super().start(observations)
        self._replies = np.zeros((*observations.shape[:2], self.memory), np.int64)

    def choose(self, observations: np.ndarray) -> np.ndarray:
        # Step 3, (24): a best reply is any AP that is no worse than the present one.
        reply = self.rng.choice(self.candidates(observations, self.pick))
        # Step 4, (25): it replaces the oldest in memory, which starts full of the first.
        if self._t == 0:
            self._replies[...] = reply[..., None]
        self._replies[..., self._t % self.memory] = reply
        # Step 5: drawing from beta is drawing one of the remembered replies. Those now out of reach are passed over.
        slot = self.rng.choice(np.take_along_axis(self.action_mask(observations), self._replies, -1))
        return np.take_along_axis(self._replies, slot[..., None], -1)[..., 0]

    @property
    def beta(self) -> np.ndarray:
        """(E, N, W): the probability vectors of (25), after the latest `act`."""
        if self._shape is None:
            raise ResetNeededError("beta does not exist before the episode's first act().")
        return (self._replies[..., None] == np.arange(self.layout.n_aps)).mean(-2)
