"""The power solver and the environments, side by side with their rivals. Run it on a quiet machine."""

from __future__ import annotations

import warnings
from collections.abc import Callable

import gymnasium
import mobile_env  # noqa: F401  (It registers its environments.)
import numpy as np
from rivals import compiled_siwf, convex_solver, numpy_siwf
from timing import Work, duration, machine, side_by_side, table

import jaspa_env

TOLERANCE, NETWORKS, STEPS = 1e-6, 200, 100


def solvers(title: str, **sizes: int) -> None:
    batch = jaspa_env.BatchEnv(NETWORKS, **sizes)
    batch.reset(seed=0)
    cases = [(batch.network(member), association) for member, association in enumerate(batch.association)]
    cells = [
        [net.snr()[np.ix_(association == ap, net.channel_ap == ap)] for ap in np.unique(association)]
        for net, association in cases
    ]

    def ours(method: str) -> Work:
        return lambda: [jaspa_env.solve_power(*case, method) for case in cases], NETWORKS

    def rival(solve: Callable[[np.ndarray, float], np.ndarray]) -> Work:
        return lambda: [solve(cell, TOLERANCE / batch.n_aps) for network in cells for cell in network], NETWORKS

    quick = {"`solve_power`": ours("exact"), "Plain compiled S-IWF": rival(compiled_siwf)}
    times = side_by_side(quick | {'`solve_power(method="s-iwf")`, vectorised': ours("s-iwf")}, 9)
    times |= side_by_side({"CVXPY": rival(convex_solver), "Plain NumPy S-IWF": rival(numpy_siwf)}, 1)
    rows = [(name, duration(seconds), f"{seconds / times['`solve_power`']:,.1f}x") for name, seconds in times.items()]
    table(f"Cold solve, {title}: mean of {NETWORKS} networks", ("Solver", "Time", "Against ours"), rows)


def single(scenario: str, render: bool = False) -> Work:
    env = jaspa_env.parallel_env(scenario, render_mode="rgb_array" if render else None)
    env.reset(seed=0)
    draws = np.random.default_rng(0).integers(env.layout.n_aps, size=(STEPS, env.layout.n_users))
    actions = [dict(zip(env.agents, row, strict=True)) for row in draws.tolist()]
    episodes = 1 if render or scenario == "campus" else 30

    def work() -> None:
        for _ in range(episodes):
            env.reset()
            for action in actions:
                env.step(action)
                if render:
                    env.render()

    return work, episodes * STEPS


def batched(scenario: str, threads: int) -> Work:
    batch = jaspa_env.BatchEnv(256, scenario, threads=threads)
    batch.reset(seed=0)
    actions = np.random.default_rng(0).integers(batch.n_aps, size=(STEPS, batch.n_envs, batch.n_users))

    def work() -> None:
        batch.reset()
        for action in actions:
            batch.step(action)

    return work, STEPS * batch.n_envs


def rival_environment() -> Work:
    env = gymnasium.make("mobile-large-ma-v0").unwrapped
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(STEPS)]

    def work() -> None:
        env.reset()
        for action in actions:
            env.step(action)

    return work, STEPS


def environments() -> None:
    rival = "mobile-env, `mobile-large-ma-v0`"
    contenders = {
        rival: rival_environment(),
        "PettingZoo `step`": single("paper-30x16"),
        "`BatchEnv` of 256, one thread": batched("paper-30x16", 1),
        "`BatchEnv` of 256, two threads": batched("paper-30x16", 2),
    }
    times = side_by_side(contenders, 11)
    rows = [(name, duration(t), f"{1 / t:,.0f}", f"{times[rival] / t:,.0f}x") for name, t in times.items()]
    table("One step of paper-30x16, random actions, resets included", ("", "Time", "Steps/s", "Speed-up"), rows)

    rows = []
    for name, make in (("PettingZoo `step`", single), ("`BatchEnv` of 256, two threads", lambda s: batched(s, 2))):
        static, moving = side_by_side({each: make(each) for each in ("paper-20x4", "mobile")}, 7).values()
        rows.append((name, duration(static), duration(moving), f"{moving / static:.2f}x"))
    table("The cost of movement", ("", "`paper-20x4`", "`mobile`", "Ratio"), rows)

    times = side_by_side({name: single(name, render=True) for name in ("mobile", "campus")}, 3)
    table(
        "A step and its picture", ("Scenario", "Frames/s"), [(f"`{name}`", f"{1 / t:.0f}") for name, t in times.items()]
    )


if __name__ == "__main__":
    warnings.filterwarnings("ignore", module="cvxpy|gymnasium")
    print(machine("cvxpy", "mobile-env"))
    solvers("20 users, 1 AP, 64 channels", n_aps=1)
    solvers("paper-20x4, random associations")
    environments()
