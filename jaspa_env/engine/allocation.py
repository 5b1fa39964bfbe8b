"""Makes the arrays that all links share."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from jaspa_env.dynamics.clarke import PATHS, Clarke
from jaspa_env.dynamics.link_failure import LinkFailure
from jaspa_env.engine.layout import Layout
from jaspa_env.engine.ranked_view import make_ranking_scratch
from jaspa_env.kernels.compiler.simd import WIDTH
from jaspa_env.kernels.step.difference_rewards import NO_HARM
from jaspa_env.kernels.step.queues import MAX_BATCHES, N_STATS, delay_bin
from jaspa_env.kernels.step.rewards import REWARDS
from jaspa_env.kernels.step.state import SCHEDULED, USER, Controls, Queues, Rules, Scratch, State, Users
from jaspa_env.kernels.vectors.arrays import aligned, padded
from jaspa_env.links import link_of
from jaspa_env.model.spectrum import make_plan
from jaspa_env.scenario.scenario import Scenario
from jaspa_env.support.limits import check_memory
from jaspa_env.world.world import World


def _queue_length(scenario: Scenario) -> int:
    """The batches that a queue can tell apart: an even number."""
    longest = scenario.queue_limits[1].max() if scenario.traffic is not None else 0
    return 2 * math.ceil(min(longest, MAX_BATCHES) / 2)


def check_size(scenario: Scenario, layout: Layout, n_envs: int, widest_band: int) -> None:
    """Refuse a batch that is too large, with its link's arrays, queues and late reports."""
    extra = 2 * _queue_length(scenario) + link_of(scenario).count_floats(scenario, widest_band)
    if layout.priced:
        extra += 2 * scenario.n_channels + 5 * layout.n_actions
    if layout.view == "ranked":
        extra += scenario.n_aps + layout.size
    if scenario.measurement is not None:
        extra += 8 * scenario.n_channels + (8 + getattr(scenario.feedback, "delay", 0)) * scenario.n_aps
    if isinstance(scenario.fading, Clarke):
        extra += 3 * PATHS * scenario.n_channels
    if isinstance(scenario.link_failure, LinkFailure):
        extra += 16 + 2 * max(scenario.link_failure.windows(scenario.step_seconds))
    if scenario.feedback is not None:
        n_reports = 3 if layout.priced else 2
        extra += n_reports * scenario.n_channels * (2 + getattr(scenario.feedback, "delay", 0))
    check_memory(n_envs, scenario.n_users, scenario.n_aps, scenario.n_channels, extra)


def make_rules(scenario: Scenario, layout: Layout) -> Rules:
    return Rules(
        shared=layout.shared,
        team=scenario.team_reward,
        bandwidth=float(scenario.bandwidth),
        rate_scale=float(scenario.typical_rate),
        switch_cost=scenario.switch_cost,
        merit_cost=scenario.merit_cost,
        harm=REWARDS[scenario.reward].harm if isinstance(scenario.reward, str) else NO_HARM,
        harm_weight=float(scenario.harm_weight),
        curve=scenario.efficiency.curve,
        levels=10 ** (np.array(layout.power_levels_db) / 10),
    )


def make_controls(layout: Layout, association: np.ndarray, widest_band: int) -> Controls:
    link, (e, n), b = link_of(layout), association.shape, padded(widest_band)
    return Controls(
        association=association,
        level=np.zeros((e, n), np.int64),
        trim=np.ones((e, n)),
        share=aligned((0 if link.aps_send else e, n, b)),
        time=aligned((e if link.scheduled else 0, n, b)),
        ap_power=np.zeros((e if link.aps_send else 0, layout.n_channels + WIDTH)),
        served=np.full((e, layout.n_aps), SCHEDULED),
        ap_level=np.ones((e, layout.n_aps)),
        asleep=np.zeros((e, layout.n_aps), bool),
        waking=np.zeros((e, layout.n_aps), bool),
        offset=np.ones((e, layout.n_aps)),
    )


def make_users(world: World, layout: Layout) -> Users:
    shape = world.present.shape
    return Users(
        stay=np.ones(shape, np.int64),
        moved=np.zeros(shape, bool),
        refused=np.zeros(shape, bool),
        mask=np.zeros((*shape, layout.n_actions), np.int8),
        present=world.present,
        interrupted=world.interrupted,
        linked=np.zeros(shape, bool),
        idle=np.zeros(shape, bool),
    )


