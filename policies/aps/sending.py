"""The weighted sum rate of one step, as the central policies for the controls "user" and "power" see it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from jaspa_env import ApNow
from jaspa_env.engine.aps.radio import at
from jaspa_env.kernels.aps.climb import Cells, climb_powers
from jaspa_env.kernels.vectors.arrays import padded
from jaspa_env.support.arrays import floats

Optima = tuple[np.ndarray, np.ndarray]  # plans (E, S, W), and their values (E, S)
Ascent = Callable[[np.ndarray], Optima]


def weights_of(now: ApNow) -> np.ndarray:
    """(E, N): what a bit/s for each user adds to the objective, up to a factor."""
    aim = now.scenario.objective.aim
    if aim == "fair_rate":
        return now.weights
    if aim == "mean_delay":  # Max-weight scheduling. A power below 1 shortens the mean delay.
        return np.sqrt(now.queue)
    return np.ones(now.rates.shape)


class Links:
    """From each AP to its K listed users. An SNR is at full power, and a power is a share of that."""

    def __init__(self, now: ApNow, weights: np.ndarray) -> None:
        listed = now.listed_users
        listed = listed[..., : max((listed >= 0).sum(-1).max(), 1)]
        snr, overlap, itself = at(now.snr, listed), now.overlap[:, :, None], np.eye(listed.shape[1])[:, None]
        self.count = (listed >= 0).sum(-1)  # (E, W)
        self.signal = (snr * itself).sum(-1)  # (E, W, K)
        self.inr = snr * overlap + at(now.image_snr, listed) * (overlap + itself)  # (E, W, K, W)
        if now.scenario.idle != "on":
            self.inr *= self.count[:, None, None] > 0
        hertz = now.bandwidth[..., None]
        self.weights = np.where(listed >= 0, at(weights, listed), 0.0) * hertz  # (E, W, K), for a bit/s/Hz
        self._efficiency, self._most = now.scenario.efficiency, np.full(listed.shape, np.inf)
        if now.layout.traffic:
            self._most = at(now.queue, listed) / (now.scenario.step_seconds * hertz)

    def worth(self, power: np.ndarray) -> np.ndarray:
        """(E, X, W, K): each listed user's weighted rate if it is served, for X sets of powers (E, X, W)."""
        flat = self.inr.reshape(len(power), -1, power.shape[-1]).transpose(0, 2, 1)
        sinr = self.signal[:, None] * power[..., None] / (1 + (power @ flat).reshape(*power.shape, -1))
        return self.weights[:, None] * np.minimum(self._efficiency(sinr), self._most[:, None])

    def best_slots(self, power: np.ndarray) -> np.ndarray:
        """(E, W): whom each AP should serve at the powers (E, W)."""
        return self.worth(power[:, None])[:, 0].argmax(-1)

    def ascent(self, powers: np.ndarray, picks: bool) -> Ascent:
        """From starts (E, S, W), which are places among the `powers`, to local optima.

        An AP that `picks` serves its best user at each trial. Any other shares its time equally.
        """
        slots = self.signal.shape[-1]

        def widened(values: np.ndarray) -> np.ndarray:
            wide = np.zeros((*values.shape[:-1], padded(slots)))
            wide[..., :slots] = values
            return wide

        weights = self.weights if picks else self.weights / np.maximum(self.count, 1)[..., None]
        arrays = map(widened, (self.signal, self.inr.transpose(0, 3, 1, 2), weights, self._most))
        cells = Cells._make((*arrays, floats(powers), picks, self._efficiency.curve))

        def ascend(starts: np.ndarray) -> Optima:
            plans, values = starts.copy(), np.empty(starts.shape[:2])
            climb_powers(cells, plans, values, np.ones((*starts.shape, padded(slots))))
            return plans, values

        return ascend
