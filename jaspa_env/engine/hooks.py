"""A user's own reward and features, and the view of the batch that they read."""

from __future__ import annotations

import os
import sysconfig
import traceback
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from jaspa_env.engine.episode import Episode
from jaspa_env.engine.layout import MAX_EXTRA, Layout
from jaspa_env.engine.ranked_view import by_slot
from jaspa_env.errors import InputError
from jaspa_env.model.network import Network
from jaspa_env.scenario.scenario import Scenario
from jaspa_env.support.arrays import check_shape, real_array
from jaspa_env.support.streams import Streams
from jaspa_env.support.user_code import function_name

_NOT_THE_USERS = (f"{Path(__file__).parents[1]}{os.sep}", sysconfig.get_path("purelib"), sysconfig.get_path("stdlib"))


class _Field:
    """An array of `Now`: copied at its first use, so that nothing can change it, or change the engine through it."""

    def __init__(self, read: Callable[[Episode], np.ndarray]) -> None:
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


def _gains(episode: Episode) -> np.ndarray:
    source = episode.world.source
    return source.fading * np.take_along_axis(source.path_gain, source.channel_ap[:, None], 2)


class Now:
    """A read-only view of one instant of E networks, in true units: what a reward or an extra feature is a function of.

    Attributes:
        t: the steps since the reset.
        scenario: the `Scenario`.
        layout: the `Layout` of `observations`, with the sizes and `rate_scale`.
        rates: (E, N) bit/s.
        association: (E, N) each user's AP.
        level: (E, N) the index of each user's power level.
        handover: (E, N) bool, true where the user changed its AP in this step.
        refused: (E, N) bool, true where it chose a masked action.
        present: (E, N) bool.
        interrupted: (E, N) bool, true while a handover keeps it silent.
        regret: (E, N) the bit/s that it would gain by its best AP and powers.
        power: (E, N, K).
        gains: (E, N, K) linear.
        noise: (E, K).
        channel_ap: (E, K).
        reachable: (E, N, W) bool.
        load: (E, W) the users that send to each AP.
        observations: (E, N, D) every built-in feature of the flat view, those that the users do not get included.
        arrived, delivered, dropped, queue, delay, energy: (E, N) as in `info`, with traffic.
    """

    t: int
    scenario: Scenario
    layout: Layout

    def __init__(self, episode: Episode) -> None:
        vars(self).update(_episode=episode, t=episode.t, scenario=episode.scenario, layout=episode.layout)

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
    association = _Field(lambda episode: episode.users.association)
    level = _Field(lambda episode: episode.users.level)
    handover = _Field(lambda episode: episode.users.moved)
    refused = _Field(lambda episode: episode.users.refused)
    present = _Field(lambda episode: episode.users.present)
    interrupted = _Field(lambda episode: episode.users.interrupted)
    regret = _Field(lambda episode: episode.state.regret)
    power = _Field(Episode.power)
    gains = _Field(_gains)
    noise = _Field(lambda episode: episode.world.source.noise)
    channel_ap = _Field(lambda episode: episode.world.source.channel_ap)
    reachable = _Field(lambda episode: episode.world.channel.reachable)
    load = _Field(lambda episode: episode.state.load)
    observations = _Field(lambda episode: episode.built_in_observations)
    arrived, delivered, dropped = (_Field(_traffic(key)) for key in ("arrived", "delivered", "dropped"))
    queue, delay, energy = (_Field(_traffic(key)) for key in ("queue", "delay", "energy"))


def _call(role: str, function: Callable[[Now], Any], now: Now) -> tuple[str, np.ndarray]:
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


def _in_view(values: np.ndarray, episode: Episode) -> np.ndarray:
    """An extra feature. In the ranked view, one with a value for each AP or each action follows the slots."""
    layout = episode.layout
    shapes = [(*episode.users.present.shape, size) for size in (layout.n_aps, layout.n_actions)]
    return by_slot(values, episode.listed_aps(), layout.n_aps) if episode.ranked and values.shape in shapes else values


class Hooks:
    """Turns an episode's built-in observations and rewards into those that its scenario asks for."""

    def __init__(self, scenario: Scenario, layout: Layout, n_envs: int) -> None:
        self.reward = None if isinstance(scenario.reward, str) else scenario.reward
        self.features, full = dict(scenario.extra_features or {}), layout.built_in
        for name in self.features:
            if name in layout.places:
                raise InputError(f"The extra feature {name!r} has a built-in one's name. Rename it, or leave that out.")
        self._kept = np.empty(layout.size, np.intp)
        for name, place in layout.places.items():
            self._kept[place] = np.arange(full.size)[full[name]]
        self.layout = replace(layout, extra=self._measure_features(scenario, full, n_envs))

    @staticmethod
    def are_needed(scenario: Scenario, layout: Layout) -> bool:
        return callable(scenario.reward) or bool(scenario.extra_features) or layout != layout.built_in

    def _measure_features(self, scenario: Scenario, full: Layout, n_envs: int) -> tuple[tuple[str, int | None], ...]:
        """The spaces must be known before the first reset, so each function is tried on an instant of its own."""
        if not self.features:
            return ()
        episode = Episode(scenario, full, Streams.from_seed(0, n_envs).child("trial"), 1)
        now, sizes = Now(episode), []
        for key, function in self.features.items():
            name, array = _call(f"extra feature {key!r}, function", function, now)
            if array.shape[:2] != now.rates.shape or array.ndim > 3 or not array.size:
                raise InputError(
                    f"{name} has shape {array.shape}; it must be (E, N) = {now.rates.shape}, or (E, N, W) for each AP."
                )
            sizes.append((key, _in_view(array, episode).shape[2] if array.ndim == 3 else None))
        return tuple(sizes)

    def apply(self, episode: Episode) -> None:
        now, users = Now(episode), episode.users
        if self.layout != episode.seen:
            out = np.empty((*users.present.shape, self.layout.size), np.float32)
            out[..., : len(self._kept)] = episode.observations.take(self._kept, -1)
            for key, function in self.features.items():
                name, array = _call(f"extra feature {key!r}, function", function, now)
                array, shape = _in_view(array, episode), out[..., self.layout[key]].shape
                out[..., self.layout[key]] = check_shape(name, array, shape, meaning="as it was at first")
            episode.observations = out
        if self.reward is not None and episode.t:
            name, array = _call("reward function", self.reward, now)
            check_shape(name, array, users.present.shape, meaning="(E, N), one reward for each user of each network")
            charge = users.moved * (episode.rules.switch_cost / episode.rules.rate_scale)
            episode.rewards = np.where(users.present, array - charge, 0.0)
