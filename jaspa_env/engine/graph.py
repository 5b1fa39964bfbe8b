"""An observation as a graph: of users and APs, or of APs alone."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaspa_env.engine.aps.agents import ApAgents
from jaspa_env.engine.layout import Layout
from jaspa_env.errors import InputError, require
from jaspa_env.support.arrays import number_array


def user_ap_graph(observations: ArrayLike, layout: Layout) -> dict[str, Any]:
    """The observations (N, D) or (E, N, D) of the flat view, as the keywords of PyTorch Geometric's `Data`.

    A network has N nodes for its users, then W for its APs, and the networks follow one another. A link in reach, or
    the user's own, has an edge each way: first the M edges from users to APs, then those back.

    Returns these PyTorch tensors:
        "x" (E * (N + W), 1 + F): a 1 for an AP; for a user a 0, and its `layout.own_features`.
        "edge_index" (2, 2 * M), int64: each edge's source and target.
        "edge_attr" (2 * M, G): the link's `layout.ap_features`, then each of the `action_features` at each level.
        "batch" (E * (N + W),), int64: each node's network.
    """
    if layout.agents == "aps":
        raise InputError("Here the agents are APs. Use ap_graph.")
    if layout.view != "flat":
        raise InputError('A slot of the ranked view does not say which AP it lists. Use view="flat" for a graph.')
    array = layout.check(number_array("observations", observations))
    if array.ndim not in (2, 3):
        raise InputError(f"The observations have shape {array.shape}; a graph needs all users: (N, D) or (E, N, D).")
    array = array.reshape(-1, *array.shape[-2:]).astype(np.float32)
    (n_envs, n_users), n_aps = array.shape[:2], layout.n_aps
    nodes = np.zeros((n_envs, n_users + n_aps, 1 + len(layout.own_features)), np.float32)
    nodes[:, n_users:, 0] = 1
    nodes[:, :n_users, 1:] = np.stack([array[..., layout[name]] for name in layout.own_features], -1)
    env, user, ap = np.nonzero(array[..., layout["reachable"]] + array[..., layout["serving"]])
    names = (*layout.ap_features, *layout.action_features)
    links = np.concatenate([array[..., layout[name]].reshape(n_envs, n_users, -1, n_aps) for name in names], 2)
    ends = np.stack([user, n_users + ap]) + env * (n_users + n_aps)
    arrays = {
        "x": nodes.reshape(-1, nodes.shape[-1]),
        "edge_index": np.concatenate([ends, ends[::-1]], 1, dtype=np.int64),
        "edge_attr": np.tile(links[env, user, :, ap], (2, 1)),
        "batch": np.arange(n_envs, dtype=np.int64).repeat(n_users + n_aps),
    }
    return _tensors(arrays)


def ap_graph(env: Any) -> dict[str, Any]:
    """The present observations of APs as agents, as the keywords of PyTorch Geometric's `Data`.

    `env` is a batch, or an environment that has one. A network has a node for each AP, and the networks follow one
    another. An edge leads to an AP from each neighbour whose report it observes.

    Returns these PyTorch tensors:
        "x" (E * W, F): the observation without its `layout.edge_features`.
        "edge_index" (2, M), int64: each edge's source and target.
        "edge_attr" (M, G): the `edge_features`. An edge has those of a victim or of a neighbour, and 0 for the rest.
        "batch" (E * W,), int64: each node's network.
    """
    env = getattr(env, "unwrapped", env)
    turn = getattr(getattr(env, "batch", env), "turn", None)
    if not isinstance(turn, ApAgents):
        raise InputError('ap_graph needs an environment with agents="aps". For users there is user_ap_graph.')
    layout, observations = turn.layout, turn.observations
    of_node, ends, values = np.ones(layout.size, bool), [], []
    for name in layout.edge_features:
        of_node[layout[name]] = False
    for kind in (each for each in ("victim", "neighbour") if each in turn.reported):
        member, ap, slot = found = np.nonzero(turn.reported[kind] >= 0)
        ends.append(np.stack([turn.reported[kind][found], ap]) + member * layout.n_aps)
        values.append(np.zeros((len(slot), len(layout.edge_features)), np.float32))
        for column, name in enumerate(layout.edge_features):
            if name.startswith(kind):
                values[-1][:, column] = observations[..., layout[name]][found]
    arrays = {
        "x": observations[..., of_node].reshape(-1, of_node.sum()),
        "edge_index": np.concatenate(ends, 1, dtype=np.int64),
        "edge_attr": np.concatenate(values),
        "batch": np.arange(len(observations), dtype=np.int64).repeat(layout.n_aps),
    }
    return _tensors(arrays)


def _tensors(arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    torch = require("torch", "train")
    return {name: torch.from_numpy(values) for name, values in arrays.items()}
