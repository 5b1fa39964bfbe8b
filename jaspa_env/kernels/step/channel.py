"""The stages that take in a new instant of the world."""

from __future__ import annotations

import numpy as np

from jaspa_env.kernels.compiler.jit import inline, kernel, natural
from jaspa_env.kernels.compiler.simd import (
    WIDTH,
    Lanes,
    first_lanes,
    highest,
    load,
    load_column,
    maximum,
    splat,
    store,
    store_rows,
    where_less,
)
from jaspa_env.kernels.constants import BITS_SCALE, NEGLIGIBLE_SNR
from jaspa_env.kernels.step.cells import band_of
from jaspa_env.kernels.step.state import DISTANCE, FULL_GAIN, GAIN, NEW_SNR, REACHABLE, UNINTERRUPTED, WORST_SNR, Game
from jaspa_env.kernels.vectors.elementary import log2


@inline
def _store_snr(snr: np.ndarray, i: int, k: int, values: Lanes) -> None:
    store(snr, i, k, where_less(NEGLIGIBLE_SNR, values, values, 0.0))


@inline
def _scale_gains(e: int, game: Game, i: int, in_order: bool) -> None:
    """Set one user's SNRs, rounded as in `solve_network`, since the last bit decides between tied equilibria."""
    channel, snr, bands = game.now.channel, game.state.snr[e], game.state.bands[e]
    fading, noise, order, path_gain = channel.fading[e], channel.noise[e], channel.order[e], channel.path_gain[e]
    power, last = channel.max_power[e, i], len(order) - WIDTH  # The last vector may overlap the one before.
    if in_order and len(order) == len(bands) - 1:
        for k in range(0, len(order), WIDTH):
            k = min(k, last)
            _store_snr(snr, i, k, load(fading, i, k) * (load(path_gain, i, k) * power) / load(noise, 0, k))
        return
    for ap in range(len(bands) - 1):
        k, end, scale = bands[ap], bands[ap + 1], path_gain[i, ap] * power
        while in_order and k < end and k <= last:  # The next band overwrites what passes this one.
            _store_snr(snr, i, k, load(fading, i, k) * scale / load(noise, 0, k))
            k += WIDTH
        for place in range(k, end):
            own = natural(order[natural(place)])
            value = fading[i, own] * scale / noise[own]
            snr[i, natural(place)] = value if value > NEGLIGIBLE_SNR else 0.0


@inline
def _row(snr: np.ndarray, i: int, k: int) -> Lanes:
    """The spare lanes are users with no gain."""
    return load(snr, i, k) if i < len(snr) else splat(0.0)


@inline
def _load_bands(e: int, game: Game, i: int) -> None:
    """Turn the SNRs to run across users i to i + 7, and sum them over each band."""
    state, snr, worst = game.state, game.state.snr[e], splat(0.0)
    across, column = (state.snr_by_channel[e], i) if len(state.snr_by_channel) else (game.scratch.across, 0)
    for k in range(0, len(across), WIDTH):
        for j in range(0, WIDTH, 4):
            rows = _row(snr, i + j, k), _row(snr, i + j + 1, k), _row(snr, i + j + 2, k), _row(snr, i + j + 3, k)
            store_rows(across, k, column + j, rows)
    for ap in range(len(game.scratch.changed)):
        (first, b), total = band_of(e, game, ap), splat(0.0)
        for k in range(first, first + b):
            values = load(across, k, column)
            total = total + values
            if len(state.inverse_snr):
                store(state.inverse_snr[e, i // WIDTH], k, 0, 1.0 / values)
        store(state.links[e, FULL_GAIN], ap, i, log2(total * (1.0 / b) + 1.0) * (1.0 / BITS_SCALE))
        worst = maximum(total, worst)
    game.scratch.worst[WORST_SNR] = max(game.scratch.worst[WORST_SNR], highest(worst))


@inline
def _load_reach(e: int, game: Game, i: int) -> None:
    """The planes of state.links that follow who is in reach, for users i to i + 7."""
    channel, links, interrupted = game.now.channel, game.state.links[e], game.users.interrupted[e]
    for user in range(i, min(i + WIDTH, len(interrupted))):
        game.scratch.per_user[UNINTERRUPTED, user] = not interrupted[user]
    free = load(game.scratch.per_user, UNINTERRUPTED, i)
    in_reach, distance = channel.reachable[e], channel.distance[e]
    for ap in range(links.shape[1]):
        in_range = first_lanes(load_column(in_reach, i, ap), len(interrupted) - i)
        reachable = in_range * free
        store(links[GAIN], ap, i, where_less(0.0, reachable, load(links[FULL_GAIN], ap, i), 0.0))
        store(links[DISTANCE], ap, i, where_less(0.0, reachable, load_column(distance, i, ap), 1.0))
        store(links[REACHABLE], ap, i, 2.0 * reachable - in_range)


@kernel
def load_channel(e: int, game: Game) -> None:
    """state.snr (N, K) = fading * path_gain * max_power / noise, in band order; and state.links (4, W, L).

    `inverse_snr` keeps eight users' channels side by side, so that the observations read whole vectors.
    """
    if not game.now.new_channel:
        return
    order, n_users = game.now.channel.order[e], game.users.interrupted.shape[1]
    in_order = len(order) >= WIDTH
    for k in range(len(order)):
        in_order &= order[k] == k
    for i in range(0, n_users, WIDTH):
        if game.now.new_channel == NEW_SNR:
            for user in range(i, min(i + WIDTH, n_users)):
                _scale_gains(e, game, natural(user), in_order)
            _load_bands(e, game, natural(i))
        _load_reach(e, game, natural(i))


@kernel
def write_masks(e: int, game: Game) -> None:
    """users.mask (N, A): the APs in reach, at every level. No mask is empty.

    So a user with none in reach may stay, and so may one whose ranked view has no slot for another AP.
    """
    if not game.now.new_channel:
        return
    reachable, users, mask = game.now.channel.reachable[e], game.users, game.users.mask[e]
    (n_users, n_aps), one_slot = reachable.shape, game.ranking.listed.shape[1] == 1
    for i in range(n_users):
        some, new, free = False, False, not users.interrupted[e, i]
        for ap in range(n_aps):
            allowed = reachable[i, ap] & free
            some, new = some | allowed, new | (allowed != mask[i, ap])
        if some and not new and not one_slot:
            continue
        for ap in range(n_aps):
            mask[i, ap] = reachable[i, ap] & free
        if not some or one_slot:
            mask[i, game.controls.association[e, i]] = 1
        for level in range(n_aps, mask.shape[1], n_aps):
            for ap in range(n_aps):
                mask[i, np.uint64(level + ap)] = mask[i, ap]