def make_plans(world: World, count: int) -> np.ndarray:
    """(count, 6, K + 1): the frequencies of the first `count` environments. Most have the same."""
    source, k = world.source, world.scenario.n_channels
    plans, made = np.zeros((count, 6, k + 1), np.int64), {}
    for env in range(count):
        bands = source.bands[env]
        frequencies = np.arange(k) if world.frequencies is None else world.frequencies[env, source.order[env]]
        if (key := (bands.tobytes(), frequencies.tobytes())) not in made:
            made[key] = make_plan(bands, frequencies)
        plans[env] = made[key]
    return plans


def make_state(world: World, layout: Layout) -> State:
    (e, n), w, k, lanes = world.present.shape, layout.n_aps, layout.n_channels, padded(layout.n_users)
    n_coupled = e if world.link.is_coupled(world.scenario, layout) else 0
    return State(
        bands=world.source.bands,
        plan=make_plans(world, n_coupled),
        snr=aligned((e, n, k + WIDTH)),
        snr_by_channel=aligned((n_coupled if world.link.across_users else 0, k, lanes)),
        inverse_snr=aligned((0 if world.link.scheduled else e, lanes // WIDTH, k, WIDTH)),  # Users water-fill with it.
        links=aligned((e, 4, w, lanes), np.float32),
        sending=aligned((e, 1, lanes), fill=-1.0),
        budget=np.ones((e, n)),
        load=np.zeros((e, w), np.int64),
        throughput=np.zeros((e, 3, n)),
        rates=np.zeros((e, n)),
        regret=np.zeros((e, n)),
        radiated=np.zeros((e, n)),
    )


def make_measured_state(world: World, layout: Layout, true: State) -> State:
    """The same arrays as `true`, apart from those that follow from the gains."""
    own = make_state(world, layout)
    return true._replace(
        snr=own.snr, snr_by_channel=own.snr_by_channel, inverse_snr=own.inverse_snr, links=own.links, regret=own.regret
    )


def make_queues(scenario: Scenario, count: int) -> Queues:
    e, n, size = 0 if scenario.traffic is None else count, scenario.n_users, _queue_length(scenario)
    buffer, deadline = scenario.queue_limits.copy()
    lost_delay = np.where(deadline == math.inf, scenario.max_cycles, deadline)
    return Queues(
        bits=np.zeros((e, n, size)),
        since=np.zeros((e, n, size)),
        ends=np.zeros((e, n, 2), np.int64),
        stats=np.zeros((e, N_STATS, padded(n))),
        delays=np.zeros((e, len(scenario.classes) or 1, delay_bin(max(lost_delay.max(), scenario.max_cycles)) + 1)),
        user_class=scenario.user_class.copy(),
        buffer=buffer,
        deadline=deadline,
        lost_delay=lost_delay,
        step_seconds=scenario.step_seconds,
    )


def make_scratch(layout: Layout) -> Scratch:
    n, w = layout.n_users, layout.n_aps
    per_user = np.zeros((5, padded(n)))
    per_user[USER] = np.arange(padded(n))
    return Scratch(
        sending=np.zeros(n, np.int64),
        senders=np.zeros(n, np.int64),
        starts=np.zeros(w + 2, np.int64),
        changed=np.zeros(w, bool),
        last_ap=np.zeros(n, np.int64),
        per_user=per_user,
        across=aligned((layout.n_channels, WIDTH)),
        worst=np.zeros(2),
        column=np.zeros(1, np.int64),
        relief=aligned((2, padded(n))),
        ranking=make_ranking_scratch(layout),
    )


def private_copy(scratch: Any) -> Any:
    """A copy of named tuples of arrays, on cache lines of its own. Threads that share a line slow each other down."""
    if isinstance(scratch, tuple):
        return type(scratch)(*map(private_copy, scratch))
    if not isinstance(scratch, np.ndarray):
        return scratch
    copy = aligned(scratch.shape, scratch.dtype)
    copy[...] = scratch
    return copy
