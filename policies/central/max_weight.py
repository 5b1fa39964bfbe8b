"""Max-weight scheduling, by local search over APs and levels."""

from __future__ import annotations

from typing import Any

import numpy as np

from jaspa_env.errors import InputError, check_integer, check_number
from jaspa_env.kernels.power.shared import FREQUENCY
from jaspa_env.kernels.search.moves import Trial, make_trial
from jaspa_env.model.moves import band_means, profile_of
from jaspa_env.model.network import Network
from jaspa_env.model.solve import make_power_game
from jaspa_env.model.spectrum import find_bands
from policies.base import FlatPolicy, Ranges
from policies.central.weighing import NOWHERE, Schedule, Weighing, search
from policies.scripted.hysteresis import Filter, gain_db
from policies.scripted.queues import Demand, levels_db

IDLE_PERIOD = 3  # A user with nothing to send is planned for once in this many steps, which saves half of the time.


def _trial_of(network: Network) -> Trial:
    game = make_power_game(network, np.zeros(network.n_users, np.int64))
    group = find_bands(np.repeat(np.arange(network.n_aps), np.diff(game.bands)), game.plan[FREQUENCY, :-1])
    return make_trial(profile_of(network, game.ap))._replace(group=group, value=np.zeros(group.max() + 1))


