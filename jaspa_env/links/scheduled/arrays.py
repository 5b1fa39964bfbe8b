"""The scheduled uplink's own arrays. The APs' schedules and the users' powers are in `Controls`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaspa_env.kernels.compiler.simd import WIDTH
from jaspa_env.kernels.power.shared import FREQUENCY
from jaspa_env.kernels.step.airtime import Airtime, make_airtime
from jaspa_env.kernels.vectors.arrays import aligned, padded
from jaspa_env.kernels.vectors.sorting import SORTED_IN_REGISTERS, sorting_network
from jaspa_env.links.base import Episode
from jaspa_env.links.downlink.instant import make_scheduling
from jaspa_env.links.downlink.schedule import Scheduling
from jaspa_env.links.scheduled.transmit import SWEEPS
from jaspa_env.links.uplink.action_features import CHANNEL_COLUMNS


class ScheduledArrays(NamedTuple):
    """`Game.link`: what the APs receive. All but the first and the last two are arrays of `ScheduledGame`."""

    scheduling: Scheduling
    spectrum: np.ndarray  # (E, F, L)
    received: np.ndarray  # (E, K)
    quality: np.ndarray  # (E, N, B)
    sinr: np.ndarray  # (E, N, B)
    bits: np.ndarray  # (E, N, B)
    average: np.ndarray  # (E, N)
    rate: np.ndarray  # (E, N)
    airtime: np.ndarray  # (E, N, B): the share of the step in which the user sends. Without traffic, its schedule.
    power_regret: np.ndarray  # (E,): the most bits that a user gained in the last sweep of water-filling


class ScheduledScratch(NamedTuple):
    """`Game.work`: one thread's working memory."""

    power: np.ndarray  # (K + 8,)
    members: np.ndarray  # (L + 1,) int64
    tangents: np.ndarray  # (4, B)
    airtime: Airtime
    reserved: np.ndarray  # (N, B); see `traffic`
    offers: np.ndarray  # (A, 4, L): ACTION_FEATURES, in bit/s/Hz but for the last
    victims: np.ndarray  # (N, 3); see `prices`
    # For eight users:
    losses: np.ndarray  # (W, levels, 2 * 8): what each cell would lose, in bit/s/Hz and in the fair rate
    by_frequency: np.ndarray  # (F, levels, 2 * 8): the same, summed over the cells of each frequency
    band: np.ndarray  # (B, 96) float32: with the last two, what `rank_floors` works in
    heights: np.ndarray  # (B, or 16 if more, 8) float32
    pairs: np.ndarray  # (P, 2)


def make_arrays(episode: Episode) -> ScheduledArrays:
    scenario, (e, n), b = episode.scenario, episode.state.rates.shape, padded(episode.widest_band)
    return ScheduledArrays(
        scheduling=make_scheduling(scenario, episode.widest_band, scenario.tolerance, scenario.max_sweeps or SWEEPS),
        spectrum=aligned((e, episode.state.plan[:, FREQUENCY].max() + 1, padded(n))),
        received=np.ones((e, scenario.n_channels)),
        quality=aligned((e, n, b)),
        sinr=aligned((e, n, b)),
        bits=aligned((e, n, b)),
        average=np.zeros((e, n)),
        rate=np.zeros((e, n)),
        airtime=aligned((e, n, b)),
        power_regret=np.zeros(e),
    )


def make_scratch(episode: Episode) -> ScheduledScratch:
    layout, b, (_, n_frequencies, lanes) = episode.layout, episode.widest_band, episode.arrays.spectrum.shape
    return ScheduledScratch(
        power=np.zeros(layout.n_channels + WIDTH),
        members=np.zeros(lanes + 1, np.int64),
        tangents=np.zeros((4, padded(b))),
        airtime=make_airtime(layout.n_users, padded(b)),
        reserved=aligned((layout.n_users, padded(b))),
        offers=aligned((layout.n_actions, 4, lanes)),
        victims=np.zeros((layout.n_users, 3)),
        losses=aligned((layout.n_aps, layout.n_levels, 2 * WIDTH)),
        by_frequency=aligned((n_frequencies, layout.n_levels, 2 * WIDTH)),
        band=aligned((b, CHANNEL_COLUMNS), np.float32),
        heights=aligned((max(b, SORTED_IN_REGISTERS), WIDTH), np.float32),
        pairs=sorting_network(b),
    )
