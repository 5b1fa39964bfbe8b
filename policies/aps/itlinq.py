"""ITLinQ: information-theoretic link scheduling (Naderializadeh and Avestimehr, 2014)."""

from __future__ import annotations

import numpy as np

from jaspa_env.engine.aps.radio import at, pick
from policies.aps.base import ApHeuristic
from policies.aps.sending import Links
from policies.options import DECIBELS, FRACTION, number


class ItLinQ(ApHeuristic):
    """Each AP's best user under full reuse is a link. In order of their ratios, links turn on if INR <= M SNR^eta.

    The INR is the largest to or from a link that is on already. The defaults are those of the authors' cellular
    baseline. It counts as central, as an AP needs this step's choices of all the APs before it.
    """

    name, controls, central = "itlinq", ("user",), True
    top = 16
    margin_db = number(25.0, DECIBELS, (-20, 30), "M, in dB")
    eta = number(0.5, FRACTION, (0, 1), "The exponent of the SNR")

    def decide(self, observations: np.ndarray) -> np.ndarray:
        now = self.now
        worth = Links(now, now.weights).worth(np.ones((len(observations), 1, self.layout.n_aps)))[:, 0]
        slots = worth.argmax(-1)
        best = pick(now.listed_users, slots)
        heard = at(now.snr, best)  # (E, W, W): at the first AP's user, from the second AP
        inr = heard * now.overlap
        conflict = np.maximum(inr, inr.transpose(0, 2, 1))
        limit = 10 ** (self.margin_db / 10) * np.diagonal(heard, 0, 1, 2) ** self.eta
        on, networks = np.zeros(best.shape, bool), np.arange(len(best))
        for ap in np.argsort(-worth.max(-1), 1, kind="stable").T:
            largest = np.where(on, conflict[networks, ap], 0.0).max(1)
            on[networks, ap] = (best[networks, ap] >= 0) & (largest <= limit[networks, ap])
        return self.serve(observations, slots, np.where(on, 0.0, -np.inf))
