"""How users move."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from jaspa_env.dynamics.part import MAX_SPEED, Part, Scene
from jaspa_env.dynamics.placement import reflect
from jaspa_env.errors import check_number
from jaspa_env.kernels.world.motion import walk_to_waypoints
from jaspa_env.support.streams import Streams


@dataclass
class RandomWaypoint(Part):
    """Walk to a uniform point at a uniform speed (m/s), stop for the rest of that step and `pause_seconds`, repeat."""

    min_speed: float = 0.5
    max_speed: float = 1.5
    pause_seconds: float = 0.0

    def __post_init__(self) -> None:
        check_number("min_speed", self.min_speed, high=MAX_SPEED, positive=True)
        check_number("max_speed", self.max_speed, self.min_speed, MAX_SPEED)
        check_number("pause_seconds", self.pause_seconds, 0, 1e9)

    def reset(self, scene: Scene, rng: Streams) -> np.ndarray:
        self._legs = np.zeros((scene.n_envs, scene.scenario.n_users, 4))
        return scene.user_positions

    def step(self, scene: Scene, rng: Streams) -> np.ndarray:
        seconds, positions = scene.scenario.step_seconds, scene.user_positions.copy()
        strides = (self.min_speed * seconds, self.max_speed * seconds)
        counter, pause = rng.reserve(3 * scene.scenario.n_users), round(self.pause_seconds / seconds)
        walk_to_waypoints(rng.keys, counter, scene.scenario.area, strides, pause, self._legs, positions)
        return positions


@dataclass
class GaussMarkov(Part):
    """Each velocity is a Gauss-Markov process round the user's own drift, and bounces off the walls.

    The drift has `mean_speed` (m/s) and a uniform direction. Each component varies round it by `speed_spread` (m/s),
    with the correlation exp(-lag / memory_seconds).
    """

    mean_speed: float = 1.0
    speed_spread: float = 0.3
    memory_seconds: float = 1.0

    def __post_init__(self) -> None:
        check_number("mean_speed", self.mean_speed, 0, MAX_SPEED)
        check_number("speed_spread", self.speed_spread, 0, MAX_SPEED)
        check_number("memory_seconds", self.memory_seconds, positive=True)

    def reset(self, scene: Scene, rng: Streams) -> np.ndarray:
        heading = 2 * np.pi * rng.uniform(scene.scenario.n_users)
        self._drift = self.mean_speed * np.stack([np.cos(heading), np.sin(heading)], axis=-1)
        self._wander = self.speed_spread * rng.normal(scene.scenario.n_users, 2)
        self._unfolded = scene.user_positions  # where users would be without walls
        return scene.user_positions

    def step(self, scene: Scene, rng: Streams) -> np.ndarray:
        seconds = scene.scenario.step_seconds
        memory = math.exp(-seconds / self.memory_seconds)
        fresh = self.speed_spread * math.sqrt(1 - memory**2) * rng.normal(scene.scenario.n_users, 2)
        self._wander = memory * self._wander + fresh
        self._unfolded = self._unfolded + (self._drift + self._wander) * seconds
        return reflect(self._unfolded, scene.scenario.area)
