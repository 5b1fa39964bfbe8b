"""Fast variation of the gain."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from jaspa_env.dynamics.part import MAX_SPEED, Part, Scene
from jaspa_env.dynamics.path_loss import LIGHT_SPEED
from jaspa_env.errors import check_number
from jaspa_env.kernels.compiler.simd import WIDTH
from jaspa_env.kernels.sharing import Queue
from jaspa_env.kernels.vectors.arrays import aligned, padded
from jaspa_env.kernels.world.fading import advance_fading
from jaspa_env.support.streams import Streams
from jaspa_env.support.threads import run_shared


@dataclass
class Rayleigh(Part):
    """The paper's fading: independent exponential powers of mean 1, fixed for the episode."""

    def reset(self, scene: Scene, rng: Streams) -> np.ndarray:
        return rng.exponential(scene.scenario.n_users, scene.scenario.n_channels)


@dataclass
class NoFading(Part):
    """Every channel has its mean gain."""

    def reset(self, scene: Scene, rng: Streams) -> np.ndarray:
        return np.ones((scene.n_envs, scene.scenario.n_users, scene.scenario.n_channels))


@dataclass
class CorrelatedRayleigh(Part):
    """Rayleigh fading whose complex amplitude is first-order autoregressive in time and across channels.

    From one step to the next the correlation is Clarke's J0(2 pi f_D step_seconds), with f_D = speed * carrier / c.
    The speed is each user's own, unless `speed` (m/s) sets one for all. Neighbouring channels of one AP have the
    correlation `channel_correlation`. Powers are correlated by the squares of these.
    """

    channel_correlation: float = 0.5
    speed: float | None = None

    def __post_init__(self) -> None:
        check_number("channel_correlation", self.channel_correlation, 0, 1)
        if self.speed is not None:
            check_number("speed", self.speed, 0, MAX_SPEED)

    def reset(self, scene: Scene, rng: Streams) -> np.ndarray:
        n_users, channel_ap = scene.scenario.n_users, scene.scenario.channel_ap
        coupling = float(self.channel_correlation) * (np.diff(channel_ap, prepend=-1) == 0)
        self._coupling = np.array([coupling, np.sqrt(1 - coupling**2)], np.float32)
        self._taps = aligned((scene.n_envs, padded(n_users) // WIDTH, len(channel_ap), 2 * WIDTH), np.float32)
        self._fresh = aligned((scene.threads, 2, n_users * len(channel_ap) + WIDTH), np.float32)
        self._power = np.empty((scene.n_envs, n_users, len(channel_ap)))
        return self._advance(scene, rng, np.zeros((scene.n_envs, n_users)))

    def step(self, scene: Scene, rng: Streams) -> np.ndarray | None:
        from scipy.special import j0  # Imported late: it would add a tenth of a second to every start.

        travelled = scene.travelled
        if self.speed is not None:
            travelled = np.full(self._power.shape[:2], self.speed * scene.scenario.step_seconds)
        if travelled is None:
            return None
        return self._advance(scene, rng, j0(travelled * (2 * np.pi * scene.scenario.carrier_hz / LIGHT_SPEED)))

    def _advance(self, scene: Scene, rng: Streams, memory: np.ndarray) -> np.ndarray:
        counter = rng.reserve(self._power[0].size)

        def work(queue: Queue, thread: int) -> None:
            fresh = self._fresh[thread]
            advance_fading(queue, rng.keys, counter, memory[..., None], self._coupling, self._taps, fresh, self._power)

        run_shared(work, scene.threads)
        return self._power
