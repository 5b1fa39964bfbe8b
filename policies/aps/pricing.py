"""A local rule for whom to serve and at what power, with interference prices."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from jaspa_env import InputError
from policies.aps.base import ApHeuristic, from_decibels
from policies.options import FRACTION, NON_NEGATIVE, WEIGHT, number


class InterferencePricing(ApHeuristic):
    """Each AP takes the action with the highest `worth`, less `price` times its `harm`.

    If all changed their powers at once, each would act on prices that no longer hold. So an AP keeps its power unless
    it gains more than `margin`, and unless its gain is near the largest among its neighbours, as in the maximum-gain
    message algorithm. Without the features for prices, it estimates the harm to its listed neighbours' best users.
    """

    name = "interference-pricing"
    price = number(1.0, NON_NEGATIVE, (0.3, 2), "The price of the harm")
    margin = number(0.2, WEIGHT, (-0.1, 0.5), "The gain in worth that a change of power needs")
    lag = number(0.0, NON_NEGATIVE, (0, 1), "How far below 0 the feature lead may be, for a change of power")
    inertia = number(0.0, FRACTION, (0, 0.5), "The probability that an AP keeps its power in a step")
    caution = number(0.0, NON_NEGATIVE, (0, 0.5), "The price of the harm to silent neighbours, if they were to send")

    def bind(self, env: Any) -> None:
        super().bind(env)
        if not self.layout.sends:
            raise InputError(f"{self.name} needs the control 'user' or 'power', not {self.layout.controls!r}.")

    def decide(self, observations: np.ndarray) -> np.ndarray:
        layout, read = self.layout, functools.partial(self.layout.read, observations)
        power, sending = 10 ** (layout.action_power_db / 10), read("victim_activity")
        usual = layout.action_mask(observations) & ~layout.choices.sleep & (layout.choices.offset_db == 0)
        keeps, held = self.rng.uniform(observations.shape[1]) < self.inertia, usual & (read("held") > 0)
        losses = self._losses(observations, power)
        if layout.measured:
            harm = (losses * (sending > 0)[..., None]).sum(2)
        else:
            harm, keeps = np.sinh(read("harm")), keeps | (read("lead") < -self.lag)
        cost = self.price * harm + self.caution * (losses * (sending == 0)[..., None]).sum(2)
        value = np.sinh(read("worth")) - cost + np.where(held, self.margin, 0.0)
        actions = np.where(np.where((keeps & held.any(-1))[..., None], held, usual), value, -np.inf).argmax(-1)
        if layout.traffic:  # An AP with no waiting user keeps its defaults, so that new bits need not wait.
            actions = np.where(read("listed")[..., 0] > 0, actions, layout.make_action())
        return actions

    def _losses(self, observations: np.ndarray, power: np.ndarray) -> np.ndarray:
        """(E, W, neighbours, A): the worth that each neighbour's best user would lose, by Shannon's formula."""
        layout, read = self.layout, functools.partial(self.layout.read, observations)
        sinr, inr = (from_decibels(read(name))[..., None] for name in ("victim_sinr", "victim_inr"))
        # The worth of 1 bit/s/Hz on a mean band. An empty place is all zeros.
        unit = layout.channel_bandwidth * layout.n_channels / layout.n_users / layout.rate_scale
        weight = np.where(read("victim_sinr") != 0, unit * np.exp(2 * read("victim_weight")), 0.0)
        return weight[..., None] * np.log2((1 + sinr) / (1 + sinr / (1 + inr * power.astype(np.float32))))
