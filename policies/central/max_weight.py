"""Max-weight scheduling, by local search over APs and levels."""

from __future__ import annotations

from typing import Any

import numpy as np

from jaspa_env import InputError, Now
from jaspa_env.engine.credit import profiles_of
from jaspa_env.kernels.power.shared import FREQUENCY
from jaspa_env.kernels.search.moves import Profiles, Trial, make_trial
from jaspa_env.links import link_of
from jaspa_env.model.moves import band_means, profile_of
from jaspa_env.model.network import Network
from jaspa_env.model.solve import make_power_game
from jaspa_env.model.spectrum import find_bands
from policies.central.choices import strongest_aps
from policies.central.weighing import Schedule, Weighing, search
from policies.options import (
    DECIBELS,
    FRACTION,
    NON_NEGATIVE,
    Heuristic,
    Limits,
    flag,
    integer,
    number,
    smoothing_option,
)
from policies.scripted.readings import Demand, Filter, gain_db, levels_db

IDLE_PERIOD = 3  # A user with nothing to send is planned for once in this many steps, which saves half of the time.


def trial_of(network: Network) -> Trial:
    game = make_power_game(network, np.zeros(network.n_users, np.int64))
    group = find_bands(np.repeat(np.arange(network.n_aps), np.diff(game.bands)), game.plan[FREQUENCY, :-1])
    return make_trial(profile_of(network, game.ap))._replace(group=group, value=np.zeros(group.max() + 1))


