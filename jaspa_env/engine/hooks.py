"""What changes an episode's built-in observations and rewards: a user's own functions."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from jaspa_env.engine.episode import Episode
from jaspa_env.engine.layout import Layout
from jaspa_env.engine.now import Now, call
from jaspa_env.engine.ranked_view import by_slot
from jaspa_env.errors import InputError
from jaspa_env.scenario.scenario import Scenario
from jaspa_env.support.arrays import check_shape
from jaspa_env.support.streams import Streams


def _in_view(values: np.ndarray, episode: Episode) -> np.ndarray:
    """An extra feature. In the ranked view, one with a value for each AP or each action follows the slots."""
    layout = episode.layout
    shapes = [(*episode.users.present.shape, size) for size in (layout.n_aps, layout.n_actions)]
    return by_slot(values, episode.listed_aps(), layout.n_aps) if episode.ranked and values.shape in shapes else values


class Hooks:
    """Turns an episode's built-in observations and rewards into those that its scenario asks for."""

    def __init__(self, scenario: Scenario, layout: Layout, n_envs: int) -> None:
        full = layout.built_in
        for name in scenario.extra_features or ():
            if name in layout.places:
                raise InputError(f"The extra feature {name!r} has a built-in one's name. Rename it, or leave that out.")
        self._kept = layout.columns_in(full)
        self.layout = replace(layout, extra=self._measure_features(scenario, full, n_envs))

    @staticmethod
    def are_needed(scenario: Scenario, layout: Layout) -> bool:
        return callable(scenario.reward) or bool(scenario.extra_features) or layout.size != layout.built_in.size

    def _measure_features(self, scenario: Scenario, full: Layout, n_envs: int) -> tuple[tuple[str, int | None], ...]:
        """The spaces must be known before the first reset, so each function is tried on an instant of its own."""
        if not scenario.extra_features:
            return ()
        episode = Episode(scenario, full, Streams.from_seed(0, n_envs).child("trial"), 1)
        now, sizes = Now(episode), []
        for key, function in episode.functions.extra_features.items():
            name, array = call(f"extra feature {key!r}, function", function, now)
            if array.shape[:2] != now.rates.shape or array.ndim > 3 or not array.size:
                raise InputError(
                    f"{name} has shape {array.shape}; it must be (E, N) = {now.rates.shape}, or (E, N, W) for each AP."
                )
            sizes.append((key, _in_view(array, episode).shape[2] if array.ndim == 3 else None))
        return tuple(sizes)

    def apply(self, episode: Episode) -> None:
        now, users = Now(episode), episode.users
        if self.layout.extra or self.layout.size != episode.seen.size:
            out = np.empty((*users.present.shape, self.layout.size), np.float32)
            out[..., : len(self._kept)] = episode.observations.take(self._kept, -1)
            for key, function in episode.functions.extra_features.items():
                name, array = call(f"extra feature {key!r}, function", function, now)
                array, shape = _in_view(array, episode), out[..., self.layout[key]].shape
                out[..., self.layout[key]] = check_shape(name, array, shape, meaning="as it was at first")
            episode.observations = out
        if callable(episode.functions.reward) and episode.t:
            name, array = call("reward function", episode.functions.reward, now)
            check_shape(name, array, users.present.shape, meaning="(E, N), one reward for each user of each network")
            episode.rewards += np.where(users.present, array, 0.0)  # So far they hold only the charges.
