"""A short cut to the equilibrium of a small cell: guess who uses which channel, solve for that, and check the result.

The guess comes from S-IWF in float32, with the whole band in two registers and no branch. Users that share a channel
form a tree, whose water levels then follow in closed form: see `active_set`, which takes over if the guess stays wrong.
"""

from __future__ import annotations

import numpy as np

from jaspa_env.kernels.compiler.bits import first_of, only, size_of
from jaspa_env.kernels.compiler.jit import inline, subroutine
from jaspa_env.kernels.compiler.simd import (
    WIDTH,
    count_less,
    fma,
    load,
    load_narrow,
    lowest,
    maximum,
    minimum,
    narrow,
    splat,
    store,
    total,
    where_less,
    which_less,
)
from jaspa_env.kernels.compiler.stack import local_array
from jaspa_env.kernels.power.cell import Cell, add_up, gap_of

MOST_USERS, MOST_CHANNELS = 12, 2 * WIDTH
TIED = 1.0 - 1e-9  # An unused channel this close to its user's price is a tie: there may be many equilibria.
_HIGHEST_LEVEL = 1e3  # Above this water level, a weak user's shares would lose digits.
_PARTS = np.array([1e9, *(1 / np.arange(1, MOST_CHANNELS + 1))], np.float32)  # 1 / count, without a division

# A row of the guess holds a user's band three times, then its water level. Each name is its first column.
SNR, INVERSE, SHARE, LEVEL = range(0, 4 * MOST_CHANNELS, MOST_CHANNELS)
_guess_rows = local_array(np.float32, MOST_USERS, 4 * MOST_CHANNELS)
_inverse_rows = local_array(np.float64, MOST_USERS, MOST_CHANNELS)
_numbers, _indices = local_array(np.float64, MOST_USERS), local_array(np.uint32, MOST_USERS)
_sets = local_array(np.int64, MOST_USERS)


@inline
def _start_guess(cell: Cell, n: int, b: int, guess: np.ndarray, inverse: np.ndarray) -> None:
    for i in range(n):
        for k in range(0, MOST_CHANNELS, WIDTH):
            snr, share, floor = splat(0.0), splat(0.0), splat(1e20)
            if k < b:
                snr, share = load(cell.snr, i, k), load(cell.share, i, k)
                floor = minimum(1.0 / snr, floor)
            store(inverse, i, k, floor)
            store(guess, i, SNR + k, snr)
            store(guess, i, INVERSE + k, floor)
            store(guess, i, SHARE + k, share)
        store(guess, i, LEVEL, 0.0)


@inline
def _sweep(guess: np.ndarray, n: int, sweeps: int, stride: float) -> None:
    """A reply takes one Newton step from the user's last water level, and the user goes `stride` times that far."""
    low = high = narrow(1.0)  # what the AP receives on the two halves of the band
    for i in range(n):
        low = fma(load_narrow(guess, i, SNR), load_narrow(guess, i, SHARE), low)
        high = fma(load_narrow(guess, i, SNR + WIDTH), load_narrow(guess, i, SHARE + WIDTH), high)
    for _ in range(sweeps):
        for i in range(n):
            old_low, old_high = load_narrow(guess, i, SHARE), load_narrow(guess, i, SHARE + WIDTH)
            floor_low = fma(low, load_narrow(guess, i, INVERSE), 0.0 - old_low)
            floor_high = fma(high, load_narrow(guess, i, INVERSE + WIDTH), 0.0 - old_high)
            level, most = load_narrow(guess, i, LEVEL), narrow(lowest(minimum(floor_low, floor_high))) + 1.0
            wet = where_less(floor_low, level, floor_low, 0.0) + where_less(floor_high, level, floor_high, 0.0)
            part = _PARTS[np.uint64(count_less(floor_low, level) + count_less(floor_high, level))]
            level = minimum(fma(narrow(total(wet)), part, part), most)
            # All but the level is worked out aside, since each reply waits for the one before.
            new_low = maximum(fma(level, stride, fma(floor_low, -stride, (1.0 - stride) * old_low)), 0.0)
            new_high = maximum(fma(level, stride, fma(floor_high, -stride, (1.0 - stride) * old_high)), 0.0)
            snr_low, snr_high = load_narrow(guess, i, SNR), load_narrow(guess, i, SNR + WIDTH)
            low = fma(snr_low, new_low, maximum(fma(snr_low, 0.0 - old_low, low), 1.0))
            high = fma(snr_high, new_high, maximum(fma(snr_high, 0.0 - old_high, high), 1.0))
            store(guess, i, SHARE, new_low)
            store(guess, i, SHARE + WIDTH, new_high)
            store(guess, i, LEVEL, level)