class MaxWeight(Heuristic):
    """Raises the sum of queue-weighted rates (Tassiulas and Ephremides, IEEE Trans. Automatic Control 37(12), 1992).

    A user's weight is (1 + its queue in bursts)^`exponent`. Its rate counts up to its queue plus what last arrived,
    with that corner rounded by `softness`. Rates are over `rate_scale`. Without traffic this is the sum rate.

    Users are taken one at a time, each over every level at its strongest APs. One moves if the gain over `horizon`
    steps beats, by `margin`, what is lost while the handover interrupts it. A user with nothing to send moves if the
    filtered value of a burst elsewhere is higher by `idle_margin`. Both look past the present interference, with a
    bonus for the filtered SNR and a cost for its distance from `snr`.

    An action meets the fading of the next step. A band's mean power then is `persistence` times the present one, plus
    the rest of 1: under Rayleigh fading, that weight is the square of the correlation. The channels keep their
    differences, since water-filling will gain from the next ones as much.
    """

    name = "max-weight"
    reads = ("gain", "queue", "arrived")
    central = True
    exponent = number(0.42, Limits(0, 10), (0, 1.5), "The exponent of the queue in a user's weight")
    softness = number(0.66, NON_NEGATIVE, (0, 2), "The width of the corner where the rate meets the need")
    horizon = number(3.4, NON_NEGATIVE, (1, 12), "The steps for which a handover pays off")
    margin = number(10.6, NON_NEGATIVE, (0, 20), "The handover margin")
    snr_weight = number(0.2, NON_NEGATIVE, (0, 0.6), "The bonus for each dB of SNR")
    snr = number(43.0, DECIBELS, (10, 60), "The target SNR in dB")
    target_weight = number(0.008, NON_NEGATIVE, (0, 0.1), "The cost of each squared 10 dB off that target")
    idle_smoothing = smoothing_option(0.29, "an idle user's values")
    idle_snr_weight = number(0.07, NON_NEGATIVE, (0, 0.3), "While idle, the bonus for each dB of SNR")
    idle_margin = number(0.63, NON_NEGATIVE, (0, 3), "While idle, the handover margin")
    persistence = number(1.0, FRACTION, (0, 1), "The weight of the present fading in the next step's")
    choices = integer(3, (1, None), None, "The APs that a user tries")
    passes = integer(1, (1, 1000), None, "The most turns that a user takes in a step")
    counts_interruption = flag(True, "Whether a handover is charged for its interruption")
    free_first_move = flag(True, "Whether an idle user leaves its random first AP with no margin")

    def __init__(self, env: Any, seed: int | None = None, **options: Any) -> None:
        super().__init__(env, seed, **options)
        if link_of(self.layout).aps_send:
            raise InputError(
                f"{self.name} plans the users' own powers, so it has no meaning in the downlink. Use look-ahead."
            )

    def start(self, observations: np.ndarray) -> None:
        layout, batch = self.layout.built_in, self.played_batch()
        self._demand, self._snr, self._idle_value = Demand(layout), Filter(0.2), Filter(self.idle_smoothing)
        self._trials = [trial_of(network) for network in self.networks]
        self._silence = getattr(batch.scenario.parts().get("interruption"), "steps", 0)
        self._rules = Weighing(
            levels=profiles_of(batch).levels,
            unit=layout.channel_bandwidth / layout.rate_scale,
            curve=batch.scenario.efficiency.curve,
            softness=self.softness,
            horizon=self.horizon,
            silence=float(self._silence if self.counts_interruption else 0),
            margin=self.margin,
            interrupts=self._silence > 0,
            passes=self.passes,
            scheduled=link_of(layout).scheduled,
        )
        self._free_at = np.zeros(observations.shape[:2], np.int64)  # the first step in which each user can send again
        self._placed = np.full(observations.shape[:2], not self.free_first_move)

    def decide(self, observations: np.ndarray) -> np.ndarray:
        layout, now, profiles = self.layout.built_in, Now.of(self.played_batch()), profiles_of(self.played_batch())
        ap, level, seen = now.association.copy(), now.level.copy(), now.observations
        in_reach, serving = now.reachable, self.serving(observations)
        allowed = in_reach & ~now.interrupted[..., None]
        snr = self._snr.update(gain_db(layout, seen), allowed).astype(float)

        stranded = allowed.any(-1) & ~(in_reach & serving).any(-1)
        ap[stranded] = strongest_aps(snr, allowed, 1)[stranded, 0]
        queue, arrived, burst = (each.astype(float) for each in self._demand.update(seen))
        busy = queue + arrived > 0
        weight, need = (1 + queue / burst) ** self.exponent, np.where(busy, queue + arrived, burst)
        sending = busy & np.take_along_axis(in_reach, ap[..., None], -1)[..., 0]
        waiting = (self._free_at > now.t + 1) | (stranded & self._rules.interrupts)

        miss = ((snr[..., None] + levels_db(layout) - self.snr) / 10) ** 2
        bonus = self.snr_weight * np.where(busy[..., None], snr, 0)[..., None]
        bonus = bonus - self.target_weight * (miss - miss.min(-1, keepdims=True))
        due = busy | ~self._placed | ((now.t + np.arange(layout.n_users)) % IDLE_PERIOD == 0)
        own_first = np.where(np.arange(layout.n_aps) == ap[..., None], np.inf, snr)
        choices = strongest_aps(own_first, allowed & (due & ~stranded)[..., None], self.choices)
        share = np.where(stranded[..., None], 0, profiles.share)
        value, predicted = np.full(snr.shape, np.nan), self._predicted_snr(now, profiles)
        for e, trial in enumerate(self._trials):
            schedule = Schedule(*(each[e] for each in (level, sending, weight, need, bonus, share)))
            trial = trial._replace(game=trial.game._replace(snr=predicted[e]), ap=ap[e])
            search(trial, schedule, self._rules, choices[e], waiting[e], value[e])

        ap = self._move_while_idle(ap, value, snr)
        self._placed |= allowed.any(-1)
        self._free_at[ap != now.association] = now.t + 1 + self._silence
        return layout.join_action(level, ap)

    def _predicted_snr(self, now: Now, profiles: Profiles) -> np.ndarray:
        """(E, N, K + 8)"""
        if self.persistence == 1:
            return profiles.snr
        snr = profiles.snr.copy()
        for e, bands in enumerate(profiles.bands):
            means = band_means(now.fading[e][:, np.argsort(now.channel_ap[e], kind="stable")], bands)
            factors = self.persistence + (1 - self.persistence) / np.maximum(means, 1e-12)
            snr[e, :, : bands[-1]] *= factors.repeat(np.diff(bands), 1)
        return snr

    def _move_while_idle(self, ap: np.ndarray, value: np.ndarray, snr: np.ndarray) -> np.ndarray:
        """A user's first choice needs no margin: the AP that it starts at is a random one."""
        weighed, own = ~np.isnan(value), np.arange(snr.shape[-1]) == ap[..., None]
        margin = np.where(own & self._placed[..., None], self.idle_margin, 0)
        scores = self._idle_value.update(value, weighed) + self.idle_snr_weight * snr + margin
        return np.where(weighed.any(-1), np.where(weighed, scores, -np.inf).argmax(-1), ap)
