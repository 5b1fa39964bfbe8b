"""Local searches on one network that does not change, for users that get further rates in other steps.

Each raises the sum of ln(banked_i + rate_i). Rates are in bit/s/Hz, and a *profile* is one action for each user.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from jaspa_env import BatchEnv
from jaspa_env.engine.credit import improve_association, profiles_of, utility_of
from jaspa_env.kernels.search.local import SearchLimits, climb_actions
from jaspa_env.kernels.search.moves import make_trial
from jaspa_env.links import link_of
from jaspa_env.model.moves import MARGIN, NO_LIMIT, band_means, some_of
from jaspa_env.support.threads import run_shared
from policies.central.choices import strongest_aps
from policies.central.plans import SIGNATURE

FLOOR = 0.03  # of the fair rate's floor: small enough that no user is left out, and large enough to keep a slope
LISTED, KICKED = 4, 0.1  # in the uplink: the APs that a user tries, and the share of the users that a kick moves
ROUGH: Any = {"tolerance": 1e-2, "max_sweeps": 10}  # water-filling that is good enough to rank actions
TARGET_SNR_DB = 25.0  # A first profile gives each user the level nearest to this.


class Profile(NamedTuple):
    actions: np.ndarray  # (N,)
    rates: np.ndarray  # (N,)
    share: np.ndarray  # (N, B): in the uplink, the powers that gave those rates


class Search:
    """What both links share. `width` is the number of actions of a user that get a full trial."""

    def __init__(self, batch: BatchEnv, member: int, width: int, rng: np.random.Generator) -> None:
        self.batch, self.member, self.width, self.rng = batch, member, width, rng
        self.now, utility = some_of(profiles_of(batch), slice(member, member + 1)), utility_of(batch, True)
        self.utility = utility._replace(fair_floor=FLOOR * utility.fair_floor)
        snr, self.usable = band_means(self.now.snr[0], self.now.bands[0]), self.now.usable[0]
        self.snr = np.where(self.usable, snr, -1.0)  # (N, W)
        self.strongest = self.snr.argmax(1)
        self.signature = np.resize(np.log1p(snr).mean(0), SIGNATURE) + np.resize(np.log1p(snr).max(1), SIGNATURE)

    def first(self) -> Profile:
        """A profile to start from. Its rates are not known."""
        with np.errstate(divide="ignore", invalid="ignore"):
            miss = np.abs(10 * np.log10(self.snr.max(1)[:, None] * self.now.levels) - TARGET_SNR_DB)
        actions = self.batch.layout.join_action(np.nan_to_num(miss, nan=np.inf).argmin(1), self.strongest)
        return Profile(actions, np.zeros(len(actions)), np.zeros_like(self.now.share[0]))

    def keep_aps(self, aps: np.ndarray) -> None:
        """From now on each user stays at its AP of these (N,), and only its level changes."""
        raise NotImplementedError

    def kicked(self, profile: Profile) -> Profile:
        """A start far enough from the profile to reach another local optimum."""
        raise NotImplementedError

    def climb(self, start: Profile, banked: np.ndarray, turns: int) -> Profile:
        """Users move in turn. The uplink stops after `turns`, and the downlink when nobody moves."""
        raise NotImplementedError


class PowerGameSearch(Search):
    def __init__(self, batch: BatchEnv, member: int, width: int, rng: np.random.Generator) -> None:
        super().__init__(batch, member, width, rng)
        listed = np.argsort(np.argsort(-self.snr, kind="stable")) < LISTED
        self.now = self.now._replace(usable=(self.usable & listed)[None])
        self._trial, self._movable = make_trial(self.now), np.ones((1, batch.n_users), bool)

    def kicked(self, profile: Profile) -> Profile:
        count = len(profile.actions)
        kicked, level = self.rng.random(count) < KICKED, self.rng.integers(len(self.now.levels), size=count)
        actions = np.where(kicked, self.batch.layout.join_action(level, self.strongest), profile.actions)
        return profile._replace(actions=actions, share=np.where(kicked[:, None], 0, profile.share))

    def climb(self, start: Profile, banked: np.ndarray, turns: int) -> Profile:
        found = self.now._replace(
            action=start.actions[None].copy(), share=start.share[None].copy(), banked=banked[None]
        )
        scratch = self._movable, np.empty(len(found.levels) * self.batch.n_aps), np.empty(1)
        first = int(self.rng.integers(len(banked)))
        for count in (turns, 0):  # The last pass leaves the rates of the profile, and not of a trial.
            self._trial.bits[:] = 0
            utility = self.utility._replace(**ROUGH) if count else self.utility
            arguments = self._trial, found, utility, SearchLimits(self.width, MARGIN, first, count, NO_LIMIT)
            run_shared(lambda queue, _: climb_actions(queue, *arguments, *scratch), 1)  # noqa: B023
        return Profile(found.action[0], self._trial.bits.copy(), found.share[0])


class ScheduledSearch(Search):
    """Where APs sleep, a kick wakes a random few. A user may rest at any of them, so each then tries all APs."""

    def __init__(self, batch: BatchEnv, member: int, width: int, rng: np.random.Generator) -> None:
        super().__init__(batch, member, width, rng)
        self._sleeps = link_of(batch.scenario).aps_sleep(batch.scenario)
        self._choices = strongest_aps(self.snr, self.usable, None if self._sleeps else width)

    def keep_aps(self, aps: np.ndarray) -> None:
        self.usable = self.usable & (aps[:, None] == np.arange(self.batch.n_aps))
        self._choices = strongest_aps(self.snr, self.usable, 1)

    def kicked(self, profile: Profile) -> Profile:
        factors = 10 ** self.rng.random(self.snr.shape)
        if self._sleeps:
            factors = np.where(self.rng.random(self.batch.n_aps) < self.rng.uniform(0.1, 0.5), 1, 1e-30)
        level, ap = self.batch.layout.split_action(profile.actions)[0], np.where(self.usable, self.snr * factors, -1)
        if (count := len(self.now.levels)) > 1:
            level = np.where(self.rng.random(len(level)) < KICKED, self.rng.integers(count, size=len(level)), level)
        return profile._replace(actions=self.batch.layout.join_action(level, ap.argmax(1)))

    def climb(self, start: Profile, banked: np.ndarray, turns: int) -> Profile:
        heard = self.usable.any(1)
        aps = np.where(heard, start.actions, -1)
        snr, floor = self.now.snr[0], self.utility.fair_floor
        _, aps, rates = improve_association(self.batch, self.member, snr, aps, self._choices, floor, banked)
        return Profile(np.where(heard, aps, start.actions), np.where(heard, rates, 0), start.share)
