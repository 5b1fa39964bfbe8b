"""The central reference where a handover takes time and can fail."""

from __future__ import annotations

from typing import Any

import numpy as np

from jaspa_env import InputError, Now
from jaspa_env.dynamics.link_failure import PING_PONG_SECONDS
from jaspa_env.links import link_of
from policies.options import DECIBELS, NON_NEGATIVE, Heuristic, number


class CentralHandover(Heuristic):
    """For a downlink with link failures: handovers that raise the sum of R / T, from the true mean gains.

    R is a user's rate without fading, if every AP sends and shares its time evenly. T is its expected mean
    throughput at the episode's end, if it keeps R for `horizon` and then gets the users' mean. So the sum is the slope
    of the geometric mean.

    In each step the user whose move gains most is moved, if that is more than
    `margin`. It goes only to its strongest AP, or to one where its SINR is above `safe_sinr`, and does not return to
    the AP that it left within the last second. A user whose SINR is below `rescue_sinr` takes its strongest AP at once.
    """

    name = "central-handover"
    reads = ()
    central = True
    margin = number(0.15, NON_NEGATIVE, (0, 0.5), "The gain in the sum for which a user is moved")
    horizon = number(10.0, NON_NEGATIVE, (0, 60), "The seconds for which a user is expected to keep its present rate")
    safe_sinr = number(-3.0, DECIBELS, (-6, 2), "The mean SINR in dB that a user needs at an AP other than its best")
    rescue_sinr = number(-6.0, DECIBELS, (-8, -1), "The mean SINR in dB below which a user is moved to its best AP")
    return_sinr = number(-9.0, DECIBELS, (-13, -5), "The same, if that move would be a ping-pong")

    def __init__(self, env: Any, seed: int | None = None, **options: Any) -> None:
        super().__init__(env, seed, **options)
        if not (link_of(self.layout).aps_send and self.layout.link_failure) or self.layout.traffic:
            raise InputError(f"{self.name} has no meaning without link_failure in a downlink with full buffers.")

    def start(self, observations: np.ndarray) -> None:
        batch = self.played_batch()
        now, scenario = Now.of(batch), batch.scenario
        channels = now.channel_ap[:, None] == np.arange(batch.n_aps)[:, None]  # (E, W, K)
        band = np.take_along_axis(now.channel_frequency, channels.argmax(-1), 1)
        self._disturbs = np.where(band[..., None] == band[:, None], 1 - np.eye(batch.n_aps), 0)
        self._power = (scenario.ap_budget / (channels * now.noise[:, None]).sum(-1))[:, None]
        self._width = scenario.bandwidth * channels.sum(-1)[:, None]
        self._asked = self._left = self._ap = now.association
        self._joined = np.full(self._ap.shape, -np.inf)  # s

    def _gains(self, weighted: np.ndarray, own: np.ndarray) -> np.ndarray:
        """(E, N, W): the change in the sum for each move, from each user's R / T if it were alone at each AP."""
        count, total = own.sum(1, keepdims=True), np.where(own, weighted, 0).sum(1, keepdims=True)
        present = total / np.maximum(count, 1)
        leaving = np.where(own, (total - weighted) / np.maximum(count - 1, 1) - present, 0).sum(-1, keepdims=True)
        return np.where(own, 0, (total + weighted) / (count + 1) - present + leaving)

    def decide(self, observations: np.ndarray) -> np.ndarray:
        batch = self.played_batch()
        now, aps = Now.of(batch), np.arange(batch.n_aps)
        seconds, arrived = now.t * batch.scenario.step_seconds, now.association != self._ap
        self._left, self._joined = np.where(arrived, self._ap, self._left), np.where(arrived, seconds, self._joined)
        self._ap = now.association
        ap = np.where(arrived | ~now.connected, self._ap, self._asked)  # A request counts as made until it has ended.

        snr = np.where(now.reachable, now.path_gain * self._power, 0)
        sinr, own = snr / (1 + snr @ self._disturbs), ap[..., None] == aps
        alone = self._width * batch.scenario.efficiency(sinr)
        rate = np.where(own, alone / np.maximum(own.sum(1, keepdims=True), 1), 0).sum(-1)
        left = (batch.max_cycles - now.t) * batch.scenario.step_seconds
        near = min(left, self.horizon)
        total = seconds * np.nan_to_num(now.mean_throughput) + near * rate + (left - near) * rate.mean(1, keepdims=True)
        gains = self._gains(alone * (seconds + left) / (total[..., None] + 1e-9), own)

        best, free = sinr.argmax(-1), (ap == self._ap) & now.present & ~now.interrupted & now.reachable.any(-1)
        safe = now.reachable & ((sinr > 10 ** (self.safe_sinr / 10)) | (best[..., None] == aps))
        returning = (self._left[..., None] == aps) & (seconds - self._joined < PING_PONG_SECONDS)[..., None]
        gains = np.where(safe & ~returning & free[..., None], gains, 0)
        moving = (gains.max(-1) == gains.max((1, 2))[:, None]) & (gains.max(-1) > self.margin)
        least_db = np.where((returning & (best[..., None] == aps)).any(-1), self.return_sinr, self.rescue_sinr)
        failing = free & (np.where(own, sinr, 0).sum(-1) < 10 ** (least_db / 10))
        self._asked = np.where(failing, best, np.where(moving, gains.argmax(-1), ap))
        return np.where(free, self._asked, self._ap)
