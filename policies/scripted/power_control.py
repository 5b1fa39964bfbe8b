"""Open-loop power control."""

from __future__ import annotations

from typing import Any

import numpy as np

from jaspa_env import Layout
from jaspa_env.errors import check_number
from policies.base import FlatPolicy, Ranges
from policies.paper.replies import TOLERANCE
from policies.scripted.hysteresis import Filter, snr_db


def nearest_level(layout: Layout, wanted_db: np.ndarray) -> np.ndarray:
    """The index of the level nearest to each of `wanted_db`. Silence is never the nearest."""
    return np.abs(wanted_db[..., None] - np.array(layout.power_levels_db)).argmin(-1)


class PowerControl(FlatPolicy):
    """Best response, with the open-loop fractional power control of LTE's uplink.

    LTE sets the power to min(P_max, P_0 + alpha * path loss), in dB. A user takes the level nearest to that: it lowers
    its power by `alpha` times the excess of its mean SNR at full power over `snr` dB.

    Its AP is the one that offers most at full power, if that beats its own by the fraction `margin`; it keeps its AP
    with probability `inertia`. Offers and SNRs are moving averages, in which the newest has the weight `smoothing`.
    """

    name = "power-control"
    tuned_on = ("office",)
    ranges: Ranges = {"snr": (5, 65), "alpha": (0.2, 1), "inertia": (0, 0.9), "margin": (0, 1), "smoothing": (0.03, 1)}
    starts = ({"snr": 32}, {"snr": 18})

    def __init__(
        self,
        env: Any,
        seed: int | None = None,
        *,
        snr: float = 46.9,
        alpha: float = 0.78,
        inertia: float = 0.1,
        margin: float = 0.0,
        smoothing: float = 1.0,
    ) -> None:
        super().__init__(env, seed)
        self.snr, self.alpha = check_number("snr", snr, -300, 300), check_number("alpha", alpha, 0, 1)
        self.inertia, self.margin = check_number("inertia", inertia, 0, 1), check_number("margin", margin, 0, 1e6)
        self.smoothing = check_number("smoothing", smoothing, high=1, positive=True)

    def start(self, observations: np.ndarray) -> None:
        self._offered, self._snr = Filter(self.smoothing), Filter(self.smoothing)

    def decide(self, observations: np.ndarray) -> np.ndarray:
        layout, serving, allowed = self.layout, self.serving(observations), self.action_mask(observations)
        in_reach = layout.read(observations, "reachable") > 0
        offered = self._offered.update(layout.read(observations, "offered"), in_reach)
        best = np.where(allowed, offered * (1 + serving * (self.margin + TOLERANCE)) + 1e-12 * serving, -1).argmax(-1)
        acting = (self.rng.uniform(observations.shape[1]) >= self.inertia) | ~(serving & allowed).any(-1)
        ap = np.where(acting, best, serving.argmax(-1))
        snr = np.take_along_axis(self._snr.update(snr_db(layout, observations), in_reach), ap[..., None], -1)[..., 0]
        return nearest_level(layout, self.alpha * (self.snr - snr)) * layout.n_aps + ap
