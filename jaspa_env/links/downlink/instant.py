"""One instant of one downlink network: its rates, the values of its users' moves, and a search."""

from __future__ import annotations

from typing import Any

import numpy as np

from jaspa_env.kernels.compiler.simd import WIDTH
from jaspa_env.kernels.search.moves import Profiles
from jaspa_env.kernels.vectors.arrays import padded
from jaspa_env.links.base import Episode, Network
from jaspa_env.links.downlink.schedule import ROUND_ROBIN, SCHEDULERS, DownlinkGame, Scheduling
from jaspa_env.links.downlink.search import Standing, value_moves
from jaspa_env.links.downlink.transmit import solve_downlink


def make_scheduling(settings: Any, widest_band: int, tolerance: float, max_sweeps: int) -> Scheduling:
    """From a `Scenario` or a `Network`. A user's own scheduler starts from round robin."""
    return Scheduling(
        scheduler=SCHEDULERS.index(settings.scheduler) if settings.scheduler in SCHEDULERS else ROUND_ROBIN,
        water_fills=settings.power != "flat" and widest_band > 1,
        always_on=settings.idle == "on",
        shared=bool(settings.shared),
        curve=settings.efficiency.curve,
        tolerance=tolerance,
        max_sweeps=max_sweeps,
    )


def _make_game(
    snr: np.ndarray, images: np.ndarray, bands: np.ndarray, plan: np.ndarray, ap: np.ndarray
) -> DownlinkGame:
    n, k, b = len(ap), int(bands[-1]), padded(int(np.diff(bands).max()))
    return DownlinkGame(
        snr=snr,
        images=images,
        bands=bands,
        plan=plan,
        ap=np.array(ap, np.int64),
        starts=np.zeros(len(bands) + 1, np.int64),
        senders=np.zeros(n, np.int64),
        power=np.zeros(k + WIDTH),
        airtime=np.ones(k + WIDTH),
        quality=np.zeros((n, b)),
        time=np.zeros((n, b)),
        bits=np.zeros((n, b)),
        average=np.zeros(n),
        rate=np.zeros(n),
        heard=np.ones(b + WIDTH),
        tangents=np.zeros((4, b)),
    )


def channels_of(bands: np.ndarray, ap: np.ndarray, width: int) -> np.ndarray:
    """(..., N, width): the channels of each user's AP (..., N), and then any that are valid."""
    first = np.take_along_axis(bands, np.maximum(ap, 0), -1)
    return np.minimum(first[..., None] + np.arange(width), bands.max() - 1)


def solve(network: Network, ap: np.ndarray, tolerance: float, max_sweeps: int) -> tuple[Any, Any, float, int]:
    order, bands, widest = network.band_order

    def snr(gains: np.ndarray) -> np.ndarray:  # An AP out of reach still interferes.
        values = gains * network.ap_power[network.channel_ap] / network.noise
        return np.pad(values.take(order, 1), ((0, 0), (0, WIDTH)))

    images = network.gains[:0] if network.image_gains is None else network.image_gains
    game = _make_game(snr(network.gains), snr(images), bands.copy(), network.plan.copy(), ap)
    gap, sweeps = solve_downlink(game, make_scheduling(network, widest, tolerance, max_sweeps))
    power = game.time * game.power[channels_of(bands, ap, game.time.shape[1])] * network.ap_power[ap, None]
    return power, game.rate, gap, sweeps


def standing_of(episode: Episode, member: int, snr: np.ndarray, ap: np.ndarray, floor: float, banked: Any) -> Standing:
    """A member of a batch as the search reads it, with these SNRs (N, K + 8) and APs (N,)."""
    state = episode.state
    game = _make_game(snr, episode.arrays.images[member], state.bands[member], state.plan[member], ap)
    n_aps = len(game.bands) - 1
    by_ap = np.zeros(n_aps), np.zeros(n_aps, np.int64), np.zeros(n_aps, bool)
    return Standing(game, episode.arrays.scheduling, floor, *by_ap, game.ap.copy(), np.zeros(len(ap)) + banked)


def values_of_moves(episode: Episode, now: Profiles, floor: float, users: np.ndarray, aps: np.ndarray) -> np.ndarray:
    values = np.empty(aps.shape)
    for e, (usable, held) in enumerate(zip(now.usable, now.action, strict=True)):
        served = np.where(usable[np.arange(len(held)), held], held, -1)
        standing = standing_of(episode, e, now.snr[e], served, floor, now.banked[e])
        targets = np.where(usable[users[e, :, None], aps[e]], aps[e], -1)
        value_moves(standing, np.array(users[e], np.int64), np.array(targets, np.int64, order="C"), values[e])
    return values
