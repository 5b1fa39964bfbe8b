"""Slow variation of the gain."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from jaspa_env.dynamics.part import Part, Scene
from jaspa_env.dynamics.quick_math import exp
from jaspa_env.errors import check_number
from jaspa_env.kernels.world.elementwise import drift
from jaspa_env.support.streams import Streams

_LN_PER_DB = 0.23025850929940458  # ln(10) / 10


@dataclass
class LogNormal(Part):
    """For each link, normal in dB with spread `sigma_db`; correlated by exp(-metres / decorrelation_distance)."""

    sigma_db: float = 4.0
    decorrelation_distance: float = 10.0

    def __post_init__(self) -> None:
        check_number("sigma_db", self.sigma_db, 0, 30)
        check_number("decorrelation_distance", self.decorrelation_distance, positive=True)

    def reset(self, scene: Scene, rng: Streams) -> np.ndarray:
        self._normal = np.ascontiguousarray(rng.normal(scene.scenario.n_users, scene.scenario.n_aps))
        return exp(self._normal, self.sigma_db * _LN_PER_DB, scene.quick)

    def step(self, scene: Scene, rng: Streams) -> np.ndarray | None:
        if scene.travelled is None:
            return None
        memory = exp(scene.travelled, -1 / self.decorrelation_distance, scene.quick)
        drift(self._normal, memory, np.ascontiguousarray(rng.normal(*self._normal.shape[1:])))
        return exp(self._normal, self.sigma_db * _LN_PER_DB, scene.quick)
