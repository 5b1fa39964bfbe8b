"""The arrays of an episode."""

from __future__ import annotations

import math

import numpy as np

from jaspa_env.dynamics.traffic import check_limits
from jaspa_env.engine.layout import Layout
from jaspa_env.engine.ranked_view import make_ranking_scratch
from jaspa_env.engine.stages import is_coupled
from jaspa_env.kernels.compiler.simd import WIDTH
from jaspa_env.kernels.power.shared import FREQUENCY
from jaspa_env.kernels.power.wmmse import make_workspace
from jaspa_env.kernels.step.action_features import CHANNEL_COLUMNS
from jaspa_env.kernels.step.queues import MAX_BATCHES, N_STATS, delay_bin
from jaspa_env.kernels.step.state import (
    ApMemory,
    Downlink,
    DownlinkScratch,
    Queues,
    Rules,
    Scratch,
    Spectrum,
    State,
    Users,
)
from jaspa_env.kernels.vectors.arrays import aligned, padded
from jaspa_env.kernels.vectors.sorting import SORTED_IN_REGISTERS, sorting_network
from jaspa_env.model.downlink import make_scheduling
from jaspa_env.model.spectrum import make_plan
from jaspa_env.scenario.scenario import Scenario
from jaspa_env.support.limits import check_memory
from jaspa_env.world.world import World


def _queue_length(scenario: Scenario) -> int:
    """The batches that a queue can tell apart: an even number."""
    longest = check_limits(scenario.parts()["traffic"])[1] if scenario.traffic is not None else 0
    return 2 * math.ceil(min(longest, MAX_BATCHES) / 2)


def check_size(scenario: Scenario, layout: Layout, n_envs: int, widest_band: int) -> None:
    """Refuse a batch that is too large, with its AP memory, queues and late reports."""
    extra = 2 * _queue_length(scenario) + (scenario.ap_memory * widest_band if scenario.power == "joint" else 0)
    if layout.priced:
        extra += 2 * scenario.n_channels + 5 * layout.n_actions
    if layout.downlink:
        extra += scenario.n_channels + 2 * scenario.n_aps + 3 * padded(widest_band)
    if layout.view == "ranked":
        extra += scenario.n_aps + layout.size
    if scenario.feedback is not None:
        extra += (2 + layout.priced) * scenario.n_channels * (2 + getattr(scenario.feedback, "delay", 0))
    check_memory(n_envs, scenario.n_users, scenario.n_aps, scenario.n_channels, extra)


def make_rules(scenario: Scenario, layout: Layout) -> Rules:
    return Rules(
        shared=layout.shared,
        coupled=is_coupled(scenario, layout),
        downlink=layout.downlink,
        team=scenario.team_reward,
        bandwidth=float(scenario.bandwidth),
        rate_scale=float(scenario.typical_rate),
        switch_cost=scenario.switch_cost,
        harm_weight=float(scenario.harm_weight),
        curve=scenario.efficiency.curve,
        max_sweeps=scenario.max_sweeps or scenario.power_rule.sweeps,
        levels=10 ** (np.array(layout.power_levels_db) / 10),
    )


def make_users(world: World, layout: Layout, association: np.ndarray) -> Users:
    shape = association.shape
    return Users(
        association=association,
        level=np.zeros(shape, np.int64),
        trim=np.ones(shape),
        stay=np.ones(shape, np.int64),
        moved=np.zeros(shape, bool),
        refused=np.zeros(shape, bool),
        mask=np.zeros((*shape, layout.n_actions), np.int8),
        present=world.present,
        interrupted=world.interrupted,
        linked=np.zeros(shape, bool),
        idle=np.zeros(shape, bool),
    )


