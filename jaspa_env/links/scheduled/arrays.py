"""The scheduled uplink's own arrays. The APs' schedules and the users' powers are in `Controls`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaspa_env.kernels.compiler.simd import WIDTH
from jaspa_env.kernels.power.shared import BLOCK
from jaspa_env.kernels.step.airtime import Airtime, make_airtime
from jaspa_env.kernels.vectors.arrays import aligned, padded
from jaspa_env.kernels.vectors.sorting import SORTED_IN_REGISTERS, sorting_network
from jaspa_env.links.base import Episode
from jaspa_env.links.downlink.instant import make_scheduling
from jaspa_env.links.downlink.schedule import Scheduling
from jaspa_env.links.scheduled.prices import PER_LEVEL, SENDS
from jaspa_env.links.scheduled.transmit import SWEEPS
from jaspa_env.links.uplink.action_features import CHANNEL_COLUMNS


class ScheduledArrays(NamedTuple):
    """`Game.link`: what the APs receive. All but the first and the last two are arrays of `ScheduledGame`."""

    scheduling: Scheduling
    spectrum: np.ndarray  # (E, N, 8 * blocks)
    received: np.ndarray  # (E, K + 8)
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
    tangents: np.ndarray  # (4, B)
    airtime: Airtime
    reserved: np.ndarray  # (N, B); see `traffic`
    offers: np.ndarray  # (A, 4, L): ACTION_FEATURES, in bit/s/Hz but for the last
    # For `harms`, at one AP:
    enough: np.ndarray  # (B + 8,): what it must receive less than, for some user's rate to rise
    quiet: np.ndarray  # (N, B + 8): what it receives without each user
    helps: np.ndarray  # (N,) int64: not 0 if that is little enough
    interferers: np.ndarray  # (N + 1,) int64
    # For `prices`. All but the first are for eight users.
    victims: np.ndarray  # (3, L)
    effects: np.ndarray  # (W, 2 * 8): each user's effect on an AP
    cases: np.ndarray  # (2 + levels, 4 * 8) float32: what the user may do, and what that means for one cell
    rates: np.ndarray  # (N, cases * 8) float32: each victim's smooth rate in each case
    losses: np.ndarray  # (W, levels * 2 * 8): what each cell would lose, in bit/s/Hz and in the fair rate
    by_block: np.ndarray  # the same, summed over the cells of each block of frequencies
    # For `offers`, and eight users at an AP each:
    which: np.ndarray  # (1,) int64: which offers the next `weigh_offers` works out
    times: np.ndarray  # (8,): their shares of the step
    floors: np.ndarray  # (8, B + 8): noise plus interference over the gain, on each channel
    band: np.ndarray  # (B, 96) float32: with the last two, what `sort_floors` works in
    heights: np.ndarray  # (B, or 16 if more, 8) float32
    pairs: np.ndarray  # (P, 2)


def make_arrays(episode: Episode) -> ScheduledArrays:
    scenario, (e, n), b = episode.scenario, episode.state.rates.shape, padded(episode.widest_band)
    return ScheduledArrays(
        scheduling=make_scheduling(scenario, episode.widest_band, scenario.tolerance, scenario.max_sweeps or SWEEPS),
        spectrum=aligned((e, n, WIDTH * (episode.state.plan[:, BLOCK].max() + 1))),
        received=aligned((e, scenario.n_channels + WIDTH), fill=1.0),
        quality=aligned((e, n, b)),
        sinr=aligned((e, n, b)),
        bits=aligned((e, n, b)),
        average=np.zeros((e, n)),
        rate=np.zeros((e, n)),
        airtime=aligned((e, n, b)),
        power_regret=np.zeros(e),
    )


def make_scratch(episode: Episode) -> ScheduledScratch:
    layout, b, n = episode.layout, episode.widest_band, episode.layout.n_users
    return ScheduledScratch(
        power=aligned((layout.n_channels + WIDTH,)),
        tangents=aligned((4, padded(b))),
        airtime=make_airtime(n, padded(b)),
        reserved=aligned((n, padded(b))),
        offers=aligned((layout.n_actions, 4, padded(n))),
        enough=aligned((padded(b) + WIDTH,)),
        quiet=aligned((n, padded(b) + WIDTH), fill=1.0),
        helps=np.zeros(n, np.int64),
        interferers=np.zeros(n + 1, np.int64),
        victims=aligned((3, padded(n))),
        effects=aligned((layout.n_aps, 2 * WIDTH)),
        cases=aligned((SENDS + layout.n_levels, 4 * WIDTH), np.float32),
        rates=aligned((n, (SENDS + layout.n_levels) * WIDTH), np.float32),
        losses=aligned((layout.n_aps, layout.n_levels * PER_LEVEL)),
        by_block=aligned((episode.arrays.spectrum.shape[2] // WIDTH, layout.n_levels * PER_LEVEL)),
        which=np.zeros(1, np.int64),
        times=aligned((WIDTH,)),
        floors=aligned((WIDTH, padded(b) + WIDTH), fill=1.0),
        band=aligned((b, CHANNEL_COLUMNS), np.float32),
        heights=aligned((max(b, SORTED_IN_REGISTERS), WIDTH), np.float32),
        pairs=sorting_network(b),
    )
