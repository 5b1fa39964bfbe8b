"""What each power of an AP is worth to its own cell, and what it costs the others, while they keep their powers.

A user's worth is weight * min(share * rate, cap). A cell that picks one user is worth its best user, so it may turn to
another when the interference changes. Any other cell shares its time equally, and is worth the sum.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from jaspa_env.kernels.aps.air import Air, image_of, take_nearest
from jaspa_env.kernels.compiler.jit import inline, kernel, natural, subroutine
from jaspa_env.kernels.compiler.simd import WIDTH, load, maximum, minimum, splat, store, total
from jaspa_env.kernels.sharing import Queue, take
from jaspa_env.kernels.vectors.efficiency import efficiency
from jaspa_env.kernels.vectors.elementary import log2

SILENT, PRESENT, FIRST_LEVEL = range(3)  # An AP's R powers: none, that of the last step, and then its levels.
SLOT_FEATURES = ("listed", "weight", "snr", "sinr")
VICTIM_FEATURES = ("victim_weight", "victim_sinr", "victim_inr", "victim_reverse_inr", "victim_activity", "victim_harm")
# The rows of Work.users. NOISE has the other cells, and COPIES is what the user hears of its own AP's copies.
SIGNAL, NOISE, COPIES, ACTIVITY, HERTZ, WEIGHT, CAP, RATIO, USER_ROWS = range(9)


class Claims(NamedTuple):
    ap: np.ndarray  # (E, N) int64; -1 for a user that waits for nothing
    fair_weight: np.ndarray  # (E, N): rate_scale over the mean throughput. Slots are ranked by it.
    weight: np.ndarray  # (E, N), for each bit/s
    cap: np.ndarray  # (E, N) bit/s
    exposed: np.ndarray  # (E, N) bool: the users whose loss counts as harm
    level: np.ndarray  # (E, W): the share of its budget with which each AP sends; 0 if it is silent
    activity: np.ndarray  # (E, W): the share that it radiated, as a mean over the last step
    levels: np.ndarray  # (R - 2,)
    picks: bool


class Prices(NamedTuple):
    """The features are those of docs/reference/aps.md. An empty place has -1 as its index, and zeros."""

    user_worth: np.ndarray  # (E, R, L + 8); its last column is 0
    cell_worth: np.ndarray  # (E, W, R)
    harm: np.ndarray  # (E, W, R)
    listed: np.ndarray  # (E, W, top) int64
    slots: np.ndarray  # (E, W, top, SLOT_FEATURES) float32
    victims: np.ndarray  # (E, W, neighbours) int64
    of_victims: np.ndarray  # (E, W, neighbours, VICTIM_FEATURES) float32


class Work(NamedTuple):
    """One thread's memory. It starts as zeros, and the spare columns stay so."""

    inr: np.ndarray  # (N, V): at each user, from each other AP at full power
    users: np.ndarray  # (USER_ROWS, L)
    powers: np.ndarray  # (R, V)
    cells: np.ndarray  # (W, R, V): the first AP's cell's worth at each power of the last
    loss: np.ndarray  # (W, V): what the first AP's best user would lose by the second's full power
    row: np.ndarray  # (2, V): each AP's number of users; and its closeness to one AP


@subroutine
def _hear(e: int, air: Air, claims: Claims, work: Work) -> None:
    n_aps, users, powers, count = air.snr.shape[2], work.users, work.powers, work.row[0]
    for ap in range(n_aps):
        count[ap], powers[PRESENT, ap] = 0.0, claims.activity[e, ap]
        for level in range(len(claims.levels)):
            powers[FIRST_LEVEL + level, ap] = claims.levels[level]
    for i in range(len(work.inr)):
        if claims.ap[e, i] >= 0:
            count[claims.ap[e, i]] += 1.0
    for i in range(len(work.inr)):
        ap, heard = natural(max(claims.ap[e, i], 0)), splat(0.0)
        for other in range(n_aps):
            work.inr[i, other] = (air.snr[e, i, other] + image_of(air, e, i, other)) * air.overlap[e, ap, other]
        for other in range(0, n_aps, WIDTH):
            heard = heard + load(work.inr, i, other) * load(powers, PRESENT, other)
        users[SIGNAL, i] = air.snr[e, i, ap] if claims.ap[e, i] >= 0 else 0.0
        users[NOISE, i], users[COPIES, i] = 1.0 + total(heard), image_of(air, e, i, ap)
        users[ACTIVITY, i], users[WEIGHT, i] = claims.activity[e, ap], claims.weight[e, i]
        users[HERTZ, i] = air.hertz[e, ap] if claims.picks else air.hertz[e, ap] / max(count[ap], 1.0)
        users[CAP, i], users[RATIO, i] = claims.cap[e, i], claims.fair_weight[e, i]


@subroutine
def _value_users(e: int, air: Air, claims: Claims, work: Work, out: Prices) -> None:
    users, worth, cells = work.users, out.user_worth[e], out.cell_worth[e]
    for i in range(0, len(work.inr), WIDTH):
        signal, noise, copies = load(users, SIGNAL, i), maximum(load(users, NOISE, i), 1.0), load(users, COPIES, i)
        for row in range(PRESENT, len(worth)):
            power = load(users, ACTIVITY, i) if row == PRESENT else splat(claims.levels[row - FIRST_LEVEL])
            rate = efficiency(air.curve, signal * power / (noise + copies * power)) * load(users, HERTZ, i)
            store(worth, row, i, load(users, WEIGHT, i) * minimum(rate, load(users, CAP, i)))
        # The second term orders the users whose SINR is below the lowest rate.
        store(users, RATIO, i, load(users, RATIO, i) * (efficiency(air.curve, signal / (noise + copies)) + 1e-9))
    for i in range(len(work.inr)):
        ap = claims.ap[e, i]
        if ap >= 0:
            for row in range(PRESENT, len(worth)):
                cells[ap, row] = max(cells[ap, row], worth[row, i]) if claims.picks else cells[ap, row] + worth[row, i]


