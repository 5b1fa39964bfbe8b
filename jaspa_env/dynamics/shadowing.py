"""Slow variation of the gain."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from jaspa_env.dynamics.by_tier import models_of
from jaspa_env.dynamics.on_arrays import on_arrays
from jaspa_env.dynamics.part import Part, Scene, Settings
from jaspa_env.errors import InputError, check_number
from jaspa_env.support.streams import Streams

_LN_PER_DB = 0.23025850929940458  # ln(10) / 10


class _Shadowing(Part, ABC):
    """A normal variable for each link, which drifts as its user walks. The sectors of a site share it."""

    correlation: float

    @abstractmethod
    def _spread(self, scene: Scene) -> tuple[Any, Any]:
        """The sigma in dB and the decorrelation distance. Each broadcasts to (E, N, W)."""

    def _draw(self, scene: Scene, rng: Streams) -> np.ndarray:
        own = scene.draw_by_site(rng.normal)
        if not self.correlation:
            return own
        return on_arrays.correlated(own, (scene.user_rng or rng).normal(scene.scenario.n_users, 1), self.correlation)

    def reset(self, scene: Scene, rng: Streams) -> np.ndarray:
        self._normal = self._draw(scene, rng)
        return np.exp(self._normal * np.multiply(self._spread(scene)[0], _LN_PER_DB))

    def step(self, scene: Scene, rng: Streams) -> np.ndarray | None:
        if scene.travelled is None:
            return None
        sigma_db, metres = self._spread(scene)
        old, new = on_arrays.drift_weights(scene.travelled[..., None], metres)
        self._normal = old * self._normal + new * self._draw(scene, rng)
        return np.exp(self._normal * np.multiply(sigma_db, _LN_PER_DB))


@dataclass
class LogNormal(_Shadowing):
    """For each link, normal in dB with spread `sigma_db`; correlated by exp(-metres / decorrelation_distance).

    A user's links to different sites have the `correlation`.
    """

    sigma_db: float = 4.0
    decorrelation_distance: float = 10.0
    _: KW_ONLY
    correlation: float = 0.0

    def __post_init__(self) -> None:
        check_number("sigma_db", self.sigma_db, 0, 30)
        check_number("decorrelation_distance", self.decorrelation_distance, positive=True)
        check_number("correlation", self.correlation, 0, 1)

    def _spread(self, scene: Scene) -> tuple[Any, Any]:
        return self.sigma_db, self.decorrelation_distance


@dataclass
class StandardShadowing(_Shadowing):
    """Log-normal, with the sigma and decorrelation distance that the 3GPP path loss gives each link in its state.

    A user's links to different sites have the `correlation`: 0 in TR 38.901, and 0.5 in TR 36.814.
    """

    correlation: float = 0.0

    def __post_init__(self) -> None:
        check_number("correlation", self.correlation, 0, 1)

    def check(self, scenario: Settings) -> None:
        if not all(hasattr(model, "standard_shadowing") for model in models_of(scenario.path_loss)):
            raise InputError(
                'shadowing="3gpp" takes its sigma from a 3GPP path_loss, such as indoor-office or urban-macro. '
                'Choose one, or use shadowing="log-normal".'
            )

    def _spread(self, scene: Scene) -> tuple[Any, Any]:
        return scene.path_loss.standard_shadowing(scene)