def make_state(layout: Layout, bands: np.ndarray, b: int) -> State:
    e, n, w, k, lanes = len(bands), layout.n_users, layout.n_aps, layout.n_channels, padded(layout.n_users)
    return State(
        bands=bands,
        snr=aligned((e, n, k + WIDTH)),
        inverse_snr=aligned((e, lanes // WIDTH, k, WIDTH)),
        links=aligned((e, 3, w, lanes), np.float32),
        sending=aligned((e, 1, lanes), fill=-1.0),
        budget=np.ones((e, n)),
        share=aligned((e, n, padded(b))),
        received=np.ones((e, 2, k)),
        interference=aligned((e, 2, b, lanes), fill=1.0),
        load=np.zeros((e, w), np.int64),
        gap=np.zeros((e, w)),
        rates=np.zeros((e, n)),
        regret=np.zeros((e, n)),
    )


def make_spectrum(world: World, layout: Layout, coupled: bool) -> Spectrum:
    source, k, lanes = world.source, layout.n_channels, padded(layout.n_users)
    e = len(source.bands) if coupled else 0
    plan, made = np.zeros((e, 6, k + 1), np.int64), {}
    for env in range(e):  # Most environments have the same plan.
        bands = source.bands[env]
        frequencies = np.arange(k) if world.frequencies is None else world.frequencies[env, source.order[env]]
        if (key := (bands.tobytes(), frequencies.tobytes())) not in made:
            made[key] = make_plan(bands, frequencies)
        plan[env] = made[key]
    power = aligned((e, plan[:, FREQUENCY].max(initial=-1) + 1, lanes))
    return Spectrum(plan, aligned((e, k, lanes)), power, aligned((e, 8, k + WIDTH)), np.zeros((e, layout.n_users)))


def make_downlink(scenario: Scenario, world: World, rules: Rules, b: int) -> Downlink:
    e, n, w, k = len(world.present) * scenario.downlink, scenario.n_users, scenario.n_aps, scenario.n_channels
    limits = scenario.tolerance, rules.max_sweeps
    return Downlink(
        budget=world.source.ap_power[:e].copy(),
        power=np.zeros((e, k + WIDTH)),
        quality=aligned((e, n, padded(b))),
        time=aligned((e, n, padded(b))),
        bits=aligned((e, n, padded(b))),
        average=np.zeros((e, n)),
        rate=aligned((e, padded(n))),
        interference=aligned((e, k, padded(n)), fill=1.0),
        rivals=np.zeros((e, 4, k)),
        asleep=aligned((e, 2, w, padded(n))),
        scheduling=make_scheduling(
            scenario.scheduler, scenario.power, scenario.idle, rules.shared, b, scenario.efficiency, limits
        ),
    )


def _make_downlink_scratch(layout: Layout, n_frequencies: int, b: int) -> DownlinkScratch:
    n, w, f = layout.n_users, layout.n_aps * layout.downlink, n_frequencies * layout.downlink
    return DownlinkScratch(
        members=np.zeros(n + 1, np.int64),
        heard=np.zeros(f),
        tangents=np.zeros((4, padded(b))),
        by_frequency=aligned((f, 4 * WIDTH)),
        offers=aligned((w, 4, padded(n))),
    )


def make_queues(scenario: Scenario, count: int) -> Queues:
    e, n, size = count * (scenario.traffic is not None), scenario.n_users, _queue_length(scenario)
    buffer, deadline = check_limits(scenario.parts()["traffic"]) if e else (0.0, 0.0)
    lost_delay = float(scenario.max_cycles if deadline == math.inf else deadline)
    return Queues(
        bits=np.zeros((e, n, size)),
        since=np.zeros((e, n, size)),
        ends=np.zeros((e, n, 2), np.int64),
        stats=np.zeros((e, N_STATS, padded(n))),
        delays=np.zeros((e, delay_bin(max(lost_delay, scenario.max_cycles)) + 1)),
        buffer=buffer,
        deadline=deadline,
        lost_delay=lost_delay,
        step_seconds=scenario.step_seconds,
    )


def make_memory(scenario: Scenario, e: int, b: int) -> ApMemory:
    h, n, w = scenario.ap_memory if scenario.power == "joint" else 0, scenario.n_users, scenario.n_aps
    return ApMemory(np.zeros((e, h, w), np.uint64), np.zeros((e, h, w), np.int64), np.zeros((e, h, n, b)))


def make_scratch(scenario: Scenario, layout: Layout, spectrum: Spectrum, b: int) -> Scratch:
    n, w = scenario.n_users, scenario.n_aps
    k, f = scenario.n_channels if len(spectrum.snr) else 0, spectrum.power.shape[1]
    return Scratch(
        senders=np.zeros(n, np.int64),
        starts=np.zeros(w + 2, np.int64),
        changed=np.zeros(w, bool),
        last_ap=np.zeros(n, np.int64),
        report=aligned((3 * b, WIDTH)),
        heights=aligned((max(b, SORTED_IN_REGISTERS), WIDTH), np.float32),
        pairs=sorting_network(b),
        products=aligned((w, 5 * WIDTH)),
        per_user=np.tile(np.arange(float(padded(n))), (3, 1)),
        worst=np.zeros(2),
        column=np.zeros(1, np.int64),
        relief=aligned((2, padded(n))),
        ranking=make_ranking_scratch(layout, b),
        downlink=_make_downlink_scratch(layout, f, b),
        by_channel=aligned((k, CHANNEL_COLUMNS), np.float32),
        by_frequency=aligned((f, CHANNEL_COLUMNS), np.float32),
        received=aligned((k + WIDTH,)),
        clock=np.zeros(n + k, np.int64),
        sending=np.zeros(n, np.int64),
        wmmse=make_workspace(n * (scenario.power in ("wmmse", "wmmse-fair")), k, b, f),
    )
