"""The view of a batch that users' own functions read, and how those are called."""

from __future__ import annotations

import os
import sysconfig
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from jaspa_env.engine.layout import MAX_EXTRA, Layout
from jaspa_env.errors import InputError
from jaspa_env.kernels.step.throughput import RECENT, STEPS_PRESENT, TOTAL
from jaspa_env.model.network import Network
from jaspa_env.scenario.scenario import Scenario
from jaspa_env.support.arrays import real_array
from jaspa_env.support.user_code import function_name

Episode = Any  # An episode calls a user's power rule, so it imports this module.

_NOT_THE_USERS = (f"{Path(__file__).parents[1]}{os.sep}", sysconfig.get_path("purelib"), sysconfig.get_path("stdlib"))


class _Field:
    """An array of `Now`, which `read` takes from the `Episode`.

    It is copied at its first use, so that nothing can change it, or change the engine through it.
    """

    def __init__(self, read: Callable[[Any], np.ndarray]) -> None:
        self.read = read

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, now: Now | None, owner: type | None = None) -> Any:
        if now is None:
            return self
        array = vars(now)[self.name] = np.array(self.read(now._current()))
        array.flags.writeable = False
        return array


def _traffic(key: str) -> Callable[[Episode], np.ndarray]:
    def read(episode: Episode) -> np.ndarray:
        if not episode.layout.traffic:
            raise InputError(f"now.{key} needs traffic, and this scenario has none.")
        return episode.extra_info()[key]

    return read


def _connection(key: str) -> Callable[[Episode], np.ndarray]:
    def read(episode: Episode) -> np.ndarray:
        if episode.connections is None:
            raise InputError(f'now.{key} needs link_failure="3gpp".')
        return episode.connections.info()[key]

    return read


def _sinr(episode: Episode) -> np.ndarray:
    if not episode.link.scheduled:
        raise InputError('now.sinr needs link="downlink" or access="scheduled".')
    return episode.by_channel(episode.link.sinr(episode))


def _time_share(episode: Episode) -> np.ndarray:
    if not episode.link.scheduled:
        raise InputError('now.time_share needs link="downlink" or access="scheduled".')
    return episode.by_channel(episode.controls.time)


def _mean_throughput(episode: Episode) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return episode.state.throughput[:, TOTAL] / episode.state.throughput[:, STEPS_PRESENT]


def _positions(side: int) -> Callable[[Episode], np.ndarray]:
    def read(episode: Episode) -> np.ndarray:
        found = [episode.world.source.positions(env)[side] for env in range(len(episode.state.rates))]
        if found[0] is None:
            raise InputError("This scenario has no positions: its gains come from data.")
        return np.array(found)

    return read


def _waiting(episode: Episode) -> np.ndarray:
    if not episode.layout.traffic:
        raise InputError("now.waiting needs traffic, and this scenario has none.")
    return episode.waiting()


def _frequencies(episode: Episode) -> np.ndarray:
    if episode.world.frequencies is None:
        return np.broadcast_to(np.arange(episode.layout.n_channels), episode.world.source.channel_ap.shape)
    return episode.world.frequencies


def _gains(episode: Episode) -> np.ndarray:
    source = episode.world.source
    return source.fading * np.take_along_axis(source.path_gain, source.channel_ap[:, None], 2)


