"""What the batched adapters share."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from jaspa_env.engine.batch import BatchEnv, Info
from jaspa_env.engine.reads import EVERYTHING
from jaspa_env.errors import InputError, check_choice
from jaspa_env.faces.infos import agent_infos
from jaspa_env.scenario.toml_file import DEFAULT_SCENARIO, ScenarioLike
from jaspa_env.support.arrays import check_shape

INFO_KEYS = ("rate", "sum_rate", "regret", "ap", "handover", "refused", "present", "action_mask")  # in every scenario


def open_batch(
    n_envs: int | BatchEnv,
    scenario: ScenarioLike | None,
    settings: dict[str, Any],
    info_keys: Sequence[str] = INFO_KEYS,
) -> BatchEnv:
    """A ready batch as it is, or a new one that leaves resetting to the adapter, whose `info` has these keys."""
    if not isinstance(n_envs, BatchEnv):
        reads = EVERYTHING if "regret" in info_keys else EVERYTHING - {"regret"}
        settings = {"autoreset": False, "reads": reads, **settings}
        return BatchEnv(n_envs, DEFAULT_SCENARIO if scenario is None else scenario, **settings)
    if scenario is not None or settings:
        name = next(iter(settings), "scenario")
        raise InputError(f"{name} cannot be set on a BatchEnv that is already made. Pass it to BatchEnv.")
    return n_envs


def info_keys_of(batch: BatchEnv) -> tuple[str, ...]:
    """The keys of a step's `info`, before its first reset. A batch of one finds them, and leaves its seeds alone."""
    return tuple(BatchEnv(1, batch.scenario, reads=batch.reads).reset(seed=0)[1])


def by_slot(batch: BatchEnv, array: np.ndarray) -> np.ndarray:
    """(E, N, ...) or (E,) as (E * N, ...): slot e * N + i is user i of network e."""
    return array.repeat(batch.n_agents) if array.ndim == 1 else array.reshape(-1, *array.shape[2:])


def slot_infos(batch: BatchEnv, info: Info, keys: Sequence[str], more: dict[str, Any]) -> list[dict[str, Any]]:
    """A dict for each slot, with all of `more` and these keys of `info`."""
    return agent_infos({key: info[key] for key in keys}, batch.n_envs, batch.n_agents, **more)


def open_with_info(
    n_envs: int | BatchEnv, scenario: ScenarioLike | None, settings: dict[str, Any], keys: str | Iterable[str]
) -> tuple[BatchEnv, list[str]]:
    """`open_batch`, and `keys` as a list, if the batch's info has them all."""
    chosen = [keys] if isinstance(keys, str) else list(keys)
    batch = open_batch(n_envs, scenario, settings, chosen)
    usual = batch.layout.agents == "users" and all(key in INFO_KEYS and key != "regret" for key in chosen)
    known = INFO_KEYS if usual else info_keys_of(batch)
    return batch, [check_choice("info key", key, known) for key in chosen]


def slot_actions(batch: BatchEnv, actions: Any) -> np.ndarray:
    """One action for each slot, checked, as (E, N)."""
    shape, count = batch.layout.action_shape, batch.n_envs * batch.n_agents
    checked = batch.layout.check_actions("actions", actions)
    check_shape("actions", checked, (count, *shape), (count, *(shape or (1,))), meaning="one action for each slot")
    return checked.reshape(batch.n_envs, -1, *shape)
