"""The central reference for users' mean throughputs: a few profiles, played in turn."""

from __future__ import annotations

from typing import Any

import numpy as np

from jaspa_env import InputError, Now, optimum
from jaspa_env.engine.credit import profiles_of
from jaspa_env.links import link_of
from policies.base import batch_of
from policies.central.plans import STORED, Plan, plans_for
from policies.central.profiles import PowerGameSearch, Profile, ScheduledSearch, Search
from policies.central.scheduled import is_assignment
from policies.options import Heuristic, choice, integer

OTHER_STEPS = (1, 3, 10, 30)  # A search takes its profile to be played once for so many steps of the present mix.
KICK = 0.75  # the chance that a search starts from a kicked profile
LEAST_SHARE = 2e-3  # over the root of the users: a profile with less of the time is forgotten
AT_HOME = 2  # A search over levels alone is quick, and gets so many times the rounds.
TINY = 1e-9
CHANGING = ("traffic", "mobility", "presence", "outage", "link_failure")  # the models that it refuses


def best_mix(rates: np.ndarray, mix: np.ndarray, banked: Any = 0.0, rounds: int = 40) -> np.ndarray:
    """The shares of time (P,) that raise the sum of ln(banked + mix @ rates), for rates (P, N), from `mix`.

    This is Cover's multiplicative rule (IEEE Trans. Information Theory 30(2), 1984).
    """
    rates, mix = rates + (banked + TINY), 0.98 * mix + 0.02 / len(mix)
    for _ in range(rounds):
        mix = mix * (rates @ (1 / (mix @ rates))) / rates.shape[1]
    return mix


def search_profiles(search: Search, rounds: int, start: Profile) -> Plan:
    """Column generation: each round finds a profile for those whom the mix serves badly, and solves the mix again."""
    batch, rng = search.batch, search.rng
    pool, mix = [search.climb(start, np.zeros(batch.n_users), 4 * batch.n_users)], np.ones(1)
    rates = pool[0].rates[None]
    for _ in range(rounds):
        start = pool[rng.choice(len(mix), p=mix / mix.sum())]
        start = search.kicked(start) if rng.random() < KICK else start
        found = search.climb(start, rng.choice(OTHER_STEPS) * (mix @ rates), 2 * batch.n_users)
        if found.rates @ (1 / (mix @ rates + TINY)) < batch.n_users * (1 + 1e-4):
            continue  # At the present prices it adds nothing to the mix.
        pool, rates = [*pool, found], np.vstack([rates, found.rates])
        mix = best_mix(rates, np.append(0.9 * mix, 0.1))
        kept = np.flatnonzero(mix > LEAST_SHARE / batch.n_users**0.5)
        pool, mix, rates = [pool[k] for k in kept], mix[kept], rates[kept]
    return Plan(search.signature, np.array([each.actions for each in pool]), rates)


def make_plan(search: Search, rounds: int) -> Plan:
    """Where handovers cost airtime, each user keeps the AP that gives it most in a plan with free handovers."""
    batch, start = search.batch, search.first()
    if is_assignment(batch.scenario):
        best = optimum(Now.of(batch).network(search.member), objective="fair")
        start = start._replace(actions=best.association)
    free = search_profiles(search, rounds, start)
    if batch.scenario.interruption is None:
        return free
    mix, (level, ap) = _Turns(free).mix, batch.layout.split_action(free.actions)
    received = (mix[:, None] * free.rates)[..., None] * (ap[..., None] == np.arange(batch.n_aps))
    search.keep_aps(home := received.sum(0).argmax(1))
    start = start._replace(actions=batch.layout.join_action(level[mix.argmax()], home))
    return search_profiles(search, AT_HOME * rounds, start)


class _Turns:
    """Plays one network's plan. A profile runs until its share of the remaining steps is spent."""

    def __init__(self, plan: Plan) -> None:
        self.actions, self.rates = plan.actions.astype(np.int64), plan.rates.astype(float)
        self.mix = best_mix(self.rates, np.full(len(self.rates), 1 / len(self.rates)), rounds=500)
        self.total, self.playing = np.zeros(self.rates.shape[1]), -1

    def next_actions(self, rates: np.ndarray, left: int, interrupted: bool) -> np.ndarray:
        if self.playing >= 0:
            self.total += rates
            if not interrupted:  # Water-filling has several equilibria, so a profile need not give what was found.
                self.rates[self.playing] = rates
        self.mix = best_mix(self.rates, self.mix, self.total / left, 20)
        if self.playing < 0 or self.mix[self.playing] * left < 0.5:
            expected = self.total + (left - 1) * self.mix @ self.rates + TINY
            self.playing = int((self.mix if left > 3 else np.log(expected + self.rates).sum(1)).argmax())
        return self.actions[self.playing]


class TimeSharing(Heuristic):
    """Raises the geometric mean of the users' mean throughputs, by letting them take turns.

    A profile is one action for each user. Local searches find profiles, and a convex program gives each its share of
    the episode. Where the fair optimum is an assignment problem, that is the first profile. It plans once, so it
    refuses networks that change. Where APs schedule and handovers cost airtime, users change only their levels.
    """

    name = "time-sharing"
    reads = ()
    central = True
    rounds = integer(2, (0, 10**6), None, "The local searches, for each user")
    width = integer(2, (1, 10**6), None, "The actions of a user that get a full trial")
    plans = choice(None, STORED, "A suite, such as v2, whose stored plans are played in its own tasks, with no search")

    def __init__(self, env: Any, seed: int | None = None, **options: Any) -> None:
        super().__init__(env, seed, **options)
        refused = CHANGING if link_of(self.layout).scheduled else (*CHANGING, "interruption")
        if (batch := batch_of(env)) and (changing := [role for role in refused if role in batch.scenario.parts()]):
            raise self._refusal(changing[0])

    def start(self, observations: np.ndarray) -> None:
        batch, self.found = self.played_batch(), list[Plan]()
        kind = ScheduledSearch if link_of(self.layout).scheduled else PowerGameSearch
        stored = plans_for(self.plans, batch.scenario) if self.plans else []
        for member, draw in enumerate(self.rng.uniform(1)[:, 0]):
            search = kind(batch, member, self.width, np.random.default_rng(int(draw * 2**53)))
            plan = next((each for each in stored if each.fits(search.signature)), None)
            self.found.append(plan or make_plan(search, self.rounds * batch.n_users))
        self._turns, self._snr = [*map(_Turns, self.found)], profiles_of(batch).snr.copy()

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"{self.name} plans for one unchanging network, and has no meaning with {cause}.")

    def decide(self, observations: np.ndarray) -> np.ndarray:
        batch = self.played_batch()
        if (profiles_of(batch).snr != self._snr).any():
            raise self._refusal("gains that change")
        now = Now.of(batch)
        rates, left = now.rates / batch.scenario.bandwidth, max(batch.max_cycles - now.t, 1)
        members = zip(self._turns, rates, now.interrupted.any(1).tolist(), strict=True)
        return np.array([turns.next_actions(own, left, interrupted) for turns, own, interrupted in members])
