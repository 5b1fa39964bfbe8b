"""The central reference for the delay in the downlink."""

from __future__ import annotations

from typing import Any

import numpy as np

from jaspa_env import InputError
from jaspa_env.errors import check_integer, check_number
from jaspa_env.kernels.power.shared import FREQUENCY
from jaspa_env.kernels.step.queues import ARRIVED, QUEUE
from jaspa_env.model.moves import band_means
from policies.base import FlatPolicy, Ranges
from policies.central.draining import Cells, Queued, weigh_moves

ACTIVITY_SMOOTHING, FIRST_ACTIVITY = 0.02, 0.3  # of the share of the time in which each AP sends


class LookAhead(FlatPolicy):
    """For the downlink under traffic: each handover is weighed by how long the queues would then take to drain.

    The model lets APs share their time and fall asleep, and counts the handover's silence. It knows no future arrival.
    In their place an AP pays `awake` times the time that it would add to a file of each other cell's user, and each
    queue pays `crowding` times the time of a file of each user of its own cell. Both are for each step of sending,
    and grow with the traffic.

    A user with bits moves if that saves `margin` steps of a file's waiting. One without is weighed with a file, its
    savings are filtered with the weight `smoothing`, and it moves for `idle_margin`. In each of `passes` passes, users
    weigh their `choices` strongest APs.
    """

    name = "look-ahead"
    tuned_on = ("hetnet-traffic",)
    ranges: Ranges = {
        "awake": (0, 0.6),
        "crowding": (0, 0.6),
        "margin": (0, 2),
        "idle_margin": (0, 2),
        "smoothing": (0.03, 1),
    }
    central = True

    def __init__(
        self,
        env: Any,
        seed: int | None = None,
        *,
        awake: float = 0.1,
        crowding: float = 0.1,
        margin: float = 0.3,
        idle_margin: float = 0.3,
        smoothing: float = 0.5,
        choices: int = 4,
        passes: int = 1,
    ) -> None:
        super().__init__(env, seed)
        if not (self.layout.downlink and self.layout.traffic):
            raise InputError(f"{self.name} drains the queues of a downlink, and has no meaning without them.")
        self.awake, self.crowding = check_number("awake", awake, 0, 1e6), check_number("crowding", crowding, 0, 1e6)
        self.margin = check_number("margin", margin, 0, 1e6)
        self.idle_margin = check_number("idle_margin", idle_margin, 0, 1e6)
        self.smoothing = check_number("smoothing", smoothing, high=1, positive=True)
        self.choices, self.passes = check_integer("choices", choices), check_integer("passes", passes, 1, 1000)

    def start(self, observations: np.ndarray) -> None:
        shape = (*observations.shape[:2], self.layout.n_aps)
        self._activity, self._saved = np.full((shape[0], shape[2]), FIRST_ACTIVITY), np.zeros(shape)
        self._arrived = np.zeros((2, shape[0]))  # the bits so far, and the times that any arrived for a user
        self._silence = float(getattr(self.played_batch().scenario.parts().get("interruption"), "steps", 0))

    def _observe(self) -> tuple[list[Cells], list[Queued]]:
        """Call it once a step."""
        batch = self.played_batch()
        episode, scenario, (count, n, w) = batch.episode, batch.scenario, self._saved.shape
        stats, ap, bands = episode.queues.stats[..., :n], episode.users.association, episode.state.bands
        self._arrived += stats[:, ARRIVED].sum(1), (stats[:, ARRIVED] > 0).sum(1)
        usual = batch.layout.rate_scale * scenario.step_seconds
        size = np.divide(self._arrived[0], self._arrived[1], out=np.full(count, usual), where=self._arrived[1] > 0)
        queues, own = stats[:, QUEUE] / size[:, None], ap[..., None] == np.arange(w)
        self._activity += ACTIVITY_SMOOTHING * ((own & (queues > 0)[..., None]).any(1) - self._activity)
        widths, starts = np.diff(bands), bands[:, :-1]
        snr = np.array([*map(band_means, episode.state.snr, bands)]) / widths[:, None]  # An AP spreads its power.
        frequency = np.take_along_axis(episode.spectrum.plan[:, FREQUENCY], starts, 1)
        disturbs = (frequency[..., None] == frequency[:, None]) * (1 - np.eye(w))
        speed = widths * (scenario.bandwidth * scenario.step_seconds) / size[:, None]

        always_on = scenario.idle == "on"
        heard = snr * np.take_along_axis(disturbs, ap[..., None], 1)
        mean = heard * np.maximum(self._activity, always_on)[:, None]
        noise, signal = 1 + mean.sum(-1, keepdims=True), (snr * own).sum(-1, keepdims=True)

        def steps(noise: np.ndarray) -> np.ndarray:
            """For a file of each user alone, at a smooth stand-in for the rate model."""
            bits = np.clip(0.75 * np.log2(1 + signal / noise), 0.5, 7.4)
            return 1 / (bits * np.take_along_axis(speed, ap, 1)[..., None])

        files = (self._arrived[1] / (n * (episode.t + 10)))[:, None]  # for a user in a step
        awake = self.awake * files * (steps(noise - mean + heard) - steps(noise - mean)).sum(1) * (not always_on)
        crowding = self.crowding * files * (steps(noise) * own).sum(1)
        silent = episode.users.moved * max(self._silence - 1, 0)
        scratch = np.zeros(n, np.int64), np.zeros((2, n)), np.zeros(w, np.int64)
        return (
            [
                Cells(snr[e], disturbs[e], speed[e], always_on, episode.rules.curve, awake[e], crowding[e])
                for e in range(count)
            ],
            [Queued(ap[e].astype(np.int64), queues[e], silent[e], *scratch) for e in range(count)],
        )

    def savings(self, aps: np.ndarray) -> np.ndarray:
        """In place of `act`: (E, N, C) what each user alone would save at these APs, less its margin."""
        saved, users = np.empty(aps.shape), self.played_batch().episode.users
        for cells, now, choices, out in zip(*self._observe(), aps, saved, strict=True):
            weigh_moves(cells, now, np.ascontiguousarray(choices), self._silence, self.margin, False, out)
            out -= np.where(now.bits > 0, self.margin, self.idle_margin)[:, None] * (choices != now.ap[:, None])
        return saved * ~users.interrupted[..., None]

    def decide(self, observations: np.ndarray) -> np.ndarray:
        episode, (networks, queues) = self.played_batch().episode, self._observe()
        allowed = episode.world.channel.reachable & ~episode.users.interrupted[..., None]
        ranked = np.argsort(-np.where(allowed, [each.snr for each in networks], -1), kind="stable")[..., : self.choices]
        open_aps = np.take_along_axis(allowed, ranked, -1)
        choices, saved = np.where(open_aps, ranked, -1), np.zeros(ranked.shape)
        for cells, now, own, out in zip(networks, queues, choices, saved, strict=True):
            for _ in range(self.passes):
                weigh_moves(cells, now, own, self._silence, self.margin, True, out)
        ap, idle = np.array([each.ap for each in queues]), np.array([each.bits for each in queues]) <= 0
        latest = np.zeros_like(self._saved)
        np.put_along_axis(latest, ranked, saved * idle[..., None], -1)
        self._saved += self.smoothing * (latest - self._saved)
        stranded = allowed.any(-1) & ~np.take_along_axis(allowed, ap[..., None], -1)[..., 0]
        moving = idle & (np.where(allowed, self._saved, 0).max(-1) > self.idle_margin)
        ap = np.where(stranded, ranked[..., 0], np.where(moving, np.where(allowed, self._saved, 0).argmax(-1), ap))
        self._saved[moving] = 0
        return ap