@subroutine
def _price_powers(e: int, air: Air, claims: Claims, work: Work, out: Prices) -> None:
    n_aps, users, powers, cells = air.snr.shape[2], work.users, work.powers, work.cells
    for ap in range(n_aps):
        for row in range(len(powers)):
            for other in range(0, n_aps, WIDTH):
                store(cells[ap], row, other, 0.0)
    for i in range(len(work.inr)):
        ap = claims.ap[e, i]
        if ap < 0 or claims.level[e, ap] == 0.0 or not claims.exposed[e, i]:
            continue
        signal, noise = users[SIGNAL, i] * claims.level[e, ap], users[NOISE, i] + users[COPIES, i] * claims.level[e, ap]
        for other in range(0, n_aps, WIDTH):
            inr = load(work.inr, i, other)
            rest = maximum(splat(noise) - inr * load(powers, PRESENT, other), 1.0)
            for row in range(len(powers)):
                rate = efficiency(air.curve, splat(signal) / (rest + inr * load(powers, row, other))) * users[HERTZ, i]
                worth, cell = minimum(rate, users[CAP, i]) * users[WEIGHT, i], load(cells[ap], row, other)
                store(cells[ap], row, other, maximum(cell, worth) if claims.picks else cell + worth)
    harm = out.harm[e]
    for ap in range(n_aps):
        for row in range(PRESENT, len(powers)):
            for other in range(n_aps):
                harm[other, row] += cells[ap, SILENT, other] - cells[ap, row, other]


@inline
def _decibels(ratio: float) -> float:
    """In units of 20 dB, from -40 dB."""
    return math.log(max(ratio, 1e-4)) * (0.5 / math.log(10.0))


@inline
def _rest(work: Work, user: int, ap: int) -> float:
    """The user's noise and interference without this AP, while its own sends at full power."""
    return max(work.users[NOISE, user] - work.inr[user, ap] * work.powers[PRESENT, ap], 1.0) + work.users[COPIES, user]


@subroutine
def _list_users(e: int, claims: Claims, work: Work, out: Prices) -> None:
    users, listed = work.users, out.listed[e]
    for i in range(len(work.inr)):
        ap, user = claims.ap[e, i], i
        if ap >= 0:
            for slot in range(listed.shape[1]):
                other = listed[ap, slot]
                if other < 0 or users[RATIO, user] > users[RATIO, other]:
                    listed[ap, slot], user = user, other
                if user < 0:
                    break
    for ap in range(len(listed)):
        for slot in range(listed.shape[1]):
            user, features = listed[ap, slot], out.slots[e, ap, slot]
            if user >= 0:
                features[0], features[1] = 1.0, math.log(claims.fair_weight[e, user]) / 2
                features[2] = _decibels(users[SIGNAL, user])
                features[3] = _decibels(users[SIGNAL, user] / _rest(work, user, ap))


@subroutine
def _list_victims(e: int, air: Air, work: Work, out: Prices) -> None:
    """Those with the most mutual loss. Shannon's rate gives it a slope where a rate table has none."""
    users, best, closeness = work.users, out.listed[e, :, 0], work.row[1]
    for ap in range(len(best)):
        user = max(best[ap], 0)
        signal, worth = users[SIGNAL, user] if best[ap] >= 0 else 0.0, users[WEIGHT, user] * air.hertz[e, ap]
        for other in range(0, len(best), WIDTH):
            inr = load(work.inr, user, other)
            rest = maximum(splat(users[NOISE, user]) - inr * load(work.powers, PRESENT, other), 1.0)
            rest = rest + users[COPIES, user]
            store(work.loss, ap, other, log2((rest + signal) * (rest + inr) / (rest * (rest + signal + inr))) * worth)
    for ap in range(len(best)):
        for other in range(len(best)):
            closeness[other] = work.loss[ap, other] + work.loss[other, ap] if best[other] >= 0 else 0.0
        for place in range(out.victims.shape[2]):
            other = out.victims[e, ap, place] = take_nearest(closeness, ap)
            if other >= 0:
                user, mine, features = best[other], best[ap], out.of_victims[e, ap, place]
                rest = _rest(work, user, ap)
                features[0] = out.slots[e, other, 0, 1]
                features[1], features[2] = _decibels(users[SIGNAL, user] / rest), _decibels(work.inr[user, ap] / rest)
                features[3] = _decibels(work.inr[mine, other] / _rest(work, mine, other) if mine >= 0 else 0.0)
                features[4], features[5] = work.powers[PRESENT, other], math.asinh(work.loss[other, ap])


@kernel
def price_sending(queue: Queue, air: Air, claims: Claims, work: Work, out: Prices) -> None:
    """`out` starts empty: with -1 for each index, and zeros elsewhere. With no slots, nobody is listed."""
    e = take(queue, len(air.snr))
    while e < len(air.snr):
        _hear(e, air, claims, work)
        _value_users(e, air, claims, work, out)
        _price_powers(e, air, claims, work, out)
        if out.listed.shape[2]:
            _list_users(e, claims, work, out)
            _list_victims(e, air, work, out)
        e = take(queue, len(air.snr))