class MaxWeight(FlatPolicy):
    """Raises the sum of queue-weighted rates (Tassiulas and Ephremides, IEEE Trans. Automatic Control 37(12), 1992).

    A user's weight is (1 + its queue in bursts)^`exponent`. Its rate counts up to its queue plus what last arrived,
    with that corner rounded by `softness`. Rates are over `rate_scale`. Without traffic this is the sum rate.

    Users are taken one at a time, each over every level at its `choices` strongest APs. One moves if the gain over
    `horizon` steps beats, by `margin`, what is lost while the handover silences it. A user with nothing to send moves
    if the filtered value of a burst elsewhere is higher by `idle_margin`. Both look past the present interference:
    `signal` (or `idle_signal`) is added for each dB of filtered SNR, and `pull` is charged for each squared 10 dB
    between the SNR and `snr`. `idle_smoothing` is the weight of the newest step in an idle user's filter.

    An action meets the fading of the next step. A band's mean power then is `persistence` times the present one, plus
    the rest of 1: under Rayleigh fading, that weight is the square of the correlation. The channels keep their
    differences, since water-filling will gain from the next ones as much. Users take up to `passes` turns each.
    """

    name = "max-weight"
    tuned_on: tuple[str, ...] = ("office-traffic",)
    ranges: Ranges = {
        "exponent": (0, 1.5), "softness": (0, 2), "horizon": (1, 12), "margin": (0, 20), "signal": (0, 0.6),
        "snr": (10, 60), "pull": (0, 0.1), "idle_smoothing": (0.03, 1), "idle_signal": (0, 0.3), "idle_margin": (0, 3),
        "persistence": (0, 1),
    }  # fmt: skip
    central = True
    counts_silence = True

    def __init__(
        self,
        env: Any,
        seed: int | None = None,
        *,
        exponent: float = 0.42,
        softness: float = 0.66,
        horizon: float = 3.4,
        margin: float = 10.6,
        signal: float = 0.2,
        snr: float = 43.0,
        pull: float = 0.008,
        idle_smoothing: float = 0.29,
        idle_signal: float = 0.07,
        idle_margin: float = 0.63,
        choices: int = 3,
        persistence: float = 1.0,
        passes: int = 1,
    ) -> None:
        super().__init__(env, seed)
        if self.layout.downlink:
            raise InputError(
                f"{self.name} plans the users' own powers, so it has no meaning in the downlink. Use look-ahead."
            )
        self.exponent = check_number("exponent", exponent, 0, 10)
        self.softness = check_number("softness", softness, 0, 1e6)
        self.horizon, self.margin = check_number("horizon", horizon, 0, 1e6), check_number("margin", margin, 0, 1e6)
        self.signal = check_number("signal", signal, 0, 1e6)
        self.snr, self.pull = check_number("snr", snr, -300, 300), check_number("pull", pull, 0, 1e6)
        self.idle_smoothing = check_number("idle_smoothing", idle_smoothing, high=1, positive=True)
        self.idle_signal = check_number("idle_signal", idle_signal, 0, 1e6)
        self.idle_margin = check_number("idle_margin", idle_margin, 0, 1e6)
        self.choices = check_integer("choices", choices)
        self.persistence = check_number("persistence", persistence, 0, 1)
        self.passes = check_integer("passes", passes, 1, 1000)

    def start(self, observations: np.ndarray) -> None:
        layout, rules = self.layout.built_in, self.played_batch().episode.rules
        self._demand, self._snr, self._idle_value = Demand(layout), Filter(0.2), Filter(self.idle_smoothing)
        self._trials = [_trial_of(network) for network in self.networks]
        self._silence = getattr(self.played_batch().scenario.parts().get("interruption"), "steps", 0)
        unit = layout.channel_bandwidth / layout.rate_scale
        numbers = self.softness, self.horizon, self._silence * self.counts_silence, self.margin
        fields: tuple[Any, ...] = (
            rules.levels,
            unit,
            rules.curve,
            *map(float, numbers),
            self._silence > 0,
            self.passes,
        )
        self._rules = Weighing(*fields)
        self._free_at = np.zeros(observations.shape[:2], np.int64)  # the first step in which each user can send again
        self._placed = np.zeros(observations.shape[:2], bool)

    def decide(self, observations: np.ndarray) -> np.ndarray:
        layout, episode = self.layout.built_in, self.played_batch().episode
        users, state, seen = episode.users, episode.state, episode.built_in_observations
        ap, level = users.association.copy(), users.level.copy()
        in_reach, serving = episode.world.channel.reachable, self.serving(observations)
        allowed = in_reach & ~users.interrupted[..., None]
        snr = self._snr.update(gain_db(layout, seen), allowed).astype(float)

        stranded = allowed.any(-1) & ~(in_reach & serving).any(-1)
        ap[stranded] = np.where(allowed, snr, -np.inf).argmax(-1)[stranded]
        queue, arrived, burst = (each.astype(float) for each in self._demand.update(seen))
        busy = queue + arrived > 0
        weight, need = (1 + queue / burst) ** self.exponent, np.where(busy, queue + arrived, burst)
        sending = busy & np.take_along_axis(in_reach, ap[..., None], -1)[..., 0]
        waiting = (self._free_at > episode.t + 1) | (stranded & self._rules.interrupts)

        miss = ((snr[..., None] + levels_db(layout) - self.snr) / 10) ** 2
        bonus = self.signal * (snr * busy[..., None])[..., None] - self.pull * (miss - miss.min(-1, keepdims=True))
        due = busy | ~self._placed | ((episode.t + np.arange(layout.n_users)) % IDLE_PERIOD == 0)
        choices = self._choices(np.where(allowed & (due & ~stranded)[..., None], snr, -np.inf), ap)
        share = state.share * (state.sending[:, 0, : layout.n_users] == ap)[..., None]
        value, predicted = np.full(snr.shape, np.nan), self._predicted_snr()
        for e, trial in enumerate(self._trials):
            schedule = Schedule(*(each[e] for each in (level, sending, weight, need, bonus, share)))
            trial = trial._replace(game=trial.game._replace(snr=predicted[e]), ap=ap[e])
            search(trial, schedule, self._rules, choices[e], waiting[e], value[e])

        ap = self._move_while_idle(ap, value, snr)
        self._placed |= allowed.any(-1)
        self._free_at[ap != users.association] = episode.t + 1 + self._silence
        return level * layout.n_aps + ap

    def _predicted_snr(self) -> np.ndarray:
        """(E, N, K + 8)"""
        episode = self.played_batch().episode
        if self.persistence == 1:
            return episode.state.snr
        channel, snr = episode.world.channel, episode.state.snr.copy()
        for e, bands in enumerate(episode.state.bands):
            means = band_means(channel.fading[e][:, channel.order[e]], bands)
            factors = self.persistence + (1 - self.persistence) / np.maximum(means, 1e-12)
            snr[e, :, : bands[-1]] *= factors.repeat(np.diff(bands), 1)
        return snr

    def _choices(self, snr: np.ndarray, ap: np.ndarray) -> np.ndarray:
        """(E, N, C): each user's own AP and the strongest others, of those whose `snr` is finite."""
        own = np.arange(snr.shape[-1]) == ap[..., None]
        ranked = np.argsort(-(snr + 1e6 * own), -1, kind="stable")[..., : self.choices]
        return np.where(np.take_along_axis(snr, ranked, -1) > -np.inf, ranked, NOWHERE)

    def _move_while_idle(self, ap: np.ndarray, value: np.ndarray, snr: np.ndarray) -> np.ndarray:
        """A user's first choice needs no margin: the AP that it starts at is a random one."""
        weighed, own = ~np.isnan(value), np.arange(snr.shape[-1]) == ap[..., None]
        margin = self.idle_margin * (own & self._placed[..., None])
        scores = self._idle_value.update(value, weighed) + self.idle_signal * snr + margin
        return np.where(weighed.any(-1), np.where(weighed, scores, -np.inf).argmax(-1), ap)