@inline
def _solve_trees(cell: Cell, n: int, b: int, inverse: np.ndarray, uses: np.ndarray, level: np.ndarray) -> bool:
    """Set the shares and levels at which each user fills just the channels that it `uses`, if there are such."""
    order, parent, joint, owns, floors, given = _indices(), _indices(), _indices(), _sets(), _numbers(), _numbers()
    once = twice = 0
    for i in range(n):
        twice |= once & uses[i]
        once |= uses[i]
    waiting, seen, size = (1 << n) - 1, 0, 0
    while waiting:
        # Walk a tree. A shared channel belongs to the first of its users, and is the joint of the others.
        root, start, channels, prices = first_of(waiting), size, 0, 0.0
        order[size], owns[root], level[root] = root, uses[root], 1.0
        size += 1
        waiting ^= 1 << root
        while seen < size:
            i, seen = order[seen], seen + 1
            floors[i] = total(only(owns[i], load(inverse, i, 0)) + only(owns[i] >> WIDTH, load(inverse, i, WIDTH)))
            channels, prices, given[i] = channels + size_of(owns[i]), prices + (1.0 + floors[i]) / level[i], 0.0
            others = waiting if owns[i] & twice else 0
            while others:
                j = first_of(others)
                others &= others - 1
                if owns[i] & uses[j]:
                    k = first_of(owns[i] & uses[j])
                    order[size], parent[j], joint[j], owns[j], size = j, i, k, uses[j] ^ 1 << k, size + 1
                    level[j], waiting = level[i] * cell.snr[i, k] * inverse[j, k], waiting ^ 1 << j
        for place in range(start, size):
            i = order[place]
            level[i] *= prices / channels
            if not level[i] < _HIGHEST_LEVEL:
                return False
            for k in range(0, b, WIDTH):
                store(cell.share, i, k, only(owns[i] >> k, level[i] - load(inverse, i, k)))
        for place in range(size - 1, start, -1):  # What a user has left goes on its joint, and displaces the owner.
            j = order[place]
            i, k, left = parent[j], joint[j], 1.0 - (size_of(owns[j]) * level[j] - floors[j] - given[j])
            displaced = left * cell.snr[j, k] * inverse[i, k]
            cell.share[j, k], cell.share[i, k], given[i] = left, cell.share[i, k] - displaced, given[i] + displaced
    owned = 0
    for i in range(n):
        owned += size_of(owns[i])
    return owned == size_of(once)  # Otherwise a channel has two owners: the guess has a cycle.


@inline
def _is_strict(cell: Cell, n: int, b: int, uses: np.ndarray, level: np.ndarray) -> bool:
    """Whether each user has power on the channels that it `uses`, and no other comes near their price."""
    wrong = 0
    for i in range(n):
        wanted = filled = 0
        for k in range(0, b, WIDTH):
            wanted |= which_less(load(cell.received, 0, k) * TIED, load(cell.snr, i, k) * level[i]) << k
            filled |= which_less(1.0 - TIED, load(cell.share, i, k)) << k
        wrong |= wanted ^ uses[i] | filled ^ uses[i]
    return wrong == 0


@subroutine
def solve_small(cell: Cell, n: int, b: int) -> float:
    """Returns the gap of the cell's only equilibrium. Or else infinity, and leaves shares that are a good start."""
    guess, inverse, uses, level = _guess_rows(), _inverse_rows(), _sets(), _numbers()
    _start_guess(cell, n, b, guess, inverse)
    for attempt in range(5):
        # What is left after the first attempt is a slow drift round a cycle, which longer strides hasten.
        _sweep(guess, n, 3 if attempt else n, 1.6 if attempt else 1.0)
        for i in range(n):
            low, high = load_narrow(guess, i, SHARE), load_narrow(guess, i, SHARE + WIDTH)
            uses[i] = which_less(0.0, low) | which_less(0.0, high) << WIDTH
        if _solve_trees(cell, n, b, inverse, uses, level):
            add_up(cell, n, b)
            if _is_strict(cell, n, b, uses, level):
                return gap_of(cell, n, b)
    for i in range(n):
        for k in range(0, b, WIDTH):
            store(cell.share, i, k, minimum(maximum(load(guess, i, SHARE + k), 0.0), 1.0))
    return np.inf
