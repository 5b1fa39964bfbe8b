"""What the policies from RL libraries share."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from jaspa_env import InputError
from jaspa_env.errors import check_flag
from jaspa_env.faces.spaces import features_of, label_of, settings_of
from policies.base import Policy, as_keywords

HOW_TO_NORMALIZE = (
    "Pass the same change as normalize=FUNCTION, from one network's observations to the model's input; "
    "or normalize=False if it was trained on the observations as they are."
)


class ExternalPolicy(Policy):
    """Plays a library's model. A subclass writes `choose`.

    The model takes its most likely action, or with `draw` one from its distribution, by the episode's seed. The
    environment that it is made with sets its native power rule and its view in a comparison.
    """

    _features: tuple[str, tuple[str, ...]] | None = None  # those of that environment
    _settings: dict[str, Any] | None = None
    draw = False

    def __init__(self, env: Any, seed: int | None, name: str, draw: bool = False) -> None:
        self.name, self.draw = name, check_flag("draw", draw)
        super().__init__(env, seed)
        scenario = getattr(getattr(env, "unwrapped", env), "scenario", None)
        self.power, self.observation = getattr(scenario, "power", None) or self.power, self.layout.observation
        self._features, self._settings = features_of(self.layout), self.layout.settings

    def bind(self, env: Any) -> None:
        super().bind(env)
        self.check_view(self._settings)
        self.check_fit()
        self._check_features(self._features)

    def check_view(self, trained: dict[str, Any] | None) -> None:
        """Raise `misfit` unless these `Layout.settings` order the APs and take actions as the environment's do."""
        keys = ("view", "top", "own_first", "action")
        if trained is not None and any(trained.get(key) != self.layout.settings.get(key) for key in keys):
            raise self.misfit(f"it was trained with {as_keywords({k: trained[k] for k in keys if k in trained})}")

    def refuse_to_draw(self) -> None:
        """For a model that values its actions."""
        if self.draw:
            raise InputError(f"{self.name} has no distribution to draw its actions from. Leave out draw.")

    def check_fit(self) -> None:
        """Raise `misfit` if the model cannot play in `self.layout`."""

    def _check_features(self, trained: tuple[str, tuple[str, ...]] | None) -> None:
        if trained is not None and trained != features_of(self.layout):
            raise self.misfit(f"it was trained with observation={trained[0]!r} and features {', '.join(trained[1])}")

    def is_our_space(self, seen: Any) -> bool:
        """Whether a model's Box, of the right size, is one of ours that no wrapper changed.

        Raises `misfit` if its label names other features.
        """
        if label := label_of(seen):
            self.check_view(settings_of(seen))
            self._check_features(label)
            return True
        if self.layout.view == "ranked":  # Its bounds do not tell which AP a slot lists.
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
            f"{self.name} does not fit this environment, where each of {layout.n_users} users sees {layout.size} "
            f"values (observation={layout.observation!r}, view={layout.view!r}) and picks among {layout.n_actions} "
            f"actions: {reason}. Use the scenario and the observation that it was trained with."
        )

    def blank(self) -> tuple[np.ndarray, np.ndarray]:
        """Arguments for `choose`, to try a model on."""
        layout = self.layout
        return np.zeros((layout.n_users, layout.size), np.float32), np.ones((layout.n_users, layout.n_actions), bool)

    def decide(self, observations: np.ndarray) -> np.ndarray:
        masks = np.tile(self.action_mask(observations), self.layout.n_levels)
        # One network at a time: matrix products round differently at other sizes, which would tie results to the batch.
        pairs = zip(observations.astype(np.float32), masks, strict=True)
        if not self.draw:
            return np.array([self.choose(*pair) for pair in pairs])
        import torch

        actions = []
        with torch.random.fork_rng(devices=[]):
            for pair, uniform in zip(pairs, self.rng.uniform(1)[:, 0], strict=True):
                torch.default_generator.manual_seed(int(uniform * 2**32))
                actions.append(self.choose(*pair))
        return np.array(actions)

    def choose(self, observations: np.ndarray, mask: np.ndarray) -> np.ndarray:
        """The actions (N,) for one network's observations (N, D) and mask (N, A) bool."""
        raise NotImplementedError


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
