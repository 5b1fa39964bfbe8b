"""Handover as cellular networks do it: event A3, on a filtered measurement."""

from __future__ import annotations

from typing import Any

import numpy as np

from jaspa_env import InputError
from jaspa_env.dynamics.measurement import whole_steps
from jaspa_env.kernels.compiler.simd import WIDTH
from jaspa_env.kernels.vectors.arrays import padded
from jaspa_env.support.threads import run_shared
from policies.base import batch_of
from policies.options import NON_NEGATIVE, Heuristic, Limits, integer, number, smoothing_option
from policies.scripted.a3 import Timers, trigger_a3
from policies.site_plan import known_batch


class Hysteresis(Heuristic):
    """The handover of cellular networks: event A3 of 3GPP TS 38.331, at full power.

    A user moves once an AP's filtered SNR has beaten its own AP's by `margin`, for `time_to_trigger` more steps. At the
    start, and when its AP is out of reach, a user takes the strongest AP at once.

    With the scenario's `measurement`, the SNRs are filtered already. `smoothing` is then 1 unless you set it.
    """

    name = "hysteresis"
    reads = ("gain",)
    bias = number(0.0, Limits(-100, 100), (0, 18), "The dB that are added to the signal of every small cell")
    margin = number(3.0, NON_NEGATIVE, (0, 12), "A3's offset plus its hysteresis, in dB")
    time_to_trigger = integer(4, (0, 10**9), (0, 12), "The further steps for which an AP must be better")
    time_to_trigger_ms = number(0.0, NON_NEGATIVE, (0, 1280), "In its place: the same in milliseconds")
    smoothing = smoothing_option(0.3, "the SNR")
    fixed: tuple[str, ...] = ("bias",)
    alternatives = ("time_to_trigger", "time_to_trigger_ms")

    def __init__(self, env: Any, seed: int | None = None, **options: Any) -> None:
        batch = batch_of(env)
        measured = batch is not None and batch.scenario.measurement is not None
        in_steps, in_ms = (name in options for name in self.alternatives)
        if in_steps and in_ms:
            raise InputError("time_to_trigger and time_to_trigger_ms say the same. Give one of them.")
        super().__init__(env, seed, **({"smoothing": 1.0} if measured else {}) | options)
        if in_ms:
            seconds = known_batch(env, self.name).scenario.step_seconds
            self.time_to_trigger = whole_steps(self.time_to_trigger_ms, seconds)
        elif batch is not None:
            self.time_to_trigger_ms = 1e3 * batch.scenario.step_seconds * self.time_to_trigger
        self.fixed += ("time_to_trigger",) if in_ms or (measured and not in_steps) else ("time_to_trigger_ms",)

    def bind(self, env: Any) -> None:
        super().bind(env)
        small = known_batch(env, self.name).scenario.small_cells if self.bias else np.zeros(self.layout.n_aps, bool)
        self._offsets, self._threads = np.where(small, float(self.bias), 0.0), getattr(batch_of(env), "threads", 1)

    def start(self, observations: np.ndarray) -> None:
        n_envs, n_aps, lanes = len(observations), self.layout.n_aps, padded(observations.shape[1])
        shape = n_envs, n_aps, lanes
        attached = np.full((n_envs, lanes), float(self.layout.link_failure))  # With link_failure, users start attached.
        self._timers = Timers(np.full(shape, np.nan), np.zeros(shape), attached)

    def decide(self, observations: np.ndarray) -> np.ndarray:
        gain, serving, reachable = (
            np.asarray(self.layout.read(observations, name), np.float32) for name in ("gain", "serving", "reachable")
        )
        settings = float(self.margin), float(self.time_to_trigger), float(self.smoothing)
        chosen = np.empty_like(self._timers.attached)
        given = gain, serving, reachable, self._timers, self._offsets, *settings, chosen
        run_shared(lambda queue, _: trigger_a3(queue, np.empty((len(self._offsets), WIDTH)), *given), self._threads)
        return chosen[:, : observations.shape[1]].astype(np.int64)
