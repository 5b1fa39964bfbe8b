"""Signal strengths as a phone measures them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from jaspa_env.dynamics.part import Part, Scene
from jaspa_env.errors import check_integer, check_number
from jaspa_env.kernels.compiler.jit import UncheckedCall
from jaspa_env.kernels.sharing import Queue
from jaspa_env.kernels.vectors.arrays import aligned, padded
from jaspa_env.kernels.world.signals import Filters, filter_signals
from jaspa_env.support.arrays import floats
from jaspa_env.support.streams import Streams
from jaspa_env.support.threads import run_shared

FILTER_PERIOD = 0.2  # s: the sampling period for which TS 36.331 states the filter coefficient
_filter_signals = UncheckedCall(filter_signals)


def whole_steps(milliseconds: float, step_seconds: float) -> int:
    """The nearest number of steps. A half goes up."""
    return math.floor(milliseconds / 1e3 / step_seconds + 0.5 + 1e-9)


@dataclass
class Measurement(Part):
    """Layer 1 averages each AP's signal over `period_ms`, with a normal error of `error_db`. Layer 3 filters that.

    The filter is that of TS 36.331, 5.5.3.2, in dB: F = (1 - a) F + a M, with a = 1 / 2^(k / 4) for a period of 200 ms
    and k = `filter_coefficient`. At another period it keeps its time constant. It starts at a link's first sample.
    """

    period_ms: float = 200.0
    error_db: float = 1.216  # 90% of the errors are within 2 dB.
    filter_coefficient: int = 4

    def __post_init__(self) -> None:
        check_number("period_ms", self.period_ms, 0, 1e9)
        check_number("error_db", self.error_db, 0, 30)
        check_integer("filter_coefficient", self.filter_coefficient, 0, 19)

    def reset(self, scene: Scene, rng: Streams) -> np.ndarray | None:
        seconds = scene.scenario.step_seconds
        self._period = max(whole_steps(self.period_ms, seconds), 1)
        weight = 1 - (1 - 0.5 ** (self.filter_coefficient / 4)) ** (self._period * seconds / FILTER_PERIOD)
        shape = scene.n_envs, padded(scene.signal[0].size)
        arrays = np.ones(shape, bool), aligned(shape), aligned(shape, fill=np.nan), aligned(shape)
        self._filters, self._errors = Filters(*arrays, float(self.error_db), weight), rng.child("first samples")
        return self.step(scene, rng)

    def step(self, scene: Scene, rng: Streams) -> np.ndarray | None:
        signal, filters = floats(scene.signal).reshape(scene.n_envs, -1), self._filters
        count, steps = signal.shape[1], (scene.t - 1) % self._period + 1 if scene.t else 1
        counter = -1 if scene.t % self._period else rng.reserve((count + 1) // 2)
        keys = np.array([self._errors.child(scene.t).keys, rng.keys])

        def work(queue: Queue, thread: int) -> bool:
            return _filter_signals(queue, filters, signal, steps, keys, counter, np.empty(padded(count), np.float32))

        if not any(run_shared(work, scene.threads)):
            return None
        return filters.gain[:, :count].copy().reshape(scene.signal.shape)
