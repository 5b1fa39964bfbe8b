"""Local search over the whole network, as a policy."""

from __future__ import annotations

from collections import deque

import numpy as np

from jaspa_env import Now, optimum
from jaspa_env.engine.credit import profiles_of, utility_of
from jaspa_env.kernels.search.local import SearchLimits
from jaspa_env.kernels.search.moves import Profiles, Utility
from jaspa_env.links import link_of
from jaspa_env.model.moves import (
    MARGIN,
    NO_LIMIT,
    STARTS,
    WIDTH,
    gains_of,
    improve,
    search_afresh,
    search_further,
    some_of,
    strongest_in_reach,
)
from policies.central.scheduled import is_assignment, search_scheduled
from policies.options import Heuristic, choice, integer


class CentralSearch(Heuristic):
    """A local search over all users' APs and power levels.

    `jaspa_env.local_search` runs first from the strongest APs, then from the present powers until nothing improves.
    In the downlink it also empties and wakes APs, from `starts` + `kicks` sets of them, on the mean gains of the last
    `memory` instants. Where the fair optimum is an assignment problem, as in `hetnet`, it plays that proved optimum.

    Where the gains change, they will have changed again before a move counts. So a few users a step propose a move,
    each is tried on the fading of the last `memory` instants, and the best are made, if they gain on average.
    """

    name = "central-search"
    reads = ()
    central = True
    objective = choice(None, ("sum-rate", "fair"), "sum-rate or fair. By default, the scenario's objective")
    width = integer(WIDTH, (1, NO_LIMIT), None, "The actions of a user that get a full trial")
    starts = integer(STARTS, (1, None), None, "The levels from which the first search runs")
    kicks = integer(0, (0, None), None, "The further searches, each with a quarter of the users at random")
    turns = integer(15, (1, NO_LIMIT), None, "With changing gains, the users that propose a move in a step")
    memory = integer(16, (1, 1000), None, "The past instants on which each is tried")
    moves = integer(3, (1, None), None, "The most moves that are made in a step")

    def start(self, observations: np.ndarray) -> None:
        self._plans = np.zeros(observations.shape[:2], np.int64)
        self._past: deque[Profiles] = deque(maxlen=self.memory)  # the newest last
        self._mean_gains: deque[np.ndarray] = deque(maxlen=self.memory)  # (E, N, K) of the same instants
        self._content = np.zeros(len(observations), bool)
        self._seen = np.zeros(0, bool)  # where APs schedule: the links that the last search could use

    def decide(self, observations: np.ndarray) -> np.ndarray:
        batch = self.played_batch()
        fair = self.objective == "fair" if self.objective else batch.scenario.objective.proportional_fair
        if link_of(self.layout).scheduled:
            return self._decide_scheduled(utility_of(batch, fair).fair_floor)
        instant = Now.of(batch)
        now, utility, movable = profiles_of(batch), utility_of(batch, fair), ~instant.interrupted
        thorough, seen = SearchLimits(self.width, MARGIN, 0, NO_LIMIT, NO_LIMIT), self._past[-1] if self._past else None
        open_aps = now.usable & movable[..., None]
        self._past.append(
            now._replace(snr=now.snr.copy(), usable=open_aps, action=now.action.copy(), share=now.share.copy())
        )
        self._mean_gains.append(np.take_along_axis(instant.path_gain, np.sort(instant.channel_ap)[:, None], 2))
        if seen is None:
            found = search_afresh(now, utility, thorough, movable, self.starts, batch.threads)
            self._plans = search_further(found, utility, thorough, movable, self.kicks, self.rng, batch.threads).action
            return self._plans.copy()
        fading = (now.snr != seen.snr).any((1, 2))
        self._content &= ~fading & (open_aps == seen.usable).all((1, 2)) & (now.action == self._plans).all(1)
        now = self._rescue(now, movable)
        self._plans = now.action.copy()
        if fading.any():
            self._plans[fading] = self._follow(now, utility, movable, fading)
        if (busy := ~self._content & ~fading).any():
            self._plans[busy] = self._refine(some_of(now, busy), utility, thorough, movable[busy])
            self._content[busy] = (self._plans == now.action).all(1)[busy]
        return self._plans.copy()

    def _decide_scheduled(self, fair_floor: float) -> np.ndarray:
        batch = self.played_batch()
        now, snr, first = Now.of(batch), profiles_of(batch).snr.copy(), not self._mean_gains
        seen = now.reachable & (now.backlogged & ~now.interrupted)[..., None]
        busy = np.ones(batch.n_envs, bool)
        if not first:
            busy = (snr != self._mean_gains[0]).any((1, 2)) | (seen != self._seen).any((1, 2))
            busy |= (self.layout.join_action(now.level, now.association) != self._plans).any(1)
        self._seen = seen
        self._mean_gains.append(snr)
        if fair_floor and is_assignment(batch.scenario):
            for member in np.flatnonzero(busy).tolist():
                self._plans[member] = optimum(now.network(member), objective="fair").association
        elif busy.any():
            mean, starts = np.mean(self._mean_gains, axis=0), self.starts + self.kicks if first else 0
            self._plans = search_scheduled(batch, mean, fair_floor, self.width, busy, starts, self.rng)
        return self._plans.copy()

    def _rescue(self, now: Profiles, movable: np.ndarray) -> Profiles:
        """A user whose AP is out of reach starts from its strongest."""
        level, ap = self.layout.split_action(now.action)
        stranded = movable & now.usable.any(-1) & ~np.take_along_axis(now.usable, ap[..., None], -1)[..., 0]
        if not stranded.any():
            return now
        return now._replace(action=self.layout.join_action(level, np.where(stranded, strongest_in_reach(now), ap)))

    def _kept_shares(self, share: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """A user whose action changes its AP starts there with no powers."""
        stays = self.layout.split_action(before)[1] == self.layout.split_action(after)[1]
        return np.where(stays[..., None], share, 0)

    def _follow(self, everyone: Profiles, utility: Utility, movable: np.ndarray, members: np.ndarray) -> np.ndarray:
        """The next actions of the `members` whose gains are changing."""
        batch, now, movable = self.played_batch(), some_of(everyone, members), movable[members]
        quick = SearchLimits(self.width, MARGIN, Now.of(batch).t * self.turns % batch.n_users, self.turns, NO_LIMIT)
        proposed = improve(now, utility, quick, movable, batch.threads)[0].action
        users, gains = np.broadcast_to(np.arange(batch.n_users), proposed.shape), np.zeros(proposed.shape)
        for past, mean_gain in zip(self._past, self._mean_gains, strict=True):
            snr, means = past.snr[members], (self._mean_gains[-1][members], mean_gain[members])
            snr[..., : batch.n_channels] *= np.divide(*means, np.ones(means[0].shape), where=means[1] > 0)
            share = self._kept_shares(past.share[members], past.action[members], now.action)
            then = now._replace(snr=snr, share=share)
            then = improve(then, utility, quick._replace(max_turns=0), movable, batch.threads)[0]
            past.share[members], past.action[members] = then.share, then.action
            gains += gains_of(then, utility, users, proposed[..., None], batch.threads)[..., 0]
        rank = np.argsort(np.argsort(-gains, kind="stable"))
        return np.where((gains > 0) & (rank < self.moves), proposed, now.action)

    def _refine(self, now: Profiles, utility: Utility, limits: SearchLimits, movable: np.ndarray) -> np.ndarray:
        """Moves made at once may lead to another equilibrium than in turn. If that is no gain, make only the first."""
        threads, judge = self.played_batch().threads, limits._replace(max_turns=0)
        found, promised = improve(now, utility, limits, movable, threads)
        plan, present = found.action, improve(now, utility, judge, movable, threads)[1]
        played = now._replace(action=plan, share=self._kept_shares(now.share, now.action, plan))
        reached = improve(played, utility, judge, movable, threads)[1]
        if (failed := (promised > present) & (reached <= present + MARGIN)).any():
            first = limits._replace(max_moves=1)
            plan[failed] = improve(some_of(now, failed), utility, first, movable[failed], threads)[0].action
        return plan
