"""AP and level by own gain less priced harm, after Huang, Berry and Honig (2006)."""

from __future__ import annotations

from typing import Any

import numpy as np

from jaspa_env.errors import check_choice, check_number
from jaspa_env.kernels.constants import FAIR_FLOOR
from policies.base import FlatPolicy, Ranges, batch_of
from policies.scripted.hysteresis import gain_db
from policies.scripted.power_control import nearest_level
from policies.scripted.queues import by_action, levels_db

OBJECTIVES = ("fair", "sum-rate")
# Each option's limits, then its tuned values: for the fair objective on steady gains and on changing ones, and the
# same for the sum rate.
OPTIONS: dict[str, Any] = {
    "exponent": ((0, 2), 0.00659, 0.0664, 0.808, 1.16),
    "floor": ((1e-6, 1e3), 0.00947, 0.0225, 0.1, 0.1),
    "harm": ((-1e3, 1e3), -0.0968, -0.0488, 0.6, -0.163),
    "leakage": ((-1e3, 1e3), 0.472, 1.06, 1.5, 1.24),
    "fair_harm": ((-1e3, 1e3), 0.768, 0.54, 0, 0),
    "saturation": ((1e-6, 1e3), 0.0206, 0.367, 0.1, 0.1),
    "at_home": ((0, 1e3), 0.919, 0.751, 0.4, 1.01),
    "signal": ((-1e3, 1e3), 0.242, 0.88, 0.134, 0.666),
    "crowding": ((-1e3, 1e3), 0.132, 0.398, 0.129, 0.225),
    "thrift": ((-1e3, 1e3), -0.209, -0.314, 0.0439, 0.205),
    "pull": ((-1e3, 1e3), 0.326, 0.794, -0.0496, -0.0629),
    "snr": ((-300, 300), 48.1, 45.5, 86.8, 74.8),
    "alpha": ((0, 1), 0.836, 0.971, 0.997, 0.895),
    "margin": ((-1e3, 1e3), 0.162, 0.415, 0.432, 0.273),
    "ap_margin": ((-1e3, 1e3), -0.404, -0.495, -0.868, -0.376),
    "inertia": ((0, 1), 0.293, 0.00309, 0.295, 0.0586),
    "noise": ((0, 1e3), 0.116, 0.152, 0.928, 0.214),
    "half_life": ((1e-3, 1e9), 51.6, 25.0, 65.7, 65.7),
    "smoothing": ((1e-6, 1), 0.878, 0.339, 0.522, 0.685),
    "satiety": ((-10, 10), 0, 0, 0, 0),
    "rest": ((-1e3, 1e3), 0, 0, 0, 0),
    "quiet_every": ((0, 1e9), 0, 0, 0, 0),
    "needy": ((0, 1e3), 0.1, 0.1, 0.1, 0.1),
}  # fmt: skip
_OPEN_LOOP = dict.fromkeys(("harm", "leakage", "fair_harm", "signal", "crowding", "thrift", "noise"), 0.0) | {
    "pull": 1, "alpha": 0.8, "margin": 0, "ap_margin": 0, "inertia": 0.3,
}  # fmt: skip
_PRICES = {"harm": "action_harm", "leakage": "leakage", "fair_harm": "fair_harm"}  # the feature that each option weighs
_OF_PRICES = ("saturation", "at_home", "satiety")  # These change nothing without a price.
QUIET_DB = -20.0  # the change of power in a quiet step
LOWEST_DB = -60.0  # Silence counts as this level, so that every score is finite.


