"""From a batch's `info`, a dict of arrays, to the dict for each agent that libraries expect."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np


def agent_infos(info: Mapping[str, np.ndarray], n_envs: int, n_agents: int, **more: Any) -> list[dict[str, Any]]:
    """A dict for each agent of each network, from arrays (E,) or (E, N, ...). Each also holds all of `more`.

    Filling them can take as long as the step. So each starts as a copy of its network's dict, in which flags are False.
    """
    blank = more | dict.fromkeys(info, False)
    networks = [blank.copy() for _ in range(n_envs)]
    for key, array in info.items():
        if array.ndim == 1:
            for network, value in zip(networks, array.tolist(), strict=True):
                network[key] = value
    infos = [network.copy() for network in networks for _ in range(n_agents)]
    for key, array in info.items():
        if array.ndim == 2 and array.dtype == bool:
            for index in array.ravel().nonzero()[0].tolist():
                infos[index][key] = True
        elif array.ndim > 1:
            values = array.ravel().tolist() if array.ndim == 2 else array.reshape(-1, *array.shape[2:])
            for own, value in zip(infos, values, strict=True):
                own[key] = value
    return infos
