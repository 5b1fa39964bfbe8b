"""The measurements of the studies. Each plays `count` evaluation networks, and gives arrays with a row for each."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from jaspa_env import BatchEnv, Layout, Network, Scenario, enumerate_optimum, optimum, solve_all_aps
from policies import make, resolve
from policies.evaluation.formulas import EQUILIBRIUM_REGRET, PAPER_MEMORY
from policies.paper.si_jaspa import SiJaspa
from policies.running.task import Arrays

CURVE_STEPS = 400  # the part of a run whose curves are kept
QUIET_STEPS = 100  # A run has had its last handover if it ends with this many steps without one.


def networks(scenario: Scenario, seed: int, count: int) -> list[Network]:
    batch = BatchEnv(count, scenario.replace(power="sequential"), stream="evaluation", threads=1)
    batch.reset(seed)
    return [batch.network(member) for member in range(count)]


def regret_with_cost(observations: np.ndarray, layout: Layout, cost: ArrayLike) -> np.ndarray:
    """(E, N) bit/s that each user could gain. Remark 4 charges `cost` for leaving, and nothing for better powers."""
    offered, rate = (layout.read(observations, name).astype(float) * layout.rate_scale for name in ("offered", "rate"))
    leaving = layout.read(observations, "serving") == 0
    return np.maximum((offered - np.asarray(cost)[..., None] * leaving).max(-1) - rate, 0)


def converge(spec: str, scenario: Scenario, seed: int, count: int, *, threads: int | None) -> Arrays:
    """A policy's curves, and the step of its convergence by three rules: NaN if the run ends first."""
    batch = BatchEnv(count, resolve(spec).seen(scenario), stream="evaluation", threads=threads)
    policy, (observations, info), instants = make(spec, batch, seed), batch.reset(seed), []
    while True:  # A rollout keeps only the largest regret, which does not tell leaving from staying.
        regret = regret_with_cost(observations, batch.layout, getattr(policy, "cost", 0.0)).max(1)
        instants.append((info["sum_rate"], batch.potential, regret, info["handover"].any(1)))
        if batch.done:
            break
        observations, *_, info = batch.step(policy.act(observations))
    sum_rate, potential, regret, moved = (np.stack(values, axis=1) for values in zip(*instants, strict=True))
    steps, settled = np.arange(len(instants)), regret * batch.n_users <= EQUILIBRIUM_REGRET * sum_rate
    latest = np.maximum.accumulate(np.where(moved, steps, 0), axis=1)
    stopped, last = steps - latest >= getattr(policy, "memory", PAPER_MEMORY), latest[:, -1]
    stop = np.where(stopped.any(1), stopped.argmax(1), np.nan)
    return {
        "sum_rate": sum_rate[:, : CURVE_STEPS + 1],
        "potential": potential[:, : CURVE_STEPS + 1],
        "final_sum_rate": sum_rate[:, -1],
        "final_potential": potential[:, -1],
        "paper_stop": stop,
        "last_handover": np.where(last <= steps[-1] - QUIET_STEPS, last, np.nan),
        "equilibrium": np.where(settled[:, -1], np.where(settled, 0, steps + 1).max(1), np.nan),
        "moves_after_stop": last > stop,
    }


def choices(users: int, scenario: Scenario, seed: int, count: int, *, threads: int | None) -> Arrays:
    """Si-JASPA's APs (E, T, users) and betas (E, T, users, W), and whether every beta is a unit vector (E, T)."""
    batch = BatchEnv(count, resolve("si-jaspa").seen(scenario), stream="evaluation", threads=threads)
    policy, (observations, _) = SiJaspa(batch, seed), batch.reset(seed)
    instants = []
    while not batch.done:
        observations, *_, info = batch.step(policy.act(observations))
        beta = policy.beta
        instants.append((info["ap"][:, :users], beta[:, :users], (beta.max(-1) == 1).all(-1)))
    series = (np.stack(values, axis=1) for values in zip(*instants, strict=True))
    return dict(zip(("ap", "beta", "unit"), series, strict=True))


def best_capacity(max_nodes: int | None, scenario: Scenario, seed: int, count: int, *, threads: int | None) -> Arrays:
    """T*, by branch and bound, or by the paper's enumeration if `max_nodes` is None."""
    found = [
        enumerate_optimum(network) if max_nodes is None else optimum(network, None, max_nodes=max_nodes)
        for network in networks(scenario, seed, count)
    ]
    return {key: np.array([getattr(best, key) for best in found]) for key in ("capacity", "upper_bound", "proved")}


def all_aps(_: None, scenario: Scenario, seed: int, count: int, *, threads: int | None) -> Arrays:
    """The equilibrium of the network in which every user may send to all APs at once."""
    solved = [solve_all_aps(network) for network in networks(scenario, seed, count)]
    rates, potentials = np.array([(each.rates.sum(), each.potential) for each in solved]).T
    return {"final_sum_rate": rates, "final_potential": potentials}
