"""The stages of a downlink step: the APs schedule, set their powers and send. Then each user measures the others."""

from __future__ import annotations

import math

import numpy as np

from jaspa_env.kernels.compiler.jit import inline, kernel, natural
from jaspa_env.kernels.compiler.simd import (
    WIDTH,
    Lanes,
    first_lanes,
    load,
    load_column,
    maximum,
    splat,
    store,
    where_equal,
)
from jaspa_env.kernels.constants import FAIR_FLOOR
from jaspa_env.kernels.power.shared import FREQUENCY
from jaspa_env.kernels.step.cells import band_of, cell_of
from jaspa_env.kernels.step.difference_rewards import KEPT_AWAKE
from jaspa_env.kernels.step.state import Game
from jaspa_env.kernels.vectors.efficiency import efficiency
from jaspa_env.kernels.vectors.elementary import log2
from jaspa_env.links.downlink.arrays import BEST, BEST_USER, SECOND
from jaspa_env.links.downlink.schedule import AVERAGING, MAX_RATE, DownlinkGame, hear, schedule
from jaspa_env.links.downlink.transmit import transmit

SIGNAL, HEARD, TIME, BITS = 0, 8, 16, 24  # in a row of DownlinkScratch.by_frequency: each user's own link there


@inline
def game_of(e: int, game: Game) -> DownlinkGame:
    state, scratch, link = game.state, game.scratch, game.link
    return DownlinkGame(
        state.snr[e], link.images[e], state.bands[e], state.plan[e], scratch.sending, scratch.starts, scratch.senders,
        game.controls.ap_power[e], link.airtime[e], link.quality[e], game.controls.time[e], link.bits[e],
        link.average[e], link.rate[e], game.work.heard, game.work.tangents,
    )  # fmt: skip


@inline
def used_times(e: int, game: Game) -> tuple[np.ndarray]:
    """(N, B) from the schedule, or under traffic what the queues made of it in this step. Numba needs the tuple."""
    return (game.work.airtime.used if len(game.queues.stats) else game.controls.time[e],)


@inline
def _load_images(e: int, game: Game) -> None:
    channel, images, fading = game.now.channel, game.link.images[e], game.link.image_fading[e]
    for ap in range(len(game.scratch.changed) if len(images) else 0):
        first, b = band_of(e, game, ap)
        for k in range(first, first + b):
            given = natural(channel.order[e, k])
            for i in range(0, len(images), WIDTH):
                gain = load_column(fading, i, given) * load_column(channel.path_gain[e], i, ap)
                store(
                    game.link.images_by_channel[e], k, i, first_lanes(gain / channel.noise[e, given], len(images) - i)
                )
            for i in range(len(images)):
                images[i, k] = game.link.images_by_channel[e, k, i]


@inline
def _book_airtime(e: int, game: Game) -> None:
    """What a schedule leaves blank is silent, even where idle APs are on."""
    blank = False
    for ap in range(len(game.scratch.changed)):
        users, first, b = cell_of(e, game, ap)
        for k in range(b):
            booked = 0.0
            for i in users:
                booked += game.controls.time[e, i, k]
            if len(users) and booked < 1.0 - 1e-9:  # `schedule` set it to 1.
                game.link.airtime[e, first + k] = booked
                blank |= game.controls.ap_power[e, first + k] > 0.0
    if blank:
        hear(game_of(e, game), game.link.scheduling.shared, game.scratch.senders[: game.scratch.starts[-1]])


@kernel
def prepare_schedule(e: int, game: Game) -> None:
    """The scheduler's mean for a user starts anew at each AP."""
    if game.now.new_channel:
        _load_images(e, game)
    for i in range(len(game.scratch.sending)):
        if game.users.stay[e, i] <= 1:
            game.link.average[e, i] = 0.0


@kernel
def schedule_users(e: int, game: Game) -> None:
    """controls.time (N, B), from the SINRs at flat power."""
    schedule(game_of(e, game), game.link.scheduling)


@kernel
def send_to_users(e: int, game: Game) -> None:
    """controls.ap_power (K,), and then state.rates (N,) = bandwidth * sum_k time_ik efficiency(SINR_ik)."""
    link, state, controls = game.link, game.state, game.controls
    _book_airtime(e, game)
    link.power_regret[e] = transmit(game_of(e, game), link.scheduling, controls.ap_level[e])[0]
    for i in range(len(game.scratch.sending)):
        state.rates[e, i], ap = link.rate[e, i] * game.rules.bandwidth, game.scratch.sending[i]
        if ap >= 0:
            link.average[e, i] += AVERAGING * (link.rate[e, i] * state.load[e, ap] - link.average[e, i])
            first, b = band_of(e, game, ap)
            for k in range(0, b, WIDTH):
                store(link.spent[e], i, k, load(controls.time[e], i, k) * load(controls.ap_power[e], 0, first + k))


@inline
def _images(e: int, game: Game, k: int, i: int) -> Lanes:
    return load(game.link.images_by_channel[e], k, i) if game.link.images.shape[1] else splat(0.0)


@inline
def _with_images(e: int, game: Game, k: int, i: int) -> Lanes:
    """The SNRs of users i to i + 7 on channel k, from its AP and that AP's copies together."""
    return load(game.state.snr_by_channel[e], k, i) + _images(e, game, k, i)


@inline
def _mean_power(e: int, game: Game, k: int) -> float:
    return game.controls.ap_power[e, k] * game.link.airtime[e, k]


