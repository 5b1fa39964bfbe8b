"""What the policies from RL libraries share."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from gymnasium import spaces

from jaspa_env import InputError
from jaspa_env.errors import check_flag, shown
from jaspa_env.faces.spaces import features_of, label_of
from jaspa_env.scenario.migrations import ADDED_FEATURES
from policies.base import Policy, agents_of, as_keywords, check_agents, layout_of
from policies.migrations.weights import space_settings
from policies.trained.game import Game, check_game, game_of, native_rule

Draw = bool | Literal["auto"]
HOW_TO_NORMALIZE = (
    "Pass the same change as normalize=FUNCTION, from one network's observations to the model's input; "
    "or normalize=False if it was trained on the observations as they are."
)
RECURRENT = "A recurrent model needs a policy class of your own, which keeps its state between steps."


class ExternalPolicy(Policy):
    """Plays a library's model. A subclass writes `choose`.

    With `draw=True` the model draws each action from its distribution, by the episode's seed, and with False it takes
    the most likely. A comparison settles "auto" on validation networks; elsewhere that is the most likely action.

    The environment that it is made with sets its view in a comparison, and its power rule if it names one. The link
    and the levels must be those of the training, which the model's `space` may tell, unless `transfer` is true.
    """

    _features: tuple[str, tuple[str, ...]] | None = None  # those of its first environment
    _prepare: Callable[[np.ndarray], np.ndarray] | None = None  # the user's change to the observations

    def __init__(
        self, env: Any, seed: int | None, name: str, draw: Draw = "auto", transfer: bool = False, space: Any = None
    ) -> None:
        if isinstance(draw, str) and draw != "auto":
            raise InputError(f'draw must be "auto", True or False, not {shown(draw)}.')
        self.name, self.transfer = name, check_flag("transfer", transfer)
        self.draw: Draw = draw if isinstance(draw, str) else check_flag("draw", draw)
        layout = layout_of(env)
        self._settings = layout.settings
        self._game = game_in(space) or game_of(layout)
        super().__init__(env, seed)
        self._features = features_of(self.layout)
        scenario = getattr(getattr(env, "unwrapped", env), "scenario", None)
        self.power, self.observation = getattr(scenario, "power", None) or native_rule(self._game), layout.observation
        self.agents = layout.agents

    def bind(self, env: Any) -> None:
        super().bind(env)
        self.check_view(self._settings)
        try:
            self.check_fit()
        except (RuntimeError, ValueError):
            if not self._fits_earlier_view(env):
                raise
        if self._features is not None:
            self._check_features(self._features)
        if not self.transfer:
            check_game([self._game], env, self.name)

    def _fits_earlier_view(self, env: Any) -> bool:
        """Leave out the features that the ranked view has gained, and see whether the model fits then."""
        if self._features is not None or set(ADDED_FEATURES).isdisjoint(self.layout.places):
            return False
        self.without_features = ADDED_FEATURES
        super().bind(env)
        try:
            self.check_fit()
        except (RuntimeError, ValueError):
            return False
        return True

    def check_view(self, trained: dict[str, Any] | None) -> None:
        """Raise `misfit` unless these `Layout.settings` order the APs and take actions as the environment's do."""
        check_agents(self.name, agents_of(trained or {}), self.layout.agents)
        keys = ("view", "top", "own_first", "neighbours", "action")
        if trained is not None and any(trained.get(key) != self.layout.settings.get(key) for key in keys):
            raise self.misfit(f"it was trained with {as_keywords({k: trained[k] for k in keys if k in trained})}")

    def refuse_to_draw(self) -> None:
        """For a model that values its actions, or that gives just one."""
        if self.draw is True:
            raise InputError(f"{self.name} has no distribution to draw its actions from. Leave out draw.")
        self.draw = False

    def check_actions(self, space: Any) -> None:
        """Refuse a model whose actions have other bounds or numbers than ours."""
        if isinstance(space, spaces.Box):
            ours = (space.low == -1).all() and (space.high == 1).all()
        else:
            ours = not np.any(getattr(space, "start", 0))
        if not ours:
            raise InputError(
                f"{self.name} acts in {space}, so it was trained behind a wrapper that changes actions, such as "
                "RescaleAction. Train it without the wrapper, or write a policy class of your own that does the same."
            )

    def check_fit(self) -> None:
        """Raise `misfit` if the model cannot play in `self.layout`."""

    def _check_features(self, trained: tuple[str, tuple[str, ...]]) -> None:
        if trained != features_of(self.layout):
            raise self.misfit(f"it was trained with observation={trained[0]!r} and features {', '.join(trained[1])}")

    def is_our_space(self, seen: Any) -> bool:
        """Whether a model's Box, of the right size, is one of ours that no wrapper changed.

        Raises `misfit` if its label names other features.
        """
        if label := label_of(seen):
            self.check_view(space_settings(seen))
            self._check_features(label)
            return True
        if self.layout.view != "flat":  # Its bounds do not tell which AP a slot lists.
            return False
        ours = self.layout.space()
        low, high = (bound.reshape(-1, self.layout.size) for bound in (seen.low, seen.high))
        # A model may play another scenario than its own, where the bounds on rates all differ by one factor.
        rates = replace(self.layout, rate_scale=2 * self.layout.rate_scale).space().high != ours.high
        factor = high[0, rates][0] / ours.high[rates][0] if rates.any() else 1
        return bool((low == ours.low).all() and np.allclose(high, ours.high * np.where(rates, factor, 1)))

    def misfit(self, reason: str) -> InputError:
        layout = self.layout
        return InputError(
            f"{self.name} does not fit this environment, where each of {layout.n_agents} {layout.agents} sees "
            f"{layout.size} values (observation={layout.observation!r}, view={layout.view!r}) and picks among "
            f"{layout.n_actions} actions: {reason}. Use the scenario and the observation that it was trained with."
        )

    def _prepared(self, observations: np.ndarray) -> np.ndarray:
        return observations if self._prepare is None else np.asarray(self._prepare(observations), np.float32)

    def blank(self) -> tuple[np.ndarray, np.ndarray]:
        """Arguments for `choose`, to try a model on."""
        layout = self.layout
        return np.zeros((layout.n_agents, layout.size), np.float32), np.ones((layout.n_agents, layout.n_actions), bool)

    def decide(self, observations: np.ndarray) -> np.ndarray:
        import torch

        masks, actions = self.action_mask(observations), []
        masks = np.tile(masks, self.layout.n_actions // masks.shape[-1])  # A user's mask holds at every level.
        seeds = (self.rng.uniform(1)[:, 0] * 2**32).astype(np.int64).tolist()
        # One network at a time: matrix products round differently at other sizes, which would tie results to the batch.
        with torch.random.fork_rng(devices=[]):
            for own, mask, seed in zip(observations.astype(np.float32), masks, seeds, strict=True):
                torch.default_generator.manual_seed(seed)
                actions.append(self.choose(own, mask))
        return np.array(actions)

    def choose(self, observations: np.ndarray, mask: np.ndarray) -> np.ndarray:
        """The actions (N,) for one network's observations (N, D) and mask (N, A) bool."""
        raise NotImplementedError


def without_mask(space: Any) -> Any:
    """The space of a model's observations, if it takes them in a dict with their mask."""
    for key in ("observation", "observations"):
        if isinstance(space, spaces.Dict) and set(space.spaces) - {"action_mask"} == {key}:
            return space[key]
    return space


def game_in(space: Any) -> Game | None:
    """The game that a model's observation space was labelled with. A space that a wrapper made anew has none."""
    return getattr(without_mask(space), "jaspa_game", None)


@contextmanager
def evaluation_mode(network: Any) -> Iterator[None]:
    """Turn off a torch module's dropout and batch statistics for a while. Its owner may be in the midst of training."""
    training = [module for module in network.modules() if module.training]
    for module in training:
        module.training = False
    try:
        yield
    finally:
        for module in training:
            module.training = True


def cause_of(error: BaseException) -> str:
    """A library's error, on one short line."""
    return " ".join(str(error).split())[:200]
