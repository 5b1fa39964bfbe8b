"""What ours is timed against. A cell is its SNRs (users, channels). Each rival imports its own library."""

from __future__ import annotations

from collections.abc import Callable

import numba
import numpy as np
from timing import Work, each_of

from jaspa_env.kernels.compiler.simd import (
    WIDTH,
    count_less,
    fma,
    highest,
    load,
    maximum,
    splat,
    store,
    total,
    where_less,
)

_SWEEPS_PER_CHECK = 4


def numpy_siwf(snr: np.ndarray, tolerance: float) -> np.ndarray:
    """S-IWF as a textbook has it: water-filling by sorting, and the certificate after each sweep."""
    share, counts = np.zeros_like(snr), np.arange(1, snr.shape[1] + 1)
    received = np.ones(snr.shape[1])
    while True:
        for i in range(len(snr)):
            received -= snr[i] * share[i]
            floor = received / snr[i]
            share[i] = np.maximum(((1 + np.cumsum(np.sort(floor))) / counts).min() - floor, 0)
            received += snr[i] * share[i]
        slope = snr / received
        if (slope.max(1).sum() - (slope * share).sum()) / np.log(2) <= tolerance:
            return share


@numba.njit(fastmath=True, error_model="numpy")
def _siwf_cell(snr: np.ndarray, inverse: np.ndarray, share: np.ndarray, tolerance: float) -> None:
    """Each reply starts Newton's method from the user's last level."""
    n, b = snr.shape
    received, floor, levels, gap = np.ones(b), np.empty(b), np.empty(n), 1.0
    for i in range(n):
        levels[i] = inverse[i].min() + 1.0
    while gap > tolerance:
        for _ in range(_SWEEPS_PER_CHECK):
            for i in range(n):
                level, before = levels[i], -1
                while True:
                    water, wet = splat(0.0), 0
                    for k in range(0, b, WIDTH):
                        floors = fma(load(received, 0, k), load(inverse, i, k), 0.0 - load(share, i, k))
                        store(floor, 0, k, floors)
                        water, wet = water + where_less(floors, level, floors, 0.0), wet + count_less(floors, level)
                    if wet == before:
                        break
                    before, part = wet, 1.0 / max(wet, 1)
                    level = total(water) * part + part if wet else floor.min() + 1.0
                levels[i] = level
                for k in range(0, b, WIDTH):
                    new = maximum(level - load(floor, 0, k), 0.0)
                    store(received, 0, k, fma(load(snr, i, k), new - load(share, i, k), load(received, 0, k)))
                    store(share, i, k, new)
        for k in range(0, b, WIDTH):
            store(floor, 0, k, 1.0 / load(received, 0, k))
        offered, used = 0.0, splat(0.0)
        for i in range(n):
            best = splat(0.0)
            for k in range(0, b, WIDTH):
                slope = load(snr, i, k) * load(floor, 0, k)
                best, used = maximum(slope, best), fma(slope, load(share, i, k), used)
            offered += highest(best)
        gap = (offered - total(used)) / np.log(2)


@numba.njit(fastmath=True, error_model="numpy")
def siwf_network(snr: np.ndarray, starts: np.ndarray, tolerance: float) -> np.ndarray:
    """The shares of the cells that lie one below the other in `snr`, whose width is a multiple of 8."""
    share, inverse = np.zeros_like(snr), 1.0 / snr
    for cell in range(len(starts) - 1):
        users = slice(starts[cell], starts[cell + 1])
        _siwf_cell(snr[users], inverse[users], share[users], tolerance)
    return share


def fast_siwf(networks: list[list[np.ndarray]], tolerance: float) -> Work:
    """S-IWF with fastmath and branch-free inner loops on our own vectors, each cell to the tolerance.

    It gets ready-made arrays, takes a network in one call, and works out no rates.
    """
    cases = [(np.vstack(cells), np.cumsum([0, *map(len, cells)]), tolerance) for cells in networks]
    return each_of(siwf_network, cases)


def cell_by_cell(solve: Callable[..., object], networks: list[list[np.ndarray]], tolerance: float) -> Work:
    return lambda: [solve(cell, tolerance) for cells in networks for cell in cells], len(networks)


def numpy_wmmse(gains: np.ndarray, tolerance: float) -> np.ndarray:
    """Table I of Shi et al. for single links with a budget and noise of 1, until an iteration gains too few bits."""
    direct, v, bits = np.sqrt(np.diag(gains)), np.ones(len(gains)), -np.inf
    while True:
        u = direct * v / (1 + v**2 @ gains)
        w = 1 / (1 - u * direct * v)
        before, bits = bits, np.log2(w).sum()
        if bits - before <= tolerance:
            return v**2
        v = np.minimum(w * u * direct / (gains @ (w * u**2)), 1)


def mobile_env_large(steps: int) -> Work:
    """30 users and 13 cells, under random actions. A unit is a step."""
    import gymnasium
    import mobile_env  # noqa: F401  (It registers its environments.)

    env = gymnasium.make("mobile-large-ma-v0").unwrapped
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(steps)]

    def work() -> None:
        env.reset()
        for action in actions:
            env.step(action)

    return work, steps


def handoverlab_hall(steps: int) -> Work:
    """Its indoor office with 30 walking users and A3 handovers, on its Numba backend. A unit is a step of 10 ms."""
    import handoverlab
    from handoverlab.scenarios import merge, scenario_card

    changes = {"mobility": {"users": 30}, "run": {"duration_s": steps / 100, "warmup_s": 0.0, "backend": "numba"}}
    scenario = handoverlab.Scenario.from_dict(merge(scenario_card("indoor-office-4ghz")["scenario"], changes))
    rules = [{"rule": "a3", "name": "A3", "off_db": 3.0, "ttt_s": 0.16}]
    return lambda: handoverlab.simulate(scenario, rules, seeds=[1]), steps


def simple_spread(n_envs: int, steps: int) -> Work:
    """VMAS's, with its 3 agents and continuous actions, and without resets. A unit is one step of one agent."""
    import vmas

    env = vmas.make_env("simple_spread", n_envs, seed=0)
    actions = [env.get_random_actions() for _ in range(steps)]
    return each_of(env.step, [(action,) for action in actions])[0], steps * n_envs * env.n_agents


def convex_solver(snr: np.ndarray, tolerance: float) -> np.ndarray:
    """CVXPY with Clarabel, at its own default tolerance. The time includes building the problem."""
    import cvxpy

    share, scale = cvxpy.Variable(snr.shape, nonneg=True), 1 + snr.max(0)
    received = 1 / scale + cvxpy.sum(cvxpy.multiply(snr / scale, share), axis=0)
    cvxpy.Problem(cvxpy.Maximize(cvxpy.sum(cvxpy.log(received))), [cvxpy.sum(share, axis=1) <= 1]).solve("CLARABEL")
    return share.value
