"""Open-loop power control, with a best response and with JASPA."""

from __future__ import annotations

import numpy as np

from policies.options import DECIBELS, FRACTION, NON_NEGATIVE, Heuristic, flag, inertia_option, number, smoothing_option
from policies.paper.jaspa import Jaspa
from policies.paper.replies import TOLERANCE
from policies.scripted.readings import Filter, nearest_level, snr_db


class OpenLoop(Heuristic):
    """The open-loop fractional power control of LTE's uplink.

    LTE sets the power to min(P_max, P_0 + alpha * path loss), in dB. A user takes the level nearest to that: it lowers
    its power by `alpha` times the excess of its mean SNR at full power over `snr` dB.
    """

    snr = number(46.9, DECIBELS, (5, 65), "The SNR in dB above which a user lowers its power")
    alpha = number(0.78, FRACTION, (0.2, 1), "The share of the excess SNR by which it does so")

    def with_level(self, ap: np.ndarray, snr: np.ndarray) -> np.ndarray:
        """The actions (E, N) for these APs, from the SNRs (E, N, W) in dB."""
        at_ap = np.take_along_axis(snr, ap[..., None], -1)[..., 0]
        return self.layout.join_action(nearest_level(self.layout, self.alpha * (self.snr - at_ap)), ap)


class PowerControl(OpenLoop):
    """Best response, with the open-loop fractional power control of LTE's uplink.

    A user takes the AP that offers most at full power.
    """

    name = "power-control"
    inertia = inertia_option(0.1)
    margin = number(0.0, NON_NEGATIVE, (0, 1), "The fraction by which another AP's offer must be higher")
    smoothing = smoothing_option(1.0, "offers and SNRs")
    starts = ({"snr": 32}, {"snr": 18})

    def start(self, observations: np.ndarray) -> None:
        self._offered, self._snr = Filter(self.smoothing), Filter(self.smoothing)

    def decide(self, observations: np.ndarray) -> np.ndarray:
        layout, serving, allowed = self.layout, self.serving(observations), self.action_mask(observations)
        in_reach = layout.read(observations, "reachable") > 0
        offered = self._offered.update(layout.read(observations, "offered"), in_reach)
        favoured = np.where(serving, offered.astype(float) * (1 + (self.margin + TOLERANCE)) + 1e-12, offered)
        best = np.where(allowed, favoured, -1).argmax(-1)
        ap = np.where(self.acting(observations, self.inertia), best, serving.argmax(-1))
        return self.with_level(ap, self._snr.update(snr_db(layout, observations), in_reach))


class JaspaTuned(OpenLoop, Jaspa):
    """JASPA with tuned options, and with the power level of `power-control` where there are levels.

    Offers are made at full power. So with levels, a user sets them against its own AP's offer, and not its rate.
    """

    name = "jaspa-tuned"
    pick, memory = "best", 3
    strongest_first = flag(
        False, "Whether its first reply is the strongest AP, so that no cost holds it at a random one"
    )
    starts = (
        *({"memory": 1}, {"pick": "random", "memory": 3}, {"pick": "random", "memory": 10}),
        *({"snr": 28}, {"strongest_first": True}),
    )

    def bind(self, env: object) -> None:
        super().bind(env)
        self.fixed = ("snr", "alpha") if self.layout.n_levels == 1 else ()

    def start(self, observations: np.ndarray) -> None:
        super().start(observations)
        self._snr = Filter(1.0)  # An interrupted user measures nothing, and must not resume at full power.

    def candidates(self, observations: np.ndarray, pick: str) -> np.ndarray:
        if self.strongest_first and not self._t:
            return self.strongest(observations)[..., None] == np.arange(self.layout.n_aps)
        return super().candidates(observations, pick)

    def rate_to_beat(self, observations: np.ndarray) -> np.ndarray:
        if self.layout.n_levels == 1:
            return super().rate_to_beat(observations)
        return np.where(self.serving(observations), self.layout.read(observations, "offered"), 0).sum(-1)

    def decide(self, observations: np.ndarray) -> np.ndarray:
        ap = super().decide(observations)
        if self.layout.n_levels == 1:
            return ap
        in_reach = self.layout.read(observations, "reachable") > 0
        return self.with_level(ap, self._snr.update(snr_db(self.layout, observations), in_reach))
