"""Opens a Stable-Baselines3 model, and finds out what it was fed in training, which the library does not record."""

from __future__ import annotations

import base64
import json
import os
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces

from jaspa_env import InputError, Layout
from jaspa_env.errors import require
from policies.outside import pickles
from policies.outside.library import RECURRENT, without_mask

require("stable_baselines3", "train")
import torch  # noqa: E402
from stable_baselines3.common.policies import BasePolicy  # noqa: E402
from stable_baselines3.common.running_mean_std import RunningMeanStd  # noqa: E402
from stable_baselines3.common.vec_env import VecNormalize  # noqa: E402

# The modules whose classes a file may name: networks, their feature extractors and their activations.
_MODULES = (
    r"(stable_baselines3|sb3_contrib)\.(\w+\.)+(policies|torch_layers)|torch\.nn\.modules\.(activation|linear)"
    r"|policies\.outside\.sb3_scoring"
)
_RECORD = ("observation_space", "action_space", "num_timesteps", "use_sde", "_last_obs", "_last_original_obs")
_STATISTICS = ("observation_space", "norm_obs", "norm_obs_keys", "clip_obs", "epsilon")


@dataclass(frozen=True)
class OpenedModel:
    name: str  # its file, or its class
    network: Any
    record: Mapping[str, Any]  # the algorithm's attributes; empty for a bare `model.policy`
    optimizer: Mapping[str, Any]  # its state dict

    def fed_as_is(self, layout: Layout) -> bool | None:
        """Whether training fed it observations that nothing like `VecNormalize` changed; None if nothing tells."""
        last, box = self.record.get("_last_obs"), without_mask(self.network.observation_space)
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


def open_model(model: Any) -> OpenedModel:
    """From an algorithm, its `policy`, or its .zip file."""
    if isinstance(model, OpenedModel):
        return model
    if isinstance(model, str | os.PathLike):
        with pickles.reading(_file(model), "a Stable-Baselines3 model", "PPO.load(path) or the like"):
            network, record, optimizer = _read_zip(Path(model))
    else:
        network = getattr(model, "policy", model)
        if not isinstance(network, BasePolicy):
            raise InputError(f"model must be a Stable-Baselines3 model or its path, not {type(model).__name__}.")
        record = {} if network is model else vars(model)
        optimizer = network.optimizer.state_dict() if hasattr(network, "optimizer") else {}
    if hasattr(network, "lstm_actor"):
        raise InputError(RECURRENT)
    if not all(weights.isfinite().all() for weights in network.parameters()):
        raise InputError("The model's weights hold NaN or infinity: its training diverged.")
    name = os.fspath(model) if isinstance(model, str | os.PathLike) else type(model).__name__
    return OpenedModel(name, network, record, optimizer)


def _read_zip(path: Path) -> tuple[Any, dict[str, Any], Any]:
    """The network alone: an algorithm's `load` would run the pickles, fill buffers and seed the global generators."""
    with zipfile.ZipFile(path) as archive:
        stored = json.loads(archive.read("data"))
        parameters = {
            name: torch.load(archive.open(name), map_location="cpu", weights_only=True)
            for name in ("policy.pth", "policy.optimizer.pth")
            if name in archive.namelist()
        }

    def entry(key: str) -> Any:
        value = stored.get(key)
        pickled = isinstance(value, dict) and ":serialized:" in value
        return pickles.read(base64.b64decode(value[":serialized:"])) if pickled else value

    if getattr(entry("policy_class"), "__module__", "").startswith("sb3_contrib."):
        require("sb3_contrib", "sb3-contrib")
    kind, record = (
        pickles.rebuild(entry("policy_class"), _MODULES),
        {key: pickles.rebuild(entry(key)) for key in _RECORD},
    )
    options = {key: value for key, value in entry("policy_kwargs").items() if not key.startswith("optimizer_")}
    if record["use_sde"]:  # PPO and A2C keep it apart from their policy's options.
        options["use_sde"] = True
    with torch.random.fork_rng(devices=[]):
        arguments = record["observation_space"], record["action_space"], lambda _: 0.0
        network = kind(*arguments, **pickles.rebuild(options, _MODULES))
    network.load_state_dict(parameters["policy.pth"])
    return network, record, parameters.get("policy.optimizer.pth", {})


def open_statistics(normalize: Any) -> VecNormalize:
    """From a `VecNormalize` or its file."""
    statistics = normalize
    if isinstance(normalize, str | os.PathLike):
        with pickles.reading(_file(normalize), "a file from VecNormalize.save()", "VecNormalize.load(path, env)"):
            statistics = _read_statistics(pickles.read(Path(normalize).read_bytes()))
    if not isinstance(statistics, VecNormalize):
        kind = type(statistics).__name__
        raise InputError(f'normalize must be a VecNormalize, its file, "bounds", a function or False, not {kind}.')
    return statistics


def _read_statistics(note: Any) -> VecNormalize:
    """With all that it needs to normalise observations."""
    state = pickles.rebuild(pickles.fields(note, VecNormalize, _STATISTICS))
    running = note.state.get("obs_rms")
    if isinstance(running, dict):
        state["obs_rms"] = {key: _read_moments(each) for key, each in running.items()}
    elif running is not None:
        state["obs_rms"] = _read_moments(running)
    statistics = VecNormalize.__new__(VecNormalize)
    statistics.__setstate__(state)
    return statistics


def _read_moments(note: Any) -> RunningMeanStd:
    moments = RunningMeanStd()
    vars(moments).update(pickles.rebuild(pickles.fields(note, RunningMeanStd, ("mean", "var", "count"))))
    return moments


def is_blank(statistics: VecNormalize) -> bool:
    """Whether it normalises observations, and has never seen one."""
    running = statistics.obs_rms if statistics.norm_obs else {}
    return bool(np.any([each.count < 1 for each in (running.values() if isinstance(running, dict) else [running])]))


def _file(path: str | os.PathLike[str]) -> Path:
    if not Path(path).is_file():
        raise InputError(f"There is no file {path}.")
    return Path(path)
