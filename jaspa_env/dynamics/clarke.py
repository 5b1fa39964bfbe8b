"""Rayleigh fading with Clarke's correlation at every lag."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from jaspa_env.dynamics.part import MAX_SPEED, Part, Scene
from jaspa_env.dynamics.path_loss import LIGHT_SPEED
from jaspa_env.errors import check_number
from jaspa_env.support.streams import Streams

PATHS = 16


@dataclass
class Clarke(Part):
    """A sum of 16 sinusoids with random phases, for users that move at `speed` m/s. Channels are independent.

    h(t) = sum_m exp(j (2 pi f_D t cos(pi (m + 1/2) / 16) + phase_m)) / 4, with f_D = speed * carrier / c

    Its correlation is J0(2 pi f_D t) over four wavelengths of travel. `CorrelatedRayleigh` has that at a lag of one
    step only, so it changes too slowly where a step is much shorter than 1 / f_D.
    """

    speed: float = 1.0

    def __post_init__(self) -> None:
        check_number("speed", self.speed, 0, MAX_SPEED)

    def reset(self, scene: Scene, rng: Streams) -> np.ndarray:
        scenario = scene.scenario
        phases = rng.uniform(scenario.n_users * scenario.n_channels, PATHS).astype(np.float32) * (2 * np.pi)
        self._paths = np.empty(phases.shape, np.complex64)
        self._paths.real, self._paths.imag = np.cos(phases), np.sin(phases)
        wavelengths = self.speed * scenario.step_seconds * scenario.carrier_hz / LIGHT_SPEED  # in a step
        self._turn = 2j * np.pi * wavelengths * np.cos(np.pi * (np.arange(PATHS) + 0.5) / PATHS)
        return self.step(scene, rng)

    def step(self, scene: Scene, rng: Streams) -> np.ndarray:
        amplitude = self._paths @ (np.exp(self._turn * scene.t) / PATHS**0.5).astype(np.complex64)
        power = amplitude.real**2 + amplitude.imag**2
        return power.astype(float).reshape(scene.n_envs, scene.scenario.n_users, -1)