@inline
def _add_other_cells(e: int, game: Game, i: int) -> None:
    """Sum over each frequency's other channels: up, then down, so that none is subtracted.

    An AP's own copies count too. They would wake with it. And if a user left its AP empty, that could fall silent.
    """
    sums, signals, out = game.work.by_frequency, game.work.by_channel, game.link.interference[e]
    frequency, n_aps = game.state.plan[e, FREQUENCY], len(game.scratch.changed)
    for f in range(len(sums)):
        store(sums, f, 0, 1.0)
        store(sums, f, WIDTH, 0.0)
    for ap in range(n_aps):
        (first, b), load_ = band_of(e, game, ap), game.state.load[e, ap]
        sleeper = ap if load_ == 1 and not game.link.scheduling.always_on else n_aps
        for k in range(first, first + b):
            power, below = _mean_power(e, game, k), load(sums, frequency[k], 0)
            signal = where_equal(load(game.state.sending[e], 0, i), sleeper, 0.0, _with_images(e, game, k, i) * power)
            store(out, k, i, below + _images(e, game, k, i) * (power if load_ else 1.0 / b))
            store(signals, k, 0, signal)
            store(sums, frequency[k], 0, below + signal)
    for k in range(len(signals) - 1, -1, -1):
        f = frequency[natural(k)]
        store(out, k, i, load(out, k, i) + load(sums, f, WIDTH))
        store(sums, f, WIDTH, load(sums, f, WIDTH) + load(signals, k, 0))


@inline
def _find_rivals(e: int, game: Game, ap: int) -> None:
    rivals, (users, first, b) = game.link.rivals[e], cell_of(e, game, ap)
    for k in range(b):
        best, best_user, second = 0.0, -1, 0.0
        for i in users:
            quality = game.link.quality[e, i, k]
            if quality > best or best_user < 0:
                best, best_user, second = quality, i, best
            elif quality > second:
                second = quality
        rivals[BEST, first + k], rivals[BEST_USER, first + k] = best, best_user
        rivals[SECOND, first + k] = second


@kernel
def measure_other_cells(e: int, game: Game) -> None:
    """link.interference (K, L); its mean over each AP's users; and max-rate's rivals."""
    if game.rules.shared:
        for i in range(0, len(game.scratch.sending), WIDTH):
            _add_other_cells(e, game, i)
    for ap in range(len(game.scratch.changed)):
        users, first, b = cell_of(e, game, ap)
        for k in range(first, first + b):
            heard = 0.0
            for i in users:
                heard += game.link.interference[e, k, natural(i)]
            game.link.mean_interference[e, k] = heard / len(users) if len(users) else 1.0
        if game.link.scheduling.scheduler == MAX_RATE:
            _find_rivals(e, game, ap)


@inline
def list_own_links(e: int, game: Game, i: int) -> None:
    link, rows, frequency = game.link, game.work.by_frequency, game.state.plan[e, FREQUENCY]
    for f in range(len(rows)):
        for column in (SIGNAL, TIME, BITS):
            store(rows, f, column, 0.0)
        store(rows, f, HEARD, 1.0)
    for lane in range(min(WIDTH, len(game.scratch.sending) - i)):
        user = i + lane
        if game.scratch.sending[user] >= 0:
            first, b = band_of(e, game, game.scratch.sending[user])
            for k in range(b):
                row = rows[frequency[first + k]]
                row[SIGNAL + lane] = game.state.snr[e, user, first + k] * game.controls.ap_power[e, first + k]
                row[HEARD + lane] = link.interference[e, first + k, user]
                row[TIME + lane], row[BITS + lane] = used_times(e, game)[0][user, k], link.bits[e, user, k]


@inline
def change_by_switching(e: int, game: Game, ap: int, i: int) -> Lanes:
    """The bit/s/Hz that users i to i + 7 would gain if the AP, at flat power, woke; or if it fell asleep."""
    rows, (first, b), change = game.work.by_frequency, band_of(e, game, ap), splat(0.0)
    for k in range(first, first + b):
        f = game.state.plan[e, FREQUENCY, k]
        more = -_mean_power(e, game, k) if game.state.load[e, ap] else 1.0 / b
        heard = maximum(load(rows, f, HEARD) + _with_images(e, game, k, i) * more, 1.0)
        bits = efficiency(game.rules.curve, load(rows, f, SIGNAL) / heard)
        change = change + load(rows, f, TIME) * (bits - load(rows, f, BITS))
    return where_equal(load(game.state.sending[e], 0, i), ap, 0.0, change)


@kernel
def price_sleep(e: int, game: Game) -> None:
    """link.asleep (2, W, L), where idle APs are silent on shared spectrum. The schedules and powers are held."""
    out, floor = game.link.asleep[e], FAIR_FLOOR * game.rules.rate_scale / game.rules.bandwidth
    for i in range(0, len(game.scratch.sending), WIDTH):
        list_own_links(e, game, i)
        for ap in range(len(game.scratch.changed)):
            if game.state.load[e, ap] <= 1 or game.rules.harm == KEPT_AWAKE:
                change, sign = change_by_switching(e, game, ap, i), 1.0 if game.state.load[e, ap] else -1.0
                ratio = maximum(change / (load(game.link.rate[e], 0, i) + floor) + 1.0, 1e-300)
                store(out[0], ap, i, maximum(change * sign, 0.0))
                store(out[1], ap, i, maximum(log2(ratio) * (sign * math.log(2.0)), 0.0))
