"""What a user can tell of its own interference without any price: the band plan is public, and it knows its gains."""

from __future__ import annotations

from typing import Any

import numpy as np

from jaspa_env import BatchEnv, InputError
from policies.base import batch_of

_NETWORKS = 6


def co_channel(env: Any, reader: str) -> np.ndarray:
    """(W, W): the chance that two different APs share a band, over a few training networks.

    It is 0 or 1 where the APs stand in fixed places. `reader` names the policy, for an error.
    """
    if (batch := batch_of(env)) is None:
        raise InputError(f"{reader} reads the band plan, so make it with the environment, not with its layout.")
    if not batch.scenario.shared:
        return np.zeros((batch.n_aps, batch.n_aps), np.float32)
    sample = BatchEnv(_NETWORKS, batch.scenario.replace(extra_features=None), threads=1)
    sample.reset(0)
    world = sample.episode.world
    assert world.frequencies is not None
    first = np.take_along_axis(world.source.order, world.source.bands[:, :-1], 1)
    band = np.take_along_axis(world.frequencies, first, 1)
    return ((band[..., None] == band[:, None]).mean(0) * (1 - np.eye(batch.n_aps))).astype(np.float32)
