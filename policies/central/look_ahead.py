"""The central reference for the delay in the downlink."""

from __future__ import annotations

from typing import Any

import numpy as np

from jaspa_env import InputError, Now
from jaspa_env.engine.credit import image_snr_of, profiles_of
from jaspa_env.kernels.power.shared import FREQUENCY
from jaspa_env.links import link_of
from jaspa_env.model.moves import band_means
from policies.central.choices import strongest_aps
from policies.central.draining import Cells, Queued, weigh_moves
from policies.options import NON_NEGATIVE, Heuristic, integer, number, smoothing_option

ACTIVITY_SMOOTHING, FIRST_ACTIVITY = 0.02, 0.3  # of the share of the time in which each AP sends


class LookAhead(Heuristic):
    """For the downlink under traffic: each handover is weighed by how long the queues would then take to drain.

    The model lets APs share their time and fall asleep, and counts the handover's silence. It knows no future arrival.
    In their place an AP pays for the time that it would add to a file of each other cell's user, and each queue pays
    for the time of a file of each user of its own cell. Both are for each step of sending, and grow with the traffic.

    A user without bits is weighed with one file, and its savings are filtered.
    """

    name = "look-ahead"
    reads = ()
    central = True
    wake_cost = number(0.1, NON_NEGATIVE, (0, 0.6), "The weight of what a sending AP costs the other cells")
    load_cost = number(0.1, NON_NEGATIVE, (0, 0.6), "The weight of what a queue costs its own cell")
    margin = number(0.3, NON_NEGATIVE, (0, 2), "The steps of a file's waiting that a handover must save")
    idle_margin = number(0.3, NON_NEGATIVE, (0, 2), "The same for a user without bits")
    smoothing = smoothing_option(0.5, "an idle user's savings")
    choices = integer(4, (1, None), None, "The APs that a user tries")
    passes = integer(1, (1, 1000), None, "The turns that a user takes in a step")

    def __init__(self, env: Any, seed: int | None = None, **options: Any) -> None:
        super().__init__(env, seed, **options)
        if not (link_of(self.layout).aps_send and self.layout.traffic):
            raise InputError(f"{self.name} drains the queues of a downlink, and has no meaning without them.")

    def start(self, observations: np.ndarray) -> None:
        shape = (*observations.shape[:2], self.layout.n_aps)
        self._activity, self._saved = np.full((shape[0], shape[2]), FIRST_ACTIVITY), np.zeros(shape)
        self._arrived = np.zeros((2, shape[0]))  # the bits so far, and the times that any arrived for a user
        self._silence = float(getattr(self.played_batch().scenario.parts().get("interruption"), "steps", 0))

    def _observe(self) -> tuple[list[Cells], list[Queued]]:
        """Call it once a step."""
        batch = self.played_batch()
        now, profiles, scenario, (count, n, w) = Now.of(batch), profiles_of(batch), batch.scenario, self._saved.shape
        ap, bands = now.association, profiles.bands
        self._arrived += now.arrived.sum(1), (now.arrived > 0).sum(1)
        usual = batch.layout.rate_scale * scenario.step_seconds
        size = np.divide(self._arrived[0], self._arrived[1], out=np.full(count, usual), where=self._arrived[1] > 0)
        queues, own = now.queue / size[:, None], ap[..., None] == np.arange(w)
        self._activity += ACTIVITY_SMOOTHING * ((own & (queues > 0)[..., None]).any(1) - self._activity)
        widths, starts = np.diff(bands), bands[:, :-1]
        snr = np.array([*map(band_means, profiles.snr, bands)]) / widths[:, None]  # An AP spreads its power.
        images = image_snr_of(batch) / widths[:, None]
        frequency = np.take_along_axis(profiles.plan[:, FREQUENCY], starts, 1)
        disturbs = np.where(frequency[..., None] == frequency[:, None], 1 - np.eye(w), 0)
        speed = widths * (scenario.bandwidth * scenario.step_seconds) / size[:, None]

        always_on = scenario.idle == "on"
        heard = (snr + images) * np.take_along_axis(disturbs, ap[..., None], 1)
        mean = heard if always_on else heard * self._activity[:, None]
        signal, own_images = (np.take_along_axis(each, ap[..., None], -1) for each in (snr, images))
        noise = 1 + mean.sum(-1, keepdims=True) + own_images

        def steps(noise: np.ndarray) -> np.ndarray:
            """For a file of each user alone, at a smooth stand-in for the rate model."""
            bits = np.clip(0.75 * np.log2(1 + signal / noise), 0.5, 7.4)
            return 1 / (bits * np.take_along_axis(speed, ap, 1)[..., None])

        files = (self._arrived[1] / (n * (now.t + 10)))[:, None]  # for a user in a step
        awake = self.wake_cost * files * (steps(noise - mean + heard) - steps(noise - mean)).sum(1)
        if always_on:
            awake[:] = 0
        crowding = self.load_cost * files * np.where(own, steps(noise), 0).sum(1)
        silent = np.where(now.handover, max(self._silence - 1, 0), 0)
        scratch = np.zeros(n, np.int64), np.zeros((2, n)), np.zeros(w, np.int64)
        curve = scenario.efficiency.curve
        return (
            [
                Cells(snr[e], images[e], disturbs[e], speed[e], always_on, curve, awake[e], crowding[e])
                for e in range(count)
            ],
            [Queued(ap[e].astype(np.int64), queues[e], silent[e], *scratch) for e in range(count)],
        )

    def savings(self, aps: np.ndarray) -> np.ndarray:
        """In place of `act`: (E, N, C) what each user alone would save at these APs, less its margin."""
        saved, interrupted = np.empty(aps.shape), Now.of(self.played_batch()).interrupted
        for cells, now, choices, out in zip(*self._observe(), aps, saved, strict=True):
            weigh_moves(cells, now, np.ascontiguousarray(choices), self._silence, self.margin, False, out)
            margin = np.where(now.bits > 0, self.margin, self.idle_margin)
            out -= np.where(choices != now.ap[:, None], margin[:, None], 0)
        return np.where(interrupted[..., None], 0, saved)

    def decide(self, observations: np.ndarray) -> np.ndarray:
        instant, (networks, queues) = Now.of(self.played_batch()), self._observe()
        allowed = instant.reachable & ~instant.interrupted[..., None]
        choices = strongest_aps(np.array([each.snr for each in networks]), allowed, self.choices)
        saved = np.zeros(choices.shape)
        for cells, now, own, out in zip(networks, queues, choices, saved, strict=True):
            for _ in range(self.passes):
                weigh_moves(cells, now, own, self._silence, self.margin, True, out)
        ap, idle = np.array([each.ap for each in queues]), np.array([each.bits for each in queues]) <= 0
        latest, weighed = np.zeros_like(self._saved), np.nonzero((choices >= 0) & idle[..., None])
        latest[*weighed[:2], choices[weighed]] = saved[weighed]
        self._saved += self.smoothing * (latest - self._saved)
        stranded = allowed.any(-1) & ~np.take_along_axis(allowed, ap[..., None], -1)[..., 0]
        moving = idle & (np.where(allowed, self._saved, 0).max(-1) > self.idle_margin)
        ap = np.where(stranded, choices[..., 0], np.where(moving, np.where(allowed, self._saved, 0).argmax(-1), ap))
        self._saved[moving] = 0
        return ap
