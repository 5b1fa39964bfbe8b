"""The typical values of a user's own features and reward, which may come in any unit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jaspa_env import BatchEnv, InputError, Layout, Scenario
from policies.trained.scorer import Extra, Inputs
from train.learning.recipe import Recipe

_USERS = 1000  # Enough networks of each scenario are played to hold this many.


def _random_play(scenario: Scenario, recipe: Recipe) -> tuple[BatchEnv, np.ndarray, np.ndarray]:
    """The observations (n, D) and rewards (n,) of a short episode with random actions, on training networks."""
    batch, rng = BatchEnv(max(1, _USERS // scenario.n_users), scenario), np.random.default_rng(recipe.seed)
    batch.max_cycles = recipe.episode_steps
    batch.reset(recipe.seed << 32)
    actions = rng.integers(batch.n_actions, size=(recipe.episode_steps, batch.n_envs, batch.n_users))
    observations, rewards = zip(*(batch.step(each)[:2] for each in actions), strict=True)
    return batch, np.reshape(observations, (-1, batch.layout.size)).astype(float), np.ravel(rewards)


def _scale(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the spread along the first axis. A constant's own size stands for its spread."""
    mean, spread = values.mean(0), values.std(0)
    return mean, np.where(spread > 1e-6 * np.abs(mean), spread, np.where(mean == 0, 1.0, np.abs(mean)))


def measure_scales(scenarios: Sequence[Scenario], recipe: Recipe) -> tuple[Inputs, list[tuple[float, float] | None]]:
    """The scorer's inputs; and for each scenario, the mean and spread of the reward if that is a function."""
    main = scenarios[0]
    traffic = any(scenario.traffic is not None for scenario in scenarios)
    inputs = Inputs(Layout.of(main).without, (), recipe.shortlist, traffic)
    if recipe.extended_inputs and recipe.shortlist:  # They tell the policy what its scenario lacks.
        lacking = [set(Layout.of(each).without) for each in scenarios]
        without = tuple(name for name in inputs.without if all(name in each for each in lacking))
        optional, traffic = sorted(set().union(*lacking) - {*without}), all(each.traffic for each in scenarios)
        inputs = Inputs(without, (), recipe.shortlist, traffic, extended=main.view == "flat", optional=tuple(optional))
    if main.view == "ranked":
        inputs = replace(inputs, shortlist=0, top=main.top, own_first=main.own_first)
    if not main.extra_features and not callable(main.reward):
        return inputs, [None] * len(scenarios)
    plays, extra = [_random_play(scenario, recipe) for scenario in scenarios], []
    for name in main.extra_features or ():
        per_ap = all(dict(batch.layout.extra)[name] == batch.layout.n_choices for batch, *_ in plays)
        found = [Extra(name, per_ap, (), ()).values(observed, batch.layout) for batch, observed, _ in plays]
        if len({values.shape[-1] for values in found}) > 1:
            raise InputError(
                f"The extra feature {name!r} must have one size in all scenarios, or one value for each AP."
            )
        mean, spread = _scale(np.concatenate([values.reshape(-1, values.shape[-1]) for values in found]))
        extra.append(Extra(name, per_ap, tuple(mean.tolist()), tuple(spread.tolist())))
    scales = (_scale(rewards) for *_, rewards in plays)
    inputs = replace(inputs, extra=tuple(extra))
    return inputs, [(float(m), float(s)) if callable(main.reward) else None for m, s in scales]
