"""A module from Ray RLlib. Its checkpoints are pickles: load only those that you trust."""

from __future__ import annotations

import copy
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces

from jaspa_env import InputError
from jaspa_env.errors import require
from policies.outside.library import HOW_TO_NORMALIZE, ExternalPolicy, cause_of, evaluation_mode

require("ray.rllib", "rllib")
require("torch", "rllib")
import torch  # noqa: E402
from ray.rllib.algorithms import Algorithm  # noqa: E402
from ray.rllib.connectors.connector_pipeline_v2 import ConnectorPipelineV2  # noqa: E402
from ray.rllib.connectors.env_to_module import EnvToModulePipeline, MeanStdFilter  # noqa: E402
from ray.rllib.core.columns import Columns  # noqa: E402
from ray.rllib.core.rl_module import MultiRLModule, RLModule  # noqa: E402

# RLlib adds these to every pipeline. They gather observations into batches, and change no value.
_GATHERING = (
    "AddObservationsFromEpisodesToBatch", "AddTimeDimToBatchAndZeroPad", "AddStatesFromEpisodesToBatch",
    "AgentToModuleMapping", "BatchIndividualItems", "NumpyToTensor",
)  # fmt: skip


class RLlibPolicy(ExternalPolicy):
    """Each user follows one shared `RLModule`. Playing starts no Ray process.

    Args:
        module: `algorithm.get_module("shared")`, or the folder that its `save_to_path` wrote.
        normalize: for a module trained behind `MeanStdFilter`, the algorithm, its checkpoint's folder, or its
            env-to-module pipeline. For other connectors, a function from one network's observations (N, D) to the
            module's input. False says that nothing changed them.
        draw: whether to draw each action from the module's distribution, and not take the most likely.
    """

    _filters: tuple[dict[Any, Any], ...] = ()  # of each MeanStdFilter, by agent
    _prepare: Callable[[np.ndarray], np.ndarray] | None = None
    _told = False  # whether `normalize` answers for the module's space

    def __init__(
        self,
        env: Any,
        seed: int | None = None,
        *,
        module: Any,
        name: str = "rllib",
        normalize: Any = None,
        draw: bool = False,
    ) -> None:
        if isinstance(module, str | os.PathLike):
            module = _load(RLModule, Path(module))
        if not isinstance(module, RLModule) or isinstance(module, MultiRLModule):
            raise InputError(f'module must be one RLModule, as from get_module("shared"), not {type(module).__name__}.')
        if module.is_stateful():
            raise InputError(
                "A recurrent module needs a policy class of your own, which keeps its state between steps."
            )
        self.module: Any = module
        self._source = None
        if isinstance(normalize, Algorithm | ConnectorPipelineV2 | str | os.PathLike):
            pipeline = _pipeline(normalize)
            self._filters, self._source = _filters(pipeline), _first_space(pipeline)
        elif callable(normalize):
            self._prepare = normalize
        elif normalize is not None and normalize is not False:
            kind = type(normalize).__name__
            raise InputError(f"normalize must be an algorithm, its checkpoint, a function or False, not {kind}.")
        self._told = normalize is False
        super().__init__(env, seed, name, draw)

    def check_fit(self) -> None:
        seen, actions = _without_mask(self.module.observation_space), self.module.action_space
        given = self._prepared(self.blank()[0]).shape[1:]
        if seen.shape != given or actions != self.layout.action_space():
            raise self.misfit(f"the module sees shape {seen.shape} and acts in {actions}")
        for by_agent in self._filters:
            if None not in by_agent and len(by_agent) < self.layout.n_users:
                raise self.misfit(f"its MeanStdFilter has statistics for only {len(by_agent)} users")
        unfiltered = _without_mask(self._source) if self._filters else seen
        if self._prepare is None and not self.is_our_space(unfiltered) and not self._told:
            raise InputError(
                f"{self.name} was trained on other bounds than those of observation={self.layout.observation!r}: on "
                "another observation, or behind a connector. For MeanStdFilter, pass normalize=ALGORITHM, or the "
                f"folder of its checkpoint. For any other connector: {HOW_TO_NORMALIZE}"
            )

    def _prepared(self, observations: np.ndarray) -> np.ndarray:
        return observations if self._prepare is None else np.asarray(self._prepare(observations), np.float32)

    def choose(self, observations: np.ndarray, mask: np.ndarray) -> np.ndarray:
        observations, seen = self._prepared(observations), self.module.observation_space
        for by_agent in self._filters:
            if None not in by_agent and len(observations) != self.layout.n_users:
                raise InputError(f"{self.name} has statistics for each user, so it needs all users' observations.")
            filters = (by_agent.get(f"user_{user}") or by_agent[None] for user in range(len(observations)))
            observations = np.stack([own(row, update=False) for own, row in zip(filters, observations, strict=True)])
        device = next(self.module.parameters()).device
        inputs: Any = torch.tensor(observations, device=device)
        if isinstance(seen, spaces.Dict):
            masks = torch.tensor(mask.astype(seen["action_mask"].dtype), device=device)
            inputs = {key: masks if key == "action_mask" else inputs for key in seen}
        with torch.no_grad(), evaluation_mode(self.module):
            output = self.module.forward_inference({Columns.OBS: inputs})
        if Columns.ACTIONS in output:
            self.refuse_to_draw()
            return output[Columns.ACTIONS].numpy(force=True)
        distribution = self.module.get_inference_action_dist_cls().from_logits(output[Columns.ACTION_DIST_INPUTS])
        actions = (distribution if self.draw else distribution.to_deterministic()).sample().numpy(force=True)
        return actions.clip(-1, 1) if self.layout.continuous else actions  # as RLlib's runners do


