"""How users move."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np

from jaspa_env.dynamics.part import MAX_SPEED, Part, Scene, Settings
from jaspa_env.dynamics.regions import Region, as_points, redraw
from jaspa_env.errors import InputError, check_flag, check_number
from jaspa_env.kernels.world.motion import walk_to_waypoints
from jaspa_env.support.streams import Streams


@dataclass
class RandomWaypoint(Part):
    """Walk to a uniform point at a uniform speed (m/s), stop for the rest of that step and `pause_seconds`, repeat.

    Users start as placed, and then gather towards the middle and slow down. With `steady_state` they start as they
    would be after a very long walk, so an episode has no such drift. Legs are straight, so without wrap-around one
    may cross a notch between outer hexagons.
    """

    min_speed: float = 0.5
    max_speed: float = 1.5
    pause_seconds: float = 0.0
    _: KW_ONLY
    steady_state: bool = False

    def __post_init__(self) -> None:
        check_number("min_speed", self.min_speed, high=MAX_SPEED, positive=True)
        check_number("max_speed", self.max_speed, self.min_speed, MAX_SPEED)
        check_number("pause_seconds", self.pause_seconds, 0, 1e9)
        check_flag("steady_state", self.steady_state)

    def check(self, scenario: Settings) -> None:
        for name in ("placement", "user_positions", "min_ap_distance") if self.steady_state else ():
            if getattr(scenario, name) is not None:
                raise InputError(f"steady_state and {name} both decide where users start. Pass {name}=None.")

    def reset(self, scene: Scene, rng: Streams) -> np.ndarray:
        seconds = scene.scenario.step_seconds
        self._strides = (self.min_speed * seconds, self.max_speed * seconds)  # m a step
        self._pause = round(self.pause_seconds / seconds)
        # Each user's waypoint, its stride (0 once there), and the steps that it still waits.
        self._legs = np.zeros((scene.n_envs, scene.scenario.n_users, 4))
        if not self.steady_state:
            return scene.user_positions
        return self._wrapped(scene.scenario.region, self._start_steady(scene, rng.child("steady state")))

    def step(self, scene: Scene, rng: Streams) -> np.ndarray:
        region, positions, legs = scene.scenario.region, scene.user_positions.copy(), self._legs
        draws, (shortest, longest) = rng.uniform(scene.scenario.n_users, 3), self._strides
        if (ready := (legs[..., 2] == 0) & (legs[..., 3] == 0)).any():
            legs[ready, :2] = _nearest_copy(region, positions[ready], region.points(draws[ready, :2]))
            legs[ready, 2] = shortest + (longest - shortest) * draws[ready, 2]
        walk_to_waypoints(self._pause, legs, positions)
        return self._wrapped(region, positions)

    def _wrapped(self, region: Region, positions: np.ndarray) -> np.ndarray:
        """A user that leaves on one side comes back on the other, and its waypoint moves with it."""
        if not region.wraps:
            return positions
        folded = region.fold(positions)
        self._legs[..., :2] += folded - positions
        return folded

    def _start_steady(self, scene: Scene, rng: Streams) -> np.ndarray:
        """Perfect sampling: take a leg with a chance in proportion to its steps, and a uniform one of those.

        Strides are proposed with a density of 1 / stride, so the chance to keep a leg is its steps times its stride.
        """
        region, n_users, (shortest, longest) = scene.scenario.region, scene.scenario.n_users, self._strides
        bound = region.longest_link + longest * (1 + self._pause)

        def propose(rng: Streams) -> np.ndarray:
            start, end = (region.points(rng.uniform(n_users, 2)) for _ in range(2))
            end, stride = _nearest_copy(region, start, end), shortest * (longest / shortest) ** rng.uniform(n_users, 1)
            length = np.linalg.norm(end - start, axis=-1, keepdims=True)
            steps = np.ceil(length / stride) + self._pause
            refused = rng.uniform(n_users, 1) * bound > steps * stride
            return np.concatenate([start, end, stride, length, steps, refused], axis=-1)

        failure = "steady_state cannot be drawn for so wide a range of speeds. Raise min_speed."
        kept = redraw(propose, lambda legs: legs[..., -1] > 0, rng, failure)
        start, end, stride, length, steps, _ = np.split(kept, [2, 4, 5, 6, 7], axis=-1)
        done = np.ceil(rng.uniform(n_users, 1) * steps)
        walking = done < steps - self._pause
        self._legs[...] = np.concatenate([end, stride * walking, (steps - done) * ~walking], axis=-1)
        return np.where(walking, start + (end - start) * (done * stride / length), end)


def _nearest_copy(region: Region, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    return start + as_points(region.offset(start, end)) if region.wraps else end


@dataclass
class GaussMarkov(Part):
    """Each velocity is a Gauss-Markov process round the user's own drift, and bounces off the walls.

    The drift has `mean_speed` (m/s) and a uniform direction. Each component varies round it by `speed_spread` (m/s),
    with the correlation exp(-lag / memory_seconds). At the edge of hexagonal cells a user turns back, or wraps round.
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
        region, ahead = scene.scenario.region, self._unfolded + (self._drift + self._wander) * seconds
        if not region.mirrors and not region.wraps:
            outside = ~region.contains(ahead)
            self._drift[outside] *= -1
            self._wander[outside] *= -1
            ahead[outside] = self._unfolded[outside]
        self._unfolded = ahead
        return region.fold(ahead)
