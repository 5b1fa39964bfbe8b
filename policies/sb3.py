"""A model from Stable-Baselines3 or sb3-contrib."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces

from jaspa_env import InputError
from jaspa_env.kernels.step.ranked_features import LIMIT
from jaspa_env.support.user_code import parameters_of
from policies.migrations.weights import space_settings
from policies.needs import Needs
from policies.outside.library import HOW_TO_NORMALIZE, Draw, ExternalPolicy, game_in, without_mask
from policies.outside.sb3_model import OpenedModel, is_blank, open_model, open_statistics
from policies.outside.sb3_scoring import ScoringPolicy as ScoringPolicy
from policies.trained.game import native_rule

_HOW_TO_GIVE_STATISTICS = 'Give it the file from VecNormalize.save(): normalize="FILE", or MODEL.zip:normalize=FILE.'


class SB3Policy(ExternalPolicy):
    """Each user follows a shared or `SingleUser-v0` model; a `Central-v0` model picks for all of them.

    A model that was, or may have been, trained on changed observations is refused unless `normalize` says how.

    Args:
        model: a PPO, A2C, DQN, SAC, TD3 or MaskablePPO model, or the path of its .zip file. No code in a file is
            run, so load a model with classes of your own yourself.
        normalize: the `VecNormalize` that it was trained with, or the path of its file; a live model brings its own.
            "bounds" maps the bounds of `env` onto the model's, as SuperSuit's `normalize_obs_v0` does. A function
            maps one network's observations (N, D) to the model's input. False says that nothing changed them.
        draw: whether to draw each action from the model's distribution, and not take the most likely.
            "auto" lets a comparison decide, on validation networks.
        transfer: whether it may play on another link, with other levels or under another rule than in training.
    """

    def __init__(
        self,
        env: Any,
        seed: int | None = None,
        *,
        model: Any,
        normalize: Any = None,
        name: str | None = None,
        draw: Draw = "auto",
        transfer: bool = False,
    ) -> None:
        opened = open_model(model)
        self.network, self.statistics = opened.network, None
        name = name or opened.name
        if normalize is None and hasattr(model, "get_vec_normalize_env"):
            normalize = model.get_vec_normalize_env()
        if isinstance(normalize, str) and normalize == "bounds" and not os.path.isfile(normalize):
            self._prepare = partial(self._rescale, *_common_bounds(self.network))
        elif callable(normalize):
            self._prepare = normalize
        elif normalize is not None and normalize is not False:
            self.statistics = open_statistics(normalize)
            if self.statistics.observation_space != self.network.observation_space:
                raise InputError(f"The statistics in normalize are of other observations than those of {name}.")
        self._told = normalize is False or self._prepare is not None  # whether it answers for the space
        self._bounds: spaces.Box | None = None
        self._masked = "action_masks" in parameters_of(self.network.predict)
        super().__init__(env, seed, name, draw, transfer, self.network.observation_space)
        self._bounds = self.layout.space()
        if not hasattr(_actor(self.network), "action_dist"):
            self.refuse_to_draw()
        if not self._told:
            self._check_statistics(opened)

    def _rescale(self, low: float, high: float, observations: np.ndarray) -> np.ndarray:
        """By the bounds of its first environment in which the model fits, since those on rates follow the scenario."""
        ours = self.layout.space() if self._bounds is None else self._bounds
        if observations.shape[-1:] != ours.shape:  # `check_fit` then words the refusal.
            return observations
        return (observations - ours.low) / (ours.high - ours.low) * (high - low) + low

    def _check_statistics(self, model: OpenedModel) -> None:
        if self.statistics is not None and self.statistics.norm_obs:
            if is_blank(self.statistics) and model.record.get("num_timesteps", 1):
                raise InputError(f"The VecNormalize of {self.name} has seen no observation. {_HOW_TO_GIVE_STATISTICS}")
            return
        as_is = model.fed_as_is(self.layout)
        if as_is is False:
            raise InputError(f"{self.name} was trained on normalised observations. {_HOW_TO_GIVE_STATISTICS}")
        if as_is is None and self.statistics is None:
            raise InputError(
                f"{self.name} may have been trained on normalised observations: a bare policy, or a model loaded with "
                f"an environment, does not say. {_HOW_TO_GIVE_STATISTICS} If it was not, pass normalize=False."
            )

    def __getstate__(self) -> dict[str, Any]:
        if self.statistics is not None:  # Pickling deletes these, and fails if they went in an earlier round.
            vars(self.statistics).update({"class_attributes": {}, "returns": None} | vars(self.statistics))
        return vars(self)

    @staticmethod
    def needs_of(model: Any) -> Needs:
        """As far as a model's space tells. One that a wrapper made anew does not, so the model takes the scenario's."""
        network = open_model(model).network
        _sizes(network)
        seen = without_mask(network.observation_space)
        power = native_rule(game_in(seen))
        if settings := space_settings(seen):
            return Needs(power, settings)
        if seen.high.min() == seen.high.max() or seen.high.max() == LIMIT:  # a wrapper's bounds, or the ranked view's
            return Needs(power)
        # A raw observation starts with a flag, and the default one with a rate.
        return Needs(power, {"observation": "raw" if seen.high[0] == 1 else "features"})

    def check_fit(self) -> None:
        seen = without_mask(self.network.observation_space)
        self.check_view(space_settings(seen))
        n_users, size, n_actions = _sizes(self.network)
        layout = self.layout
        if layout.continuous != isinstance(self.network.action_space, spaces.Box):
            raise self.misfit(f"the model acts in {self.network.action_space}")
        if layout.continuous:
            count, rest = divmod(n_actions, layout.action_shape[0])
            n_users, n_actions = count if count > 1 else None, -1 if rest or not count else layout.n_actions
        self.central = n_users is not None
        given = (n_users or 1) * self._prepared(self.blank()[0]).shape[-1]
        alike = n_users in (None, layout.n_agents) and n_actions == layout.n_actions
        if alike and size > given and size % given == 0:
            raise InputError(
                f"{self.name} sees {size} values, which looks like a stack of {size // given} frames of {given}. "
                "A frame-stacked model needs a policy class of your own, which keeps the frames between steps."
            )
        if not alike or size != given:
            whom = f" for {n_users} {layout.agents}" if n_users else ""
            raise self.misfit(f"the model sees {size} values and picks among {n_actions} actions{whom}")
        self.check_actions(self.network.action_space)
        if self._prepare is None and not self.is_our_space(seen) and not self._told:
            raise InputError(
                f"{self.name} was trained on other bounds than those of observation={layout.observation!r}: on "
                "another observation, or behind a wrapper. For SuperSuit's normalize_obs_v0 or Gymnasium's "
                f'RescaleObservation, pass normalize="bounds", or MODEL.zip:normalize=bounds. For any other wrapper: '
                f"{HOW_TO_NORMALIZE}"
            )

    def choose(self, observations: np.ndarray, mask: np.ndarray) -> np.ndarray:
        observations = self._prepared(observations)
        if self.central:
            if len(mask) != self.layout.n_agents:
                raise InputError(
                    f"{self.name} picks for all {self.layout.n_agents} {self.layout.agents} at once, not {len(mask)}."
                )
            observations, mask = observations.reshape(1, -1), mask.reshape(1, -1)
        inputs: Any = observations
        if isinstance(self.network.observation_space, spaces.Dict):
            keys = self.network.observation_space
            inputs = {key: mask.astype(np.int8) if key == "action_mask" else observations for key in keys}
        if self.statistics is not None:
            inputs = self.statistics.normalize_obs(inputs)
        masks = {"action_masks": mask} if self._masked else {}
        with _fresh_noise(self.network, len(mask)):
            actions = self.network.predict(inputs, deterministic=self.draw is not True, **masks)[0]
        return actions.reshape(-1, *self.layout.action_shape)


def _actor(network: Any) -> Any:
    """The part that holds the distribution of the actions, if there is one."""
    return getattr(network, "actor", network)


@contextmanager
def _fresh_noise(network: Any, count: int) -> Iterator[None]:
    """With `use_sde`, a draw reads stored noise. Give each user new noise, and then put the trainer's back."""
    actor = _actor(network)
    if not getattr(actor, "use_sde", False):
        yield
        return
    stored = dict(vars(actor.action_dist))
    actor.reset_noise(count)
    try:
        yield
    finally:
        vars(actor.action_dist).update(stored)