class Now:
    """A read-only view of one instant of E networks, in true units: what a user's own functions are given.

    Attributes:
        t: the steps since the reset.
        scenario: the `Scenario`.
        layout: the `Layout` of `observations`, with the sizes and `rate_scale`.
        rates: (E, N) bit/s.
        mean_throughput: (E, N) bit/s over the steps in which the user was present, the start left out; NaN if there
            was none. With traffic it counts the bits delivered.
        recent_throughput: (E, N) the same as a moving average over all steps, in which the newest has the weight 0.06.
        association: (E, N) each user's AP.
        level: (E, N) the index of each user's power level.
        handover: (E, N) bool, true where the user changed its AP in this step.
        refused: (E, N) bool, true where it chose a masked action.
        present: (E, N) bool.
        interrupted: (E, N) bool, true while a handover or a failure keeps it silent.
        link_failure, handover_failure, ping_pong, connected: (E, N) bool as in `info`, with link_failure.
        regret: (E, N) the bit/s that it would gain by its best AP and powers.
        power: (E, N, K). In the downlink, the mean power that the user's AP spends on it.
        budget: (E, N) the most that a user may send in all, at its level. In the downlink, its AP's budget.
        sending: (E, N) bool: present, in reach, not interrupted, and with something to send.
        band: (E, N, K) bool, true on the channels of the user's AP.
        user_positions, ap_positions: (E, N, 2) and (E, W, 2) in m, unless the gains come from data.
        gains: (E, N, K) linear.
        path_gain, fading: (E, N, W) and (E, N, K): a gain is its fading times the path gain to the channel's AP.
        noise: (E, K).
        channel_ap: (E, K).
        channel_frequency: (E, K) integers. Channels with the same one are the same spectrum.
        reachable: (E, N, W) bool.
        up: (E, W) bool, false for an AP in an outage.
        load: (E, W) the users that send to each AP.
        observations: (E, N, D) every built-in feature of the flat view, those that the users do not get included.
        arrived, delivered, dropped, queue, delay, energy: (E, N) as in `info`, with traffic.
        waiting: (E, N) with traffic, the delay that this step added, in bits times steps.
        backlogged: (E, N) bool, false where the queue was empty in this step. Without traffic it is true.
        sinr: (E, N, K) where APs schedule, on the channels of the user's AP. A scheduler sees it at flat power.
        time_share: (E, N, K) where APs schedule, the user's share of the step.
        supply_power: (E, W) in the downlink, the watts that each AP draws.
    """

    t: int
    scenario: Scenario
    layout: Layout

    def __init__(self, episode: Episode) -> None:
        vars(self).update(_episode=episode, t=episode.t, scenario=episode.scenario, layout=episode.layout)

    @classmethod
    def of(cls, batch: Any) -> Any:
        """For a central policy, of the batch that it plays in. `batch.now` is closed to a policy under evaluation."""
        return batch.instant()

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"now is read-only, so {name} cannot be set.")

    def _current(self) -> Episode:
        episode = vars(self)["_episode"]
        if episode.t != self.t:
            raise InputError("This `now` is of an earlier step. Keep its arrays, not the view itself.")
        return episode

    def network(self, member: int = 0) -> Network:
        """One member's network at this instant."""
        return self._current().world.network(member)

    rates = _Field(lambda episode: episode.state.rates)
    mean_throughput = _Field(_mean_throughput)
    recent_throughput = _Field(lambda episode: episode.state.throughput[:, RECENT])
    association = _Field(lambda episode: episode.controls.association)
    level = _Field(lambda episode: episode.controls.level)
    handover = _Field(lambda episode: episode.users.moved)
    refused = _Field(lambda episode: episode.users.refused)
    present = _Field(lambda episode: episode.users.present)
    interrupted = _Field(lambda episode: episode.users.interrupted)
    link_failure, handover_failure = _Field(_connection("link_failure")), _Field(_connection("handover_failure"))
    ping_pong, connected = _Field(_connection("ping_pong")), _Field(_connection("connected"))
    regret = _Field(lambda episode: episode.regret)
    power = _Field(lambda episode: episode.power())
    budget = _Field(lambda episode: episode.link.budget(episode))
    sending = _Field(lambda episode: episode.sending)
    band = _Field(lambda episode: episode.controls.association[..., None] == episode.world.source.channel_ap[:, None])
    user_positions, ap_positions = _Field(_positions(0)), _Field(_positions(1))
    gains = _Field(_gains)
    path_gain = _Field(lambda episode: episode.world.source.path_gain)
    fading = _Field(lambda episode: episode.world.source.fading)
    channel_frequency = _Field(_frequencies)
    noise = _Field(lambda episode: episode.world.source.noise)
    channel_ap = _Field(lambda episode: episode.world.source.channel_ap)
    reachable = _Field(lambda episode: episode.world.channel.reachable)
    up = _Field(lambda episode: episode.world.up)
    load = _Field(lambda episode: episode.state.load)
    observations = _Field(lambda episode: episode.built_in_observations)
    sinr, time_share = _Field(_sinr), _Field(_time_share)
    supply_power = _Field(lambda episode: episode.link.supply_power(episode))
    arrived, delivered, dropped = (_Field(_traffic(key)) for key in ("arrived", "delivered", "dropped"))
    queue, delay, energy = (_Field(_traffic(key)) for key in ("queue", "delay", "energy"))
    waiting = _Field(_waiting)
    backlogged = _Field(lambda episode: ~episode.users.idle)


def call(role: str, function: Callable[[Now], Any], now: Now) -> tuple[str, np.ndarray]:
    """What messages call the result, and the result as finite numbers."""
    name = f"{role} {function_name(function)}"
    try:
        value = function(now)
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [frame for frame in frames if not frame.filename.startswith(_NOT_THE_USERS)]
        place = f"{own[-1].filename}, line {own[-1].lineno}, " if own else ""
        raise InputError(f"The {name} raised {type(error).__name__}: {error} ({place}step {now.t}).") from error
    name = f"At step {now.t}, the {name}'s result"
    array = real_array(name, value)
    if np.abs(array).max(initial=0) > MAX_EXTRA:
        raise InputError(f"{name} reaches {np.abs(array).max():.3g}, past the limit of {MAX_EXTRA:g}.")
    return name, array