def _without_mask(seen: Any) -> Any:
    for key in ("observation", "observations"):
        if isinstance(seen, spaces.Dict) and set(seen.spaces) == {key, "action_mask"}:
            return seen[key]
    return seen


def _pipeline(source: Any) -> Any:
    """The env-to-module pipeline that holds the statistics of all runners."""
    if isinstance(source, Algorithm):
        return source.env_to_module_connector if source.env_runner is None else source.env_runner._env_to_module
    if isinstance(source, ConnectorPipelineV2):
        return source
    places = (Path(source, inner, "env_to_module_connector") for inner in ("env_runner", "."))
    return _load(EnvToModulePipeline, next((place for place in places if place.is_dir()), Path(source)))


def _first_space(pipeline: Any) -> Any:
    """What one user's observations are before the pipeline."""
    space = pipeline.input_observation_space
    return space.spaces.get("user_0", space) if isinstance(space, spaces.Dict) else space


def _filters(pipeline: Any) -> tuple[dict[Any, Any], ...]:
    filters = []
    for connector in pipeline.connectors:
        if type(connector) is MeanStdFilter and not isinstance(_first_space(pipeline), spaces.Dict):
            by_agent: Any = copy.deepcopy(connector._filters)
            if not by_agent or not all(each.running_stats.n for each in by_agent.values()):
                raise InputError("The MeanStdFilter in normalize has seen no observation. Pass the trained algorithm.")
            filters.append(by_agent)
        elif type(connector).__name__ not in _GATHERING:
            kind = type(connector).__name__
            raise InputError(f"This {kind} connector cannot come along into a comparison. {HOW_TO_NORMALIZE}")
    return tuple(filters)


def _load(kind: Any, path: Path) -> Any:
    if not path.is_dir():
        raise InputError(f"There is no folder {path}.")
    try:
        return kind.from_checkpoint(str(path.resolve()))
    except Exception as error:  # Unpickling can raise anything.
        cause = f"{type(error).__name__}: {cause_of(error)}"
        raise InputError(f"{path} is damaged, or is not an {kind.__name__} ({cause}).") from error
