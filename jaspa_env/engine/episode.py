"""One episode of a batch: it owns the state, and calls the world and the stages in order."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jaspa_env.dynamics.trajectories import Trajectories
from jaspa_env.engine import allocation
from jaspa_env.engine.actions import to_discrete, to_flat
from jaspa_env.engine.connections import Connections
from jaspa_env.engine.layout import NOTHING, Layout
from jaspa_env.engine.own_functions import fresh_functions
from jaspa_env.engine.own_rules import fill_own_controls
from jaspa_env.engine.ranked_view import listed_aps, make_ranking
from jaspa_env.engine.reads import UnreadRewards
from jaspa_env.engine.stages import addresses, observation_stages, plan_step
from jaspa_env.errors import InputError
from jaspa_env.kernels.compiler.jit import UncheckedCall
from jaspa_env.kernels.compiler.packing import Packed
from jaspa_env.kernels.power.equilibrium import Solver
from jaspa_env.kernels.sharing import Queue
from jaspa_env.kernels.step import queues
from jaspa_env.kernels.step.moves import apply_actions
from jaspa_env.kernels.step.runner import run_stages
from jaspa_env.kernels.step.state import AP_WIDTH, NEW_REACH, UNCHANGED, Channel, Game, Instant, PricedReports, Reports
from jaspa_env.kernels.vectors.efficiency import RateCurve
from jaspa_env.links import link_of
from jaspa_env.links.base import Stages
from jaspa_env.model.network import Network
from jaspa_env.model.solve import MAX_ITERATIONS, make_solver, warn_unsolved
from jaspa_env.scenario.scenario import Scenario
from jaspa_env.support.arrays import index_array
from jaspa_env.support.limits import check_snr
from jaspa_env.support.streams import Streams
from jaspa_env.support.threads import run_shared
from jaspa_env.world.world import World

_EMPTY = np.zeros((0, 0, 0))
_NO_FEATURES = _EMPTY.astype(np.float32)
_NO_REPORTS = PricedReports(_EMPTY, _EMPTY, np.zeros((0, 0)), _EMPTY)
_NO_REWARDS: Any = UnreadRewards()
_TRAFFIC_INFO = {
    "arrived": queues.ARRIVED, "delivered": queues.DELIVERED, "dropped": queues.DROPPED, "queue": queues.QUEUE,
    "delay": queues.DELAY, "energy": queues.ENERGY,
}  # fmt: skip


class Episode:
    """One episode of E environments, from its first instant. `observations` and `rewards` are new arrays at each step.

    Its observations have every built-in feature of `seen`, the layout of its view. `Hooks` turn them into what a user
    asked for. `layout` is always that of the flat view.
    """

    def __init__(
        self,
        scenario: Scenario,
        seen: Layout,
        streams: Streams,
        threads: int,
        networks: Sequence[Network] | None = None,
        association: np.ndarray | None = None,
        start_at_strongest: bool = False,
        rewarded: bool = True,
    ) -> None:
        layout, self.ranked = seen.flat.built_in, seen.view == "ranked"
        self.scenario, self.threads, self.layout, self.seen, self.t = scenario, threads, layout, seen, 0
        self.rewarded = rewarded
        self.link, self.functions = link_of(scenario), fresh_functions(scenario)
        self.rules = allocation.make_rules(scenario, layout)
        self.solver = make_solver(
            scenario.solver, scenario.tolerance, MAX_ITERATIONS, scenario.step_exponent, scenario.power == "exclusive"
        )
        self.world = World(scenario, streams, threads, networks)
        n_envs, self.widest_band = len(streams.keys), int(np.diff(self.world.source.bands).max())
        allocation.check_size(scenario, seen, n_envs, self.widest_band)
        given = association is not None
        if association is None and start_at_strongest:
            association = (self.world.source.mean_snr() * self.world.in_range).argmax(-1)
        association = self._first_association(association, streams.child("association"))
        self.controls = allocation.make_controls(layout, association, self.widest_band)
        self.users = allocation.make_users(self.world, layout)
        self.state = allocation.make_state(self.world, layout)
        self.queues = allocation.make_queues(scenario, n_envs)
        self.ranking = make_ranking(seen, self.world.source.ap_power)
        self.arrays = self.link.make_arrays(self, streams)
        self.connections = None
        if scenario.link_failure is not None:
            self.connections = Connections(self.world, association, given)
            self.connections.follow(0, self.users)
        self._measured = None  # the state and the link's arrays, for the channel as users measure it
        if scenario.measurement is not None:
            state = allocation.make_measured_state(self.world, layout, self.state)
            self._measured = state, self.link.for_measurement(self.arrays)
        self._ap_features = np.empty((len(self.ranking.mask), layout.n_users, layout.n_aps * AP_WIDTH), np.float32)
        self._pack()
        self._advance(True, True)

    def _pack(self) -> None:
        """Hand the arrays to the kernels. What this makes holds addresses, so a copy makes its own."""
        numbers = self.state.rates
        now = Instant(0, 0, 0, self.world.channel, _NO_REPORTS, numbers, _NO_FEATURES, _NO_FEATURES, numbers)
        shared = now, self.controls, self.users, self.state, self.queues, self.ranking, self.rules, self.solver
        own = [(allocation.make_scratch(self.seen), self.link.make_scratch(self))]
        if self.threads > 1:
            own = [tuple(map(allocation.private_copy, own[0])) for _ in range(self.threads)]
        self._scratch = [scratch for scratch, _ in own]
        games = [Game(*shared, scratch, self.arrays, work) for scratch, work in own]
        plain = Solver, RateCurve, *self.link.plain_tuples
        self._games = self._seen_games = [Packed(game, by_value=plain) for game in games]
        if self._measured is not None:
            state, arrays = self._measured
            self._seen_games = [Packed(game._replace(state=state, link=arrays), by_value=plain) for game in games]
        self._plan = plan_step(self.scenario, self.seen, self.rewarded)
        self._step = [addresses(stages, self._games[0].type) for stages in self._plan.parts]
        self._run_stages, self._apply_actions = UncheckedCall(run_stages), UncheckedCall(apply_actions)

    def __getstate__(self) -> dict[str, Any]:
        packed = ("_scratch", "_games", "_seen_games", "_plan", "_step", "_run_stages", "_apply_actions")
        return {name: value for name, value in vars(self).items() if name not in packed}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if not state["state"].rates.flags.writeable:  # Ray unpickles arrays as views of its read-only store.
            state = copy.deepcopy(state)
        vars(self).update(state)
        self._pack()

    def _first_association(self, given: np.ndarray | None, rng: Streams) -> np.ndarray:
        in_range = self.world.in_range
        if given is None:
            return rng.choice(in_range)
        heard = self.world.source.heard
        wrong = ~np.take_along_axis(heard, given[..., None], -1)[..., 0] & heard.any(-1)
        if wrong.any():
            member, user = np.argwhere(wrong)[0]
            raise InputError(f"association puts user {user} on AP {given[member, user]}, which is out of its reach.")
        return given

    @property
    def mask(self) -> np.ndarray:
        """(E, N, A) int8, for the actions of the view."""
        return self.ranking.mask if self.ranked else self.users.mask

    @property
    def sending(self) -> np.ndarray:
        """(E, N) bool: present, in reach, not interrupted, and with something to send."""
        return self.state.sending[:, 0, : self.layout.n_users] >= 0

    def listed_aps(self, before: bool = False) -> np.ndarray:
        """(E, N, T) in the ranked view: the AP in each slot, or -1. With `before`, as they were a step ago."""
        return listed_aps(self.ranking.listed_before if before else self.ranking.listed, self.layout.n_users)

    def move(self, actions: np.ndarray, flat: np.ndarray | None = None) -> None:
        """The first half of a step: take the view's actions, or raise and change nothing.

        Where `flat` (E, N) is not negative, it holds a discrete action of the flat view, which is taken instead.
        """
        controls, own, empty = self.controls, True if flat is None else flat < 0, None
        if self.seen.continuous:
            actions, trim = to_discrete(actions, self.mask, self.seen)
            controls.trim[...] = np.where(own, trim, 1.0)
        if self.ranked:
            actions, empty = to_flat(actions, self.ranking, controls, self.seen)
        actions = actions if flat is None else np.where(own, actions, flat)
        if not self._apply_actions(actions, self.layout.n_aps, controls, self.users):
            index_array("actions", actions, self.layout.n_actions, self.layout.action_words)
        if empty is not None:
            self.users.refused[empty & own] = True

    def finish_step(self) -> None:
        """The second half: the world moves on, and powers, rates, rewards and observations follow."""
        self.t += 1
        new_gains, new_users = self.world.step(self.users.moved), False
        if self.connections is None:
            self.world.attach_entering(self.controls.association)
        else:
            new_users = self.connections.follow(self.t, self.users)
        if self.layout.traffic and isinstance(self.scenario.mobility, Trajectories):
            self._close_queues()
        self._advance(new_users, new_gains)

    def _close_queues(self) -> None:
        """A user whose trajectory has ended never returns. Its bits count at their age, as at an episode's end."""
        held = self.queues
        gone = ~self.world.present & (held.ends[..., 1] > 0)
        if gone.any():
            ends = np.where(gone[..., None], held.ends, 0)
            queues.count_queued(held.bits, held.since, ends, held.user_class, self.t - 1, held.delays)
            held.ends[gone] = 0
            held.stats[:, queues.QUEUE, : self.layout.n_users][gone] = 0.0

    def _advance(self, new_users: bool, new_gains: bool) -> None:
        """With `new_users`, some user's AP or silence has changed since the world's step."""
        world, shape = self.world, self.state.rates.shape
        observations, rewards = np.empty((*shape, self.seen.size), np.float32), np.zeros(shape)
        plan, least = self._plan, NEW_REACH if new_users else UNCHANGED
        news = max(world.news, least), int(new_gains)
        reports = self._blank_reports() if plan.reported else _NO_REPORTS
        flat, ranked = (self._ap_features, observations) if self.ranked else (observations, _NO_FEATURES)
        now = Instant(self.t, *news, world.channel, reports, world.arrivals, flat, ranked, rewards)
        self._knows_regret = True  # A user's own rule reads that of the step before.
        for part, stages in enumerate(self._step):
            if part:
                fill_own_controls(self)
            for gap, largest_snr in self._run(stages, now, self._games):
                check_snr(largest_snr)
                if not gap <= self.solver.tolerance:
                    warn_unsolved(gap, self.solver)
        if plan.observing:
            now = now._replace(channel=world.reported, new_channel=max(world.reported_news, least))
            if self.scenario.feedback is None:
                self._run_now(plan.measuring + plan.observing, now, self._seen_games)
            else:
                self._run_now(plan.measuring, now, self._seen_games)
                reports = self._delivered_reports(reports)
                self._run_now(plan.observing, now._replace(reports=reports), self._seen_games)
        self._knows_regret = not plan.regret
        if len(self._step) > 1:
            self._find_regret()
        if self.connections is not None and self.seen.extent != NOTHING:
            self.connections.observe(self.seen, observations)
        if self.connections is not None and self.rewarded:
            self.connections.charge(rewards, self.users.present, self.scenario.team_reward)
        self.observations, self.rewards = observations, rewards if self.rewarded else _NO_REWARDS
        whole = not self.ranked and self.scenario.information != "measured"
        self._flat: np.ndarray | None = observations if whole else None
        self._reports = _NO_REPORTS if whole else reports

    def _find_regret(self) -> None:
        if not self._knows_regret:
            out = np.empty((*self.state.rates.shape, self.layout.n_aps * AP_WIDTH), np.float32)
            self._run_now(self._plan.regret, self._between_steps(self.world.channel, _NO_REPORTS, out), self._games)
            self._knows_regret = True

    @property
    def regret(self) -> np.ndarray:
        """(E, N) bit/s. Where the step has not given it, it is worked out on demand."""
        self._find_regret()
        return self.state.regret

    @property
    def built_in_observations(self) -> np.ndarray:
        """(E, N, D) every built-in feature of the flat view. Where the step left some out, they come on demand."""
        if self._flat is None:
            self._flat = self._observe(self.layout, true=False)
        return self._flat

    def _run(self, stages: np.ndarray, now: Instant, games: list[Packed]) -> list[tuple[float, float]]:
        def work(queue: Queue, thread: int) -> tuple[float, float]:
            return self._run_stages(queue, stages, games[thread].words, self._scratch[thread].worst, now)

        return run_shared(work, self.threads)

    def _run_now(self, stages: Stages, now: Instant, games: list[Packed]) -> None:
        if stages:
            self._run(addresses(stages, games[0].type), now, games)

    def _between_steps(self, channel: Channel, reports: PricedReports, out: np.ndarray) -> Instant:
        return Instant(self.t, 0, 0, channel, reports, self.world.arrivals, out, _NO_FEATURES, self.state.rates)

    def _blank_reports(self) -> PricedReports:
        """New arrays, since a feedback model may keep the old ones."""
        shape = self.world.channel.fading.shape
        weight = np.empty((*shape[:2], self.link.count_prices(self.scenario))) if self.layout.priced else _EMPTY
        return PricedReports(np.empty(shape), np.empty(shape), np.empty(self.state.load.shape), weight)

    def _delivered_reports(self, true: PricedReports) -> PricedReports:
        """The true reports, as the feedback model passes them on. Weights that it does not pass on stay true."""
        delivered = self.world.deliver(true if self.layout.priced else Reports(*true[:3]))
        return PricedReports(*delivered[:3], getattr(delivered, "weight", true.weight))

    def extra_info(self) -> dict[str, np.ndarray]:
        """What `info` holds beyond the keys of every scenario. The arrays are new, and (E, N) or (E,)."""
        layout, info = self.layout, {}
        if layout.n_levels > 1:
            info["level"] = self.controls.level.copy()
        if layout.continuous:
            info["level_db"] = np.array(layout.power_levels_db)[self.controls.level] + 10 * np.log10(self.controls.trim)
        info |= self.link.info(self)
        if self.connections is not None:
            info |= self.connections.info()
        if layout.traffic:
            info |= {key: self.queues.stats[:, row, : layout.n_users].copy() for key, row in _TRAFFIC_INFO.items()}
        return info

    def waiting(self) -> np.ndarray:
        """(E, N) with traffic: the delay that this step added, in bits times steps."""
        return self.queues.stats[:, queues.WAITING, : self.layout.n_users].copy()

    def true_features(self) -> np.ndarray:
        """(E, N, D): the default observation with perfect feedback, whatever the users get."""
        regret = self.state.regret.copy()  # The stages write it on their way, and may round it in another way.
        features = self._observe(replace(self.layout, observation="features"), true=True)
        self.state.regret[...] = regret
        return features

    def _observe(self, layout: Layout, true: bool) -> np.ndarray:
        world, out = self.world, np.empty((*self.state.rates.shape, layout.size), np.float32)
        if true:
            now, games = self._between_steps(world.channel, _NO_REPORTS, out), self._games
        else:
            now, games = self._between_steps(world.reported, self._reports, out), self._seen_games
        self._run_now(observation_stages(layout), now, games)
        if self.connections is not None and layout.extent != NOTHING:
            self.connections.observe(layout, out)
        return out

    def by_channel(self, values: np.ndarray, envs: slice = slice(None)) -> np.ndarray:
        """(E, N, K) from values (E, N, B) on each user's band. It is 0 elsewhere, and for a user that is silent."""
        source, state = self.world.source, self.state
        channel_ap, values = source.channel_ap[envs], values[envs]
        place = np.argsort(source.order[envs]) - np.take_along_axis(state.bands[envs], channel_ap, 1)
        on_band = state.sending[envs, 0, : values.shape[1], None] == channel_ap[:, None]
        return np.where(on_band, np.take_along_axis(values, place[:, None], 2), 0.0)

    def power(self, envs: slice = slice(None)) -> np.ndarray:
        """(E, N, K) in the scenario's units."""
        return self.by_channel(self.link.shares(self), envs) * self.link.budget(self)[envs, :, None]