def _sizes(network: Any) -> tuple[int | None, int, int]:
    """The users that a central model picks for (None for any other), the size of its observation, and its actions."""
    seen, actions = without_mask(network.observation_space), network.action_space
    if isinstance(seen, spaces.Box) and len(seen.shape) == 1:
        if isinstance(actions, spaces.Discrete):
            return None, seen.shape[0], int(actions.n)
        if isinstance(actions, spaces.Box) and len(actions.shape) == 1:
            return None, seen.shape[0], actions.shape[0]
        if isinstance(actions, spaces.MultiDiscrete) and len(set(actions.nvec.flat)) == 1:
            return actions.nvec.size, seen.shape[0], int(actions.nvec.flat[0])
    kinds = f"{type(seen).__name__} observations of shape {seen.shape} and {type(actions).__name__} actions"
    raise InputError(
        f"The model has {kinds}, so it was not trained on an environment of jaspa_env as it is. One that was trained "
        "on stacked frames, or behind another wrapper that changes these spaces, needs a policy class of your own."
    )


def _common_bounds(network: Any) -> tuple[float, float]:
    _sizes(network)
    theirs = without_mask(network.observation_space)
    if not (theirs.is_bounded() and np.ptp(theirs.low) == np.ptp(theirs.high) == 0):
        raise InputError('normalize="bounds" is for a model whose inputs were all scaled to one finite range.')
    return float(theirs.low[0]), float(theirs.high[0])
