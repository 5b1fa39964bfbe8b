"""A central local search over all the APs' controls."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from jaspa_env import ApNow, InputError
from jaspa_env.kernels.aps.climb import TIE
from jaspa_env.links import link_of
from jaspa_env.scenario.ap_settings import MEASURES
from policies.aps.base import ApHeuristic
from policies.aps.sending import Ascent, Links, Optima, weights_of
from policies.options import NON_NEGATIVE, integer, number

_OF_SUPPLY = {"supply_power": "energy", "energy_efficiency": "efficiency"}


def climb(value: Callable[[np.ndarray], np.ndarray], allowed: np.ndarray, starts: np.ndarray) -> Optima:
    """The local optima that single moves reach from `starts` (E, S, W), and their values (E, S).

    `value` maps X sets of choices (E, X, W) to (E, X). An AP may take the choices where `allowed` (E, W, C) is true.
    """
    plans, (count, n_starts, n_aps), n_choices = starts.copy(), starts.shape, allowed.shape[-1]
    best, free = value(plans), np.flatnonzero((allowed.sum(-1) > 1).any(0))
    turn = settled = 0
    while settled < len(free):
        ap, trials = free[turn % len(free)], np.repeat(plans[:, :, None], n_choices, 2)
        trials[..., ap] = np.arange(n_choices)
        values = value(trials.reshape(count, -1, n_aps)).reshape(count, n_starts, n_choices)
        values = np.where(allowed[:, None, ap], values, -np.inf)
        better = values.max(-1) > best + TIE * np.abs(best)
        plans[..., ap] = np.where(better, values.argmax(-1), plans[..., ap])
        best = np.where(better, values.max(-1), best)
        turn, settled = turn + 1, 1 if better.any() else settled + 1
    return plans, best


class ApSearch(ApHeuristic):
    """A local search over the APs' choices in the downlink, for the scenario's objective. One AP moves at a time.

    Powers are searched for this step's weighted sum rate, with every AP serving its best user at each trial. The
    search starts from the last powers, from the highest and from the lowest. Sleep and offsets are searched from the
    last plan, in the model of the cells that the APs' rewards use too.
    """

    name, central, top = "ap-search", True, 16
    kicks = integer(2, (0, 1000), None, "The further starts of each search, at random")
    first_rounds = integer(16, (1, 1000), None, "The searches of the first decision, each from the last one's result")
    price = number(
        1.0, NON_NEGATIVE, (0, 4), "For supply_power, the weight of service, as harm_weight is in the reward"
    )

    def bind(self, env: Any) -> None:
        super().bind(env)
        if not link_of(self.layout).aps_send:
            raise InputError(f'{self.name} models what APs send, so it needs link="downlink".')

    def start(self, observations: np.ndarray) -> None:
        self._levels = np.zeros(observations.shape[:2], int)
        self._plan = np.full(observations.shape[:2], self.layout.offsets_db.index(0))

    def decide(self, observations: np.ndarray) -> np.ndarray:
        now = self.now
        steering = self._steer(now) if self.layout.steers else {}
        if not self.layout.sends:
            return self.layout.make_action(**steering)
        return self.serve(observations, *self._send(now), **steering)

    def _search(self, now: ApNow, ascend: Ascent, allowed: np.ndarray, *starts: np.ndarray) -> np.ndarray:
        """(E, W): the best of the local optima, or the first of several."""
        best, members = starts[0], np.arange(len(allowed))
        for _ in range(1 if now.t else self.first_rounds):
            drawn = (self.rng.choice(allowed) for _ in range(self.kicks))
            plans, values = ascend(np.stack([best, *starts[1:], *drawn], 1))
            best = plans[members, (values >= (values - TIE * np.abs(values)).max(1, keepdims=True)).argmax(1)]
        return best

    def _send(self, now: ApNow) -> tuple[np.ndarray, np.ndarray]:
        """Each AP's slot and power in dB."""
        links, power = Links(now, weights_of(now)), 10 ** (self.levels_db / 10)
        picks = "user" in self.layout.controls or now.scenario.scheduler != "round-robin"
        allowed = np.ones((*self._levels.shape, len(power)), bool)
        ends = (np.full_like(self._levels, level) for level in (power.argmax(), power.argmin()))
        self._levels = self._search(now, links.ascent(power, picks), allowed, self._levels, *ends)
        return links.best_slots(power[self._levels]), self.levels_db[self._levels]

    def _steer(self, now: ApNow) -> dict[str, np.ndarray]:
        """An AP's choices are its offsets, and then sleep."""
        offset_db, model, objective = np.array([*self.layout.offsets_db, 0.0]), now.cell_model, now.scenario.objective
        measure = _OF_SUPPLY.get(objective.metric, MEASURES[objective.aim])
        sleep = np.arange(len(offset_db)) == len(offset_db) - 1
        knows_demand = now.t > 0 or not self.layout.traffic
        may_sleep = now.may_sleep & ("sleep" in self.layout.controls and knows_demand)
        allowed = np.where(sleep, may_sleep[..., None], (offset_db == 0) | now.may_offset[..., None])
        highest = np.where(allowed & ~sleep, offset_db, -np.inf).argmax(-1)
        starts = [self._plan] if now.t else [self._plan, highest]

        def value(plans: np.ndarray) -> np.ndarray:
            return model.value(sleep[plans], offset_db[plans], measure, self.price)

        self._plan = self._search(now, partial(climb, value, allowed), allowed, *starts)
        return {"sleep": sleep[self._plan], "offset_db": offset_db[self._plan]}
