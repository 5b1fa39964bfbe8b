"""A local rule for whom to serve and at what power, with interference prices."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from jaspa_env import InputError
from policies.aps.base import ApHeuristic, from_decibels
from policies.options import FRACTION, NON_NEGATIVE, WEIGHT, number


class InterferencePricing(ApHeuristic):
    """Each AP takes the action with the highest `worth`, less `price` times its harm to the other cells.

    It estimates that harm for the best users of its listed neighbours, and blends it with the feature `harm`, if there
    is one. All APs decide at once, on prices that their own changes outdate, so a change of power must gain `margin`.
    """

    name = "interference-pricing"
    price = number(1.0, NON_NEGATIVE, (0.3, 2), "The price of the harm")
    reported = number(0.3, FRACTION, (0, 1), "The weight of the feature harm. Its own estimate has the rest")
    margin = number(0.06, WEIGHT, (-0.1, 0.5), "The gain in worth that a change of power needs")
    inertia = number(0.05, FRACTION, (0, 0.5), "The probability that an AP keeps its power in a step")

    def bind(self, env: Any) -> None:
        super().bind(env)
        if not self.layout.sends:
            raise InputError(f"{self.name} needs the control 'user' or 'power', not {self.layout.controls!r}.")

    def decide(self, observations: np.ndarray) -> np.ndarray:
        layout, read = self.layout, functools.partial(self.layout.read, observations)
        usual = layout.action_mask(observations) & ~layout.choices.sleep & (layout.choices.offset_db == 0)
        keeps, held = self.rng.uniform(observations.shape[1]) < self.inertia, usual & (read("held") > 0)
        harm = self._estimate_harm(observations)
        if not layout.measured:
            harm += self.reported * (np.sinh(read("harm")) - harm)
        value = np.sinh(read("worth")) - self.price * harm + np.where(held, self.margin, 0.0)
        actions = np.where(np.where((keeps & held.any(-1))[..., None], held, usual), value, -np.inf).argmax(-1)
        if layout.traffic:  # An AP with no waiting user keeps its defaults, so that new bits need not wait.
            actions = np.where(read("listed")[..., 0] > 0, actions, layout.make_action())
        return actions

    def _estimate_harm(self, observations: np.ndarray) -> np.ndarray:
        """(E, W, A): the worth that the best users of the neighbours that send would lose, by Shannon's formula."""
        layout, read = self.layout, functools.partial(self.layout.read, observations)
        sinr, inr = (from_decibels(read(name))[..., None] for name in ("victim_sinr", "victim_inr"))
        # The worth of 1 bit/s/Hz on a mean band
        unit = layout.channel_bandwidth * layout.n_channels / layout.n_users / layout.rate_scale
        weight = np.where(read("victim_activity") > 0, unit * np.exp(2 * read("victim_weight")), 0.0)
        power = 10 ** (layout.action_power_db / 10)
        return (weight[..., None] * np.log2((1 + sinr) / (1 + sinr / (1 + inr * power)))).sum(2)
