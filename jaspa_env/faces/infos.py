"""From a batch's `info`, a dict of arrays, to the dict for each agent that libraries expect."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

_ZEROS = {"b": False, "i": 0, "f": 0.0}  # by the kind of an array


def agent_infos(info: Mapping[str, np.ndarray], n_envs: int, n_agents: int, **more: Any) -> list[dict[str, Any]]:
    """A dict for each agent of each network, from arrays (E,) or (E, N, ...). Each also holds all of `more`.

    Filling them can take as long as the step. So each starts as a copy of its network's dict, which holds zeros. Most
    flags and most figures of queues stay zero.
    """
    blank = more | {key: _ZEROS[array.dtype.kind] for key, array in info.items()}
    networks = [blank.copy() for _ in range(n_envs)]
    for key, array in info.items():
        if array.ndim == 1:
            for index, value in enumerate(array.tolist()):
                networks[index][key] = value
    infos = [network.copy() for network in networks for _ in range(n_agents)]
    for key, array in info.items():
        if array.ndim == 2:
            values = array.ravel()
            places = values.nonzero()[0]
            if 2 * len(places) < len(infos):
                for index, value in zip(places.tolist(), values[places].tolist(), strict=True):
                    infos[index][key] = value
            else:
                for own, value in zip(infos, values.tolist(), strict=True):
                    own[key] = value
        elif array.ndim > 2:
            for own, row in zip(infos, array.reshape(-1, *array.shape[2:]), strict=True):
                own[key] = row
    return infos
