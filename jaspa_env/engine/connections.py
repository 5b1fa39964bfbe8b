"""Runs a scenario's `link_failure`: a user's move is then a request, which takes time and can fail."""

from __future__ import annotations

import numpy as np

from jaspa_env.dynamics.link_failure import PING_PONG_SECONDS, LinkFailure
from jaspa_env.dynamics.measurement import whole_steps
from jaspa_env.engine.layout import Layout
from jaspa_env.kernels.compiler.jit import UncheckedCall
from jaspa_env.kernels.step import connections as kernels
from jaspa_env.kernels.step.connections import CONNECTION_FEATURES, EVENTS, Links, Procedure, follow_connections
from jaspa_env.kernels.step.state import Users
from jaspa_env.support.threads import run_shared
from jaspa_env.world.world import World

_follow_connections = UncheckedCall(follow_connections)


def _procedure(model: LinkFailure, seconds: float) -> Procedure:
    times = (model.t310_ms, model.preparation_ms, model.execution_ms, model.recovery_ms)
    steps = (*model.windows(seconds), *(whole_steps(each, seconds) for each in times))
    least_stay = PING_PONG_SECONDS / seconds * (1 - 1e-9)
    return Procedure(10 ** (model.qout_db / 10), 10 ** (model.qin_db / 10), *steps, least_stay)  # type: ignore[call-arg]


def _overlaps(channel_ap: np.ndarray, frequencies: np.ndarray | None, n_aps: int) -> np.ndarray:
    """(E, W, K) from each channel's AP and frequency, (E, K)."""
    if frequencies is None:
        return channel_ap[:, None] == np.arange(n_aps)[:, None]
    number = np.unique(frequencies, return_inverse=True)[1].reshape(frequencies.shape)
    uses = np.zeros((len(number), n_aps, number.max() + 1), bool)
    uses[np.arange(len(number))[:, None], channel_ap, number] = True
    return np.take_along_axis(uses, number[:, None], 2)


class Connections:
    """The connections of a batch's users. Each starts at its strongest AP, unless `association` (E, N) was `given`."""

    def __init__(self, world: World, association: np.ndarray, given: bool) -> None:
        scenario, source, shape = world.scenario, world.source, association.shape
        assert isinstance(scenario.link_failure, LinkFailure)
        self._world, self._association = world, association
        self._rules = _procedure(scenario.link_failure, scenario.step_seconds)
        records = np.zeros((*shape, kernels.RECORD), np.int64)
        records[..., kernels.SERVING] = association
        records[..., kernels.TARGET] = association if given else kernels.NONE
        width = np.diff(source.bands).astype(float)
        self._links = Links(
            records=records,
            sinr=np.zeros((*shape, 2, 1 << (max(self._rules.qout_window, self._rules.qin_window) - 1).bit_length())),
            events=np.zeros((len(EVENTS), *shape), bool),
            features=np.zeros((*shape, len(CONNECTION_FEATURES)), np.float32),
            channel_ap=np.array(source.channel_ap, np.int64, order="C"),
            share=np.ascontiguousarray(1 / (np.take_along_axis(width, source.channel_ap, 1) * source.noise)),
            overlaps=np.ascontiguousarray(_overlaps(source.channel_ap, world.frequencies, scenario.n_aps)),
            width=width,
            image_fading=source.image_fading,
        )

    def follow(self, t: int, users: Users) -> bool:
        """After the world's step, and before the link's. Returns whether any user's AP or silence has changed."""
        world = self._world
        arrays = users.present, self._association, users.moved, users.stay, users.interrupted
        given = self._links, self._rules, world.channel, world.measured, t, *arrays
        return any(run_shared(lambda queue, _: _follow_connections(queue, *given), world.threads))

    def charge(self, rewards: np.ndarray, present: np.ndarray, team: bool) -> None:
        """Take the costs of failures, ping-pongs and weak links off the rewards (E, N).

        A link's weakness falls from 1 at Qout to 0 at 10 dB above, where the feature `link_quality` is 0.5.
        """
        scenario, (link_failure, handover_failure, ping_pong, _) = self._world.scenario, self._links.events
        if scenario.failure_cost or scenario.ping_pong_cost or scenario.weak_link_cost:
            cost = np.where(link_failure | handover_failure, scenario.failure_cost, 0.0)
            cost[ping_pong] += scenario.ping_pong_cost
            weakness = np.maximum(1.0 - 2.0 * self._links.features[..., 0], 0.0)
            cost += np.where(present, weakness * np.float64(scenario.weak_link_cost), 0.0)
            if team:
                cost = np.where(present, cost.mean(1, keepdims=True), 0.0)
            rewards -= cost / scenario.typical_rate

    def observe(self, layout: Layout, observations: np.ndarray) -> None:
        """Write the CONNECTION_FEATURES into observations (E, N, D) that have every built-in feature."""
        first = layout[CONNECTION_FEATURES[0]]
        assert isinstance(first, int)
        observations[..., first : first + len(CONNECTION_FEATURES)] = self._links.features

    def info(self) -> dict[str, np.ndarray]:
        """Each (E, N) bool."""
        return dict(zip(EVENTS, self._links.events.copy(), strict=True))
