"""Within a step, the time that an emptied queue leaves goes to the other users of its cell."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaspa_env.kernels.compiler.jit import inline, natural
from jaspa_env.kernels.compiler.simd import WIDTH, load, splat, store, total, where_equal, where_less
from jaspa_env.kernels.step.cells import cell_of
from jaspa_env.kernels.step.queues import QUEUE
from jaspa_env.kernels.step.state import Game

# Cells disturb each other as much as they send. From full load down, a link repeats `pass_on_airtime` for all of them
# at most this often, until no channel's airtime changes by more than this part of itself.
MAX_ROUNDS, SETTLED = 30, 1e-3


class Airtime(NamedTuple):
    """One thread's working memory for `pass_on_airtime`. The first two are its results."""

    used: np.ndarray  # (N, B): the share of the step in which the user is served on each channel
    rate: np.ndarray  # (N,) bit/s/Hz, until its queue empties or the step ends
    share: np.ndarray  # (N, B): its share of the channel at present
    speed: np.ndarray  # (N,) bit/s/Hz, at present
    waiting: np.ndarray  # (N,) int64: the users that still have bits


def make_airtime(n_users: int, width: int) -> Airtime:
    used, share = np.zeros((2, n_users, width))
    return Airtime(used, np.zeros(n_users), share, np.zeros(n_users), np.zeros(n_users, np.int64))


@inline
def _share_again(
    work: Airtime, users: np.ndarray, count: int, k: int, time: np.ndarray, bits: np.ndarray, usual: np.ndarray
) -> None:
    """On channels k to k + 7."""
    booked = held = best = splat(0.0)
    heir = splat(-1.0)
    for i in users:
        booked = booked + load(time, i, k)
    for i in work.waiting[:count]:
        held = held + load(time, i, k)
        if len(usual):
            ratio = load(bits, i, k) / max(usual[i], 1e-100)
            best, heir = where_less(best, ratio, ratio, best), where_less(best, ratio, i, heir)
    for i in work.waiting[:count]:
        inherited = where_equal(heir, i, booked, 0.0)
        store(work.share, i, k, where_less(0.0, held, booked * (load(time, i, k) / held), inherited))


@inline
def pass_on_airtime(e: int, game: Game, work: Airtime, ap: int, bits: np.ndarray, usual: np.ndarray) -> None:
    """Play one cell's step from `controls.time`, and set `used` and `rate` for its users.

    A user has bits (N, B) bit/s/Hz while it is served. When its queue empties, its share of each channel goes to those
    who still wait, in proportion to their own. If none of them has one, the channel goes to the highest ratio of bits
    to usual (N,), or falls silent if `usual` is empty. Time that the schedule left blank stays blank.
    """
    (users, _, b), time, queue = cell_of(e, game, ap), game.controls.time[e], game.queues.stats[e, QUEUE]
    unit, count, elapsed = 1.0 / (game.rules.bandwidth * game.queues.step_seconds), 0, 0.0
    for i in users:
        work.waiting[count], work.rate[i], count = i, 0.0, count + 1  # `rate` first adds up what is sent.
        for k in range(0, b, WIDTH):
            store(work.used, i, k, 0.0)
            store(work.share, i, k, load(time, i, k))
    while count:
        span, first_done, kept = 1.0 - elapsed, -1, 0
        for i in work.waiting[:count]:
            speed, left = 0.0, max(queue[i] * unit - work.rate[i], 0.0)
            for k in range(0, b, WIDTH):
                speed += total(load(work.share, i, k) * load(bits, i, k))
            if left < speed * span:
                span, first_done = left / speed, i
            work.speed[i] = speed
        elapsed += span
        for i in work.waiting[:count]:
            work.rate[i] += work.speed[i] * span
            for k in range(0, b, WIDTH):
                store(work.used, i, k, load(work.used, i, k) + load(work.share, i, k) * span)
            if i == first_done:
                work.rate[i] = work.rate[i] / elapsed if elapsed > 0.0 else work.speed[i]
            else:
                work.waiting[natural(kept)], kept = i, kept + 1
        if first_done < 0:
            return
        count = kept
        for k in range(0, b, WIDTH):
            _share_again(work, users, count, k, time, bits, usual)
