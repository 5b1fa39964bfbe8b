"""The central search over the APs' powers. K, the users that an AP lists, is whole vectors."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaspa_env.kernels.compiler.jit import inline, kernel
from jaspa_env.kernels.compiler.simd import WIDTH, highest, load, maximum, minimum, splat, store, total
from jaspa_env.kernels.vectors.efficiency import RateCurve, efficiency

TIE = 1e-9  # A move must gain this share of the value.


class Cells(NamedTuple):
    """A user is worth weight * min(bit/s/Hz, most). A cell is worth its best user if it `picks`, and else their sum."""

    signal: np.ndarray  # (E, W, K), at full power
    inr: np.ndarray  # (E, W, W, K): from the first AP at full power, at the second one's users
    weights: np.ndarray  # (E, W, K)
    most: np.ndarray  # (E, W, K)
    powers: np.ndarray  # those that an AP may choose
    picks: bool
    curve: RateCurve


@inline
def _value(cells: Cells, e: int, plan: np.ndarray, noise: np.ndarray, mover: int, level: int) -> float:
    """That of the plan (W,), whose `noise` is (W, K), if one AP took another level."""
    value, more = 0.0, cells.powers[level] - cells.powers[plan[mover]]
    for ap in range(len(plan)):
        power, cell = cells.powers[level if ap == mover else plan[ap]], splat(0.0)
        if power > 0.0:
            for k in range(0, noise.shape[1], WIDTH):
                heard = maximum(load(noise, ap, k) + load(cells.inr[e, mover], ap, k) * more, 1.0)
                bits = efficiency(cells.curve, load(cells.signal[e], ap, k) * power / heard)
                worth = load(cells.weights[e], ap, k) * minimum(bits, load(cells.most[e], ap, k))
                cell = maximum(cell, worth) if cells.picks else cell + worth
            value += highest(cell) if cells.picks else total(cell)
    return value


@inline
def _add_power(noise: np.ndarray, inr: np.ndarray, power: float) -> None:
    for ap in range(len(noise)):
        for k in range(0, noise.shape[1], WIDTH):
            store(noise, ap, k, load(noise, ap, k) + load(inr, ap, k) * power)


@kernel
def climb_powers(cells: Cells, plans: np.ndarray, values: np.ndarray, noise: np.ndarray) -> None:
    """From each of the plans (E, S, W), APs take their best levels in turn until none gains.

    values (E, S) gets what each plan is then worth. noise (E, S, W, K) starts as ones.
    """
    n_aps = plans.shape[2]
    for e in range(len(plans)):
        for start in range(plans.shape[1]):
            plan, heard = plans[e, start], noise[e, start]
            for ap in range(n_aps):
                _add_power(heard, cells.inr[e, ap], cells.powers[plan[ap]])
            best, ap, settled = _value(cells, e, plan, heard, 0, plan[0]), 0, 0
            while settled < n_aps:
                chosen, settled = plan[ap], settled + 1
                for level in range(len(cells.powers)):
                    if level != plan[ap]:
                        value = _value(cells, e, plan, heard, ap, level)
                        if value > best * (1 + TIE):
                            best, chosen = value, level
                if chosen != plan[ap]:
                    _add_power(heard, cells.inr[e, ap], cells.powers[chosen] - cells.powers[plan[ap]])
                    plan[ap], settled = chosen, 1
                ap = (ap + 1) % n_aps
            values[e, start] = best