class Priced(FlatPolicy):
    """Interference pricing: each user takes the AP and power level with the best own gain less harm to others.

    It first takes its strongest AP, and lowers its power by `alpha` times its SNR's excess over `snr` dB. From then on,
    with rates over `rate_scale`, an action's score is the sum of these:

    - The offered rate plus `floor`, as (x^`exponent` - 1) / `exponent`; at 0 that is ln x.
    - Less `harm` * action_harm + `leakage` * leakage, and `fair_harm` * ln(1 + s * fair_harm) / s for s = `saturation`.
      At the user's own AP, where the others have already made way for it, these count `at_home` times.
    - The features hold the others' powers fixed, though they will water-fill again. To make up for that: `signal` for
      each 10 dB of SNR at the AP; less `crowding` for each other sender there; `thrift` for each 10 dB less power;
      and less `pull` times the squared distance, in 10 dB, from the level of the first rule.

    Where users' mean throughputs count, they may take turns. With T a user's mean rate so far, its prices count
    T^`satiety` times, and `thrift` rises by `rest` * ln T. With all three prices at 0, it reads no broadcast of them.

    Under a rate model's threshold a user has no rate, and so no price, and the others may never make way. So if
    `quiet_every` is set, one in so many steps is quiet: users with a mean rate above `needy` send 20 dB lower,
    and the others send at full power to their strongest AP. Then all return to their actions.

    Scores are moving averages, in which the newest has the weight `smoothing`. The present action then gets `margin`,
    the present AP `ap_margin`, and all get `noise` that halves every `half_life` steps. A user keeps its action with
    probability `inertia`.

    `objective` is "fair" or "sum-rate": by default "fair" if the scenario's objective is, or if only a layout is
    given. It sets the options' defaults, as does whether the user has seen its own gains change. They were tuned
    with each SNR in dB read as 10 log10(1 + SNR), and it reads them so. `OPTIONS` in policies/scripted/priced.py
    lists the defaults.
    """

    name = "priced"
    tuned_on = ("office", "office-mobile")
    ranges: Ranges = {
        "exponent": (0, 1.6), "floor": (0.003, 0.5), "harm": (-0.6, 2), "leakage": (-0.3, 2), "fair_harm": (0, 1.5),
        "saturation": (0.01, 1.5), "at_home": (0, 1.8), "signal": (-0.3, 1.5), "crowding": (-0.3, 1),
        "thrift": (-1.2, 1.2), "pull": (-0.1, 1), "snr": (10, 90), "alpha": (0.2, 1), "margin": (-0.2, 1),
        "ap_margin": (-1.2, 1), "inertia": (0, 0.9), "noise": (0, 2), "half_life": (3, 100), "smoothing": (0.03, 1),
        "satiety": (-0.5, 2.5), "rest": (-1, 4),
    }  # fmt: skip
    # Open-loop power control with no prices holds up at any load. It is tried at two targets, and so are two
    # ways of taking turns.
    starts: tuple[dict[str, Any], ...] = (
        *(_OPEN_LOOP | {"snr": snr} for snr in (47, 25)),
        {"rest": 1},
        {"satiety": 1, "rest": 0.3},
    )

    def __init__(self, env: Any, seed: int | None = None, objective: str | None = None, **options: float) -> None:
        super().__init__(env, seed)
        if objective is None:
            batch = batch_of(env)
            objective = "fair" if batch is None or batch.scenario.proportional_fair else "sum-rate"
        self.objective = check_choice("objective", objective, OBJECTIVES)
        for name, value in options.items():
            check_choice("option of Priced:", name, ["seed", "objective", *OPTIONS])
            options[name] = check_number(name, value, *OPTIONS[name][0])
        column = 1 + 2 * OBJECTIVES.index(objective)
        self._steady, self._changing = (
            {name: float(row[at]) for name, row in OPTIONS.items()} | options for at in (column, column + 1)
        )
        if self.layout.measured:
            self.ranges = {name: limits for name, limits in self.ranges.items() if name not in (*_PRICES, *_OF_PRICES)}
            self.starts = tuple({k: v for k, v in each.items() if k in self.ranges} for each in self.starts[:-1])
        vars(self).update(self._steady)  # The tuner reads its start from these.

    def start(self, observations: np.ndarray) -> None:
        self._t, self._snr = 0, gain_db(self.layout, observations)
        self._changed, self._heard = np.zeros(observations.shape[:2], bool), np.zeros(self._snr.shape, np.float32)
        self._mean_rate = np.zeros(observations.shape[:2], np.float32)
        self._scores = np.zeros((*observations.shape[:2], self.layout.n_levels, self.layout.n_aps), np.float32)
        self._paused: np.ndarray | None = None  # the actions to return to after a quiet step

    def _settings(self, snr: np.ndarray) -> dict[str, Any]:
        """Each option: one number, or (E, N, 1, 1) where the users differ."""
        self._changed |= ((snr != self._snr) & (snr > 0) & (self._snr > 0)).any(-1)
        self._snr = snr
        if self._changed.all() or not self._changed.any():
            return {k: np.float32(v) for k, v in (self._changing if self._changed.any() else self._steady).items()}
        changed = self._changed[..., None, None]
        return {k: np.where(changed, self._changing[k], self._steady[k]).astype(np.float32) for k in OPTIONS}

    def _score(self, observations: np.ndarray, snr: np.ndarray, of: dict[str, Any]) -> np.ndarray:
        """(E, N, L, W), from snr (E, N, 1, W)."""
        layout, exponent = self.layout, np.maximum(of["exponent"], np.float32(1e-6))
        offered, mean_rate = by_action(layout, observations, "action_offered"), self._mean_rate[..., None, None]
        names = _PRICES | ({} if layout.priced else {"fair_harm": "action_harm"})
        harm, leakage, fair_harm = (
            by_action(layout, observations, name) if np.any(of[option]) else np.float32(0)
            for option, name in names.items()
        )
        score = np.expm1(exponent * np.log(offered.astype(np.float32) + of["floor"])) / exponent
        price = of["harm"] * harm + of["leakage"] * leakage
        price += of["fair_harm"] / of["saturation"] * np.log1p(of["saturation"] * fair_harm)
        serving = self.serving(observations)
        score -= price * (1 + (of["at_home"] - 1) * serving[:, :, None]) * mean_rate ** of["satiety"]
        own = serving & (layout.read(observations, "rate") > 0)[..., None]
        others = (layout.read(observations, "load") * (layout.n_users / layout.n_aps) - own)[:, :, None]
        score += of["signal"] / 10 * snr - of["crowding"] * others
        levels = levels_db(layout, LOWEST_DB)[:, None] / 10
        wanted = np.minimum(of["alpha"] * (of["snr"] - snr), 0) / 10
        return score - (of["thrift"] + of["rest"] * np.log(mean_rate)) * levels - of["pull"] * (levels - wanted) ** 2

    def decide(self, observations: np.ndarray) -> np.ndarray:
        layout, serving, allowed = self.layout, self.serving(observations), self.action_mask(observations)
        snr, in_reach = gain_db(layout, observations), layout.read(observations, "reachable") > 0
        of, self._t = self._settings(snr), self._t + 1
        if self._t == 1:  # The first reports are those of a random association at full power.
            level = nearest_level(layout, of["alpha"] * (of["snr"] - snr.max(-1)))
            return level * layout.n_aps + np.where(allowed, snr, -1).argmax(-1)
        rate = layout.read(observations, "rate") + np.float32(FAIR_FLOOR)
        self._mean_rate += (rate - self._mean_rate) / (self._t - 1)
        if self._paused is not None:
            actions, self._paused = self._paused, None
            return actions
        self._heard += in_reach
        weight = np.maximum(1 / np.maximum(self._heard[:, :, None], 1), of["smoothing"]) * in_reach[:, :, None]
        self._scores += weight * (self._score(observations, snr[:, :, None], of) - self._scores)

        now = layout.level(observations) * layout.n_aps + serving.argmax(-1)
        held = (np.arange(layout.n_actions) == now[..., None]).reshape(self._scores.shape)
        scores = (
            self._scores
            + of["margin"] * held
            + np.where(allowed[:, :, None], of["ap_margin"] * serving[:, :, None], -np.inf)
        )
        if self._steady["noise"] or self._changing["noise"]:
            fading = 2.0 ** np.maximum(-self._t / of["half_life"], -60)
            scores += of["noise"] * fading * (self.rng.uniform(*scores.shape[1:]) - 0.5)
        best = scores.reshape(*now.shape, -1).argmax(-1)
        acting = (self.rng.uniform(now.shape[1], 1, 1) >= of["inertia"])[..., 0, 0] | ~(serving & allowed).any(-1)
        actions = np.where(acting & in_reach.any(-1), best, now)
        if (period := round(self._steady["quiet_every"])) and self._t % period == 0:
            self._paused = actions
            return self._quiet(actions, np.where(allowed, snr, -1).argmax(-1))
        return actions

    def _quiet(self, actions: np.ndarray, strongest: np.ndarray) -> np.ndarray:
        level, ap = np.divmod(actions, self.layout.n_aps)
        lower = nearest_level(self.layout, levels_db(self.layout, LOWEST_DB)[level] + QUIET_DB)
        served = self._mean_rate - FAIR_FLOOR > self._steady["needy"]
        return np.where(served, lower * self.layout.n_aps + ap, strongest)
