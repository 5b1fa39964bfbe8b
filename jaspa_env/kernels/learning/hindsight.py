"""Under traffic: what a user's other actions would have carried and held up, and how its queue would have fared.

Bits are in steps of `rate_scale`.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from jaspa_env.kernels.compiler.jit import inline, int64, kernel, subroutine
from jaspa_env.kernels.search.moves import Profiles, Trial, Utility, link_of, load_group, load_network, solve_group


class Prices(NamedTuple):
    """One more bit left in a queue of x costs `patience` * sqrt(1 + `growth` * x), since it waits for all of those."""

    patience: float
    growth: float
    waiting: float  # what a step costs for each bit that stays queued
    delivery: float  # what it earns for each bit delivered
    discount: float


@inline
def queue_cost(prices: Prices, x: float) -> float:
    """The integral of that price, in a form that holds for no growth too."""
    root = math.sqrt(1.0 + prices.growth * x)
    return prices.patience * x * (root * root + root + 1.0) / (1.5 * (root + 1.0))


@subroutine
def _relief(
    trial: Trial, utility: Utility, prices: Prices, need: np.ndarray, unit: float, group: int, user: int
) -> float:
    """Solve the loaded group. Returns what all but `user` then take off their queues' costs."""
    solve_group(trial, utility, group, utility.tolerance, utility.max_sweeps)
    relief = 0.0
    for j in range(len(need)):
        if trial.game.ap[j] >= 0 and j != user:
            relief += queue_cost(prices, need[j]) - queue_cost(prices, max(need[j] - trial.bits[j] * unit, 0.0))
    return relief


@kernel
def probe_actions(
    trial: Trial,
    profiles: Profiles,
    utility: Utility,
    prices: Prices,
    need: np.ndarray,
    unit: float,
    actions: np.ndarray,
    out: np.ndarray,
) -> None:
    """out (E, N, A, 2): the bits that each of the actions (E, N, C) would carry, and their cost to the others.

    need (E, N) is what each user has to send, and `unit` the bits of 1 bit/s/Hz on one channel.
    """
    for e in range(len(out)):
        load_network(trial, profiles, e)
        share = profiles.share[e]
        for i in range(need.shape[1]):
            for ap in range(len(trial.value)):
                trial.value[ap] = np.nan
            for action in actions[e, i]:
                target, budget = link_of(profiles, e, i, action)
                out[e, i, action, 0] = out[e, i, action, 1] = 0.0
                if target >= 0:
                    group = trial.group[target]
                    if np.isnan(trial.value[group]):
                        load_group(trial, share, group, i, int64(-1), budget)
                        trial.value[group] = _relief(trial, utility, prices, need[e], unit, group, i)
                    load_group(trial, share, group, i, target, budget)
                    out[e, i, action, 1] = trial.value[group] - _relief(trial, utility, prices, need[e], unit, group, i)
                    out[e, i, action, 0] = trial.bits[i] * unit


@inline
def _send(links: np.ndarray, prices: Prices, action: int, queue: float) -> tuple[float, float, float]:
    """For one of a user's links (A, 2): its cost to all, the bits that it leaves, and its cost to the others."""
    left, harm = max(queue - links[action, 0], 0.0), np.float64(links[action, 1])
    return queue_cost(prices, left) + harm, left, harm


@inline
def _best_level(links: np.ndarray, prices: Prices, ap: int, n_aps: int, queue: float) -> tuple[float, float, float]:
    best = _send(links, prices, ap, queue)
    for action in range(ap + n_aps, len(links), n_aps):
        other = _send(links, prices, action, queue)
        if other[0] < best[0]:
            best = other
    return best


@kernel
def replay_queues(
    links: np.ndarray,
    arrived: np.ndarray,
    queues: np.ndarray,
    aps: np.ndarray,
    silence: np.ndarray,
    n_aps: int,
    prices: Prices,
    out: np.ndarray,
) -> None:
    """out (T, U, C): what the user would have cost, from step t on, at each of aps (T, U, C), after silence (T, U, C).

    links (T, U, A, 2) are from `probe_actions`; arrived (T, U), and queues (T, U) from before each step. A replay ends
    with the present or next burst, once all its queues are empty, since the user may then move at little cost.
    """
    for u in range(out.shape[1]):
        for start in range(len(out)):
            end = start + 1
            for _ in range(2):  # The first pass finds that step.
                for c in range(out.shape[2]):
                    queue, cost, weight, busy, t = queues[start, u], 0.0, 1.0, False, start
                    while t < len(out) and weight > 0.03 and (t < end or not busy or queue + arrived[t, u] > 0.0):
                        queue += arrived[t, u]
                        left, harm = queue, 0.0
                        if queue > 0.0 and t - start >= silence[start, u, c]:
                            _, left, harm = _best_level(links[t, u], prices, aps[start, u, c], n_aps, queue)
                        cost += weight * (prices.waiting * left - prices.delivery * (queue - left) + harm)
                        busy, queue, weight, t = busy or queue > 0.0, left, weight * prices.discount, t + 1
                    end, out[start, u, c] = max(end, t), cost + weight * prices.waiting * queue_cost(prices, queue)


@kernel
def level_costs(links: np.ndarray, need: np.ndarray, actions: np.ndarray, prices: Prices, out: np.ndarray) -> None:
    """out (T, U, C): what each of the actions (T, U, C) costs all users in its own step, given need (T, U)."""
    for t in range(len(out)):
        for u in range(out.shape[1]):
            for c in range(out.shape[2]):
                out[t, u, c] = _send(links[t, u], prices, actions[t, u, c], need[t, u])[0]
