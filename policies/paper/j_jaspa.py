"""J-JASPA, section VI of the paper."""

from __future__ import annotations

import numpy as np

from policies.paper.remembering import Remembering


class JJaspa(Remembering):
    """Joint-strategy JASPA (section VI): each user replies to one of the last M states of the network.

    These are steps 2, 4 and 5. Steps 3 and 6 are the environment's "joint" power rule.
    """

    name = "j-jaspa"
    power = "joint"

    def start(self, observations: np.ndarray) -> None:
        super().start(observations)
        self._sets = np.zeros((*observations.shape[:2], self.memory, self.layout.n_aps), bool)

    def choose(self, observations: np.ndarray) -> np.ndarray:
        # Step 2. The AP, interference and rate of an instant matter only through the set (26), so that is what is kept.
        self._sets[:, :, self._t % self.memory] = self.candidates(observations, self.pick)
        # Step 4: each user samples one of the instants in its memory, among those with an AP that is still in reach.
        usable = self._sets & self.action_mask(observations)[:, :, None]
        slot = self.rng.choice(usable.any(-1))
        # Step 5: it picks at random from that instant's set.
        return self.rng.choice(np.take_along_axis(usable, slot[..., None, None], 2)[:, :, 0])
