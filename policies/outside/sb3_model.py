"""Opens a Stable-Baselines3 model, and finds out what it was fed in training, which the library does not record."""

from __future__ import annotations

import os
import pickle
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces

from jaspa_env import InputError, Layout
from jaspa_env.errors import require
from policies.outside.library import cause_of

require("stable_baselines3", "train")
import torch  # noqa: E402
from stable_baselines3.common.policies import BasePolicy  # noqa: E402
from stable_baselines3.common.save_util import load_from_zip_file  # noqa: E402
from stable_baselines3.common.vec_env import VecNormalize  # noqa: E402

# Playing needs none of these, and pickled functions do not load in another version of Python.
_SCHEDULES = dict.fromkeys(("learning_rate", "lr_schedule", "clip_range", "clip_range_vf", "exploration_schedule"))


@dataclass(frozen=True)
class OpenedModel:
    name: str  # its file, or its class
    network: Any
    record: Mapping[str, Any]  # the algorithm's attributes; empty for a bare `model.policy`
    optimizer: Mapping[str, Any]  # its state dict

    def fed_as_is(self, layout: Layout) -> bool | None:
        """Whether training fed it observations that nothing like `VecNormalize` changed; None if nothing tells."""
        last, box = self.record.get("_last_obs"), seen_by(self.network)
        if last is not None:
            last = last["observation"] if isinstance(last, dict) else last
            return bool(((box.low <= last) & (last <= box.high)).all())
        # Loading with an environment forgets the last observation, but not the one that VecNormalize put aside.
        if self.record and self.record.get("_last_original_obs") is None:
            return True
        # Adam keeps the mean gradient, and RMSprop only the mean of its square.
        proofs = ("exp_avg", "serving"), ("square_avg", "present")
        return any(self._summed_to_one(layout, *proof) for proof in proofs) or None

    def _summed_to_one(self, layout: Layout, moment: str, feature: str) -> bool:
        """Whether the optimizer shows that a feature's inputs always summed to 1, which normalised inputs do not.

        If they did, their weights' gradients in the first layer summed to the bias's gradient.
        """
        state = self.optimizer.get("state", {})
        weights, bias = (state.get(index, {}).get(moment) for index in (0, 1))
        if weights is None or bias is None or feature not in layout.places:
            return False
        if weights.shape != (len(bias), spaces.flatdim(self.network.observation_space)):
            return False
        own = weights[:, -layout.size :]  # A mask, and other users, come first.
        total = own[:, layout[feature]].reshape(len(bias), -1).sum(1)
        return bool((total - bias).norm() < 1e-3 * bias.norm())


def seen_by(network: Any) -> Any:
    """The space of a network's observations, without their mask."""
    seen = network.observation_space
    masked = isinstance(seen, spaces.Dict) and set(seen.spaces) == {"observation", "action_mask"}
    return seen["observation"] if masked else seen


def open_model(model: Any) -> OpenedModel:
    """From an algorithm, its `policy`, or its .zip file."""
    if isinstance(model, OpenedModel):
        return model
    if isinstance(model, str | os.PathLike):
        with _reading(Path(model), "a Stable-Baselines3 model"):
            record: Any
            record, parameters, _ = load_from_zip_file(Path(model), custom_objects=_SCHEDULES, device="cpu")
            # The network alone: an algorithm's `load` would allocate its buffers and seed the global generators.
            with torch.random.fork_rng(devices=[]):
                arguments = record["observation_space"], record["action_space"], lambda _: 0.0
                network = record["policy_class"](*arguments, **record["policy_kwargs"])
            network.load_state_dict(parameters["policy"])
        optimizer: Any = parameters.get("policy.optimizer", {})
    else:
        network = getattr(model, "policy", model)
        if not isinstance(network, BasePolicy):
            raise InputError(f"model must be a Stable-Baselines3 model or its path, not {type(model).__name__}.")
        record = {} if network is model else vars(model)
        optimizer = network.optimizer.state_dict() if hasattr(network, "optimizer") else {}
    if hasattr(network, "lstm_actor"):
        raise InputError("A recurrent model needs a policy class of your own, which keeps its state between steps.")
    if not all(weights.isfinite().all() for weights in network.parameters()):
        raise InputError("The model's weights hold NaN or infinity: its training diverged.")
    name = os.fspath(model) if isinstance(model, str | os.PathLike) else type(model).__name__
    return OpenedModel(name, network, record, optimizer)


def open_statistics(normalize: Any) -> VecNormalize:
    """From a `VecNormalize` or its file."""
    statistics = normalize
    if isinstance(normalize, str | os.PathLike):
        with _reading(Path(normalize), "a file from VecNormalize.save()"):
            statistics = pickle.loads(Path(normalize).read_bytes())
    if not isinstance(statistics, VecNormalize):
        kind = type(statistics).__name__
        raise InputError(f'normalize must be a VecNormalize, its file, "bounds", a function or False, not {kind}.')
    return statistics


def is_blank(statistics: VecNormalize) -> bool:
    """Whether it normalises observations, and has never seen one."""
    running = statistics.obs_rms if statistics.norm_obs else {}
    return bool(np.any([each.count < 1 for each in (running.values() if isinstance(running, dict) else [running])]))


@contextmanager
def _reading(path: Path, kind: str) -> Iterator[None]:
    """Unpickling can raise anything; say which file did."""
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    try:
        yield
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and str(error.name).startswith("sb3_contrib"):
            require("sb3_contrib", "sb3-contrib")
        raise InputError(f"{path} is damaged, or is not {kind} ({type(error).__name__}: {cause_of(error)}).") from error
