"""Rayleigh fading with Clarke's correlation at every lag."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from jaspa_env.dynamics.part import MAX_SPEED, Part, Scene
from jaspa_env.dynamics.path_loss import LIGHT_SPEED
from jaspa_env.errors import check_number
from jaspa_env.kernels.compiler.simd import WIDTH
from jaspa_env.kernels.vectors.arrays import padded
from jaspa_env.kernels.world.fading import sum_sinusoids
from jaspa_env.support.streams import Streams
from jaspa_env.support.threads import run_shared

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
        blocks = padded(scenario.n_users * scenario.n_channels) // WIDTH
        phases = rng.uniform(blocks, WIDTH, PATHS).swapaxes(2, 3).astype(np.float32, order="C") * (2 * np.pi)
        self._paths = np.concatenate([np.cos(phases), np.sin(phases)], axis=-1)
        wavelengths = self.speed * scenario.step_seconds * scenario.carrier_hz / LIGHT_SPEED  # in a step
        self._turn = 2j * np.pi * wavelengths * np.cos(np.pi * (np.arange(PATHS) + 0.5) / PATHS)
        return self.step(scene, rng)

    def step(self, scene: Scene, rng: Streams) -> np.ndarray:
        turns = (np.exp(self._turn * scene.t) / PATHS**0.5).astype(np.complex64)
        power = np.empty((scene.n_envs, scene.scenario.n_users, scene.scenario.n_channels))
        out = power.reshape(scene.n_envs, -1, 1)
        # Not by a matrix product: BLAS would start threads of its own, even where the batch is to have one.
        run_shared(lambda queue, _: sum_sinusoids(queue, self._paths, turns, out), scene.threads)
        return power
