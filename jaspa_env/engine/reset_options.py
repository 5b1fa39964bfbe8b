"""The checks of what `reset` may be given: networks, and the users' first APs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaspa_env.engine.layout import Layout
from jaspa_env.errors import InputError, unknown
from jaspa_env.links import link_of
from jaspa_env.model.network import Network, check_network
from jaspa_env.scenario.given_data import SIZES
from jaspa_env.support.arrays import check_shape, index_array

_OPTIONS = ("network", "association")


def check_options(
    options: Mapping[str, Any] | None, layout: Layout, n_envs: int
) -> tuple[Sequence[Network] | None, np.ndarray | None]:
    """Returns a network for each member, and the association (E, N). Each is None if it is not given."""
    if options is None:
        return None, None
    if not isinstance(options, Mapping):
        raise InputError(f"options must be a dict with {' or '.join(_OPTIONS)}, not {type(options).__name__}.")
    for key in options:
        if key == "options":  # PettingZoo's conformance tests pass this key, and expect it to be ignored.
            continue
        if key not in _OPTIONS:
            raise unknown("reset option", key, _OPTIONS)
    networks, association = options.get("network"), options.get("association")
    if networks is not None:
        networks = list(networks) if isinstance(networks, list | tuple) else [networks] * n_envs
        if len(networks) != n_envs:
            raise InputError(f"options['network'] lists {len(networks)} networks for {n_envs} environments.")
        for network in networks:
            _check_fit(check_network(network), layout)
    if association is not None:
        shape = (n_envs, layout.n_users)
        association = index_array("association", association, layout.n_aps)
        check_shape("association", association, shape[1:], shape, meaning="one AP for each user")
        association = np.broadcast_to(association, shape).copy()
    return networks, association


def _check_fit(network: Network, layout: Layout) -> None:
    if link_of(network) is not link_of(layout):
        raise InputError(
            f"The network is of the {link_of(network).name} and the environment of the "
            f"{link_of(layout).name}. Make the environment with scenario=network."
        )
    if network.shared and not layout.shared:
        raise InputError(
            "The network has shared frequencies and the environment does not, so their observations differ. "
            "Make the environment with scenario=network."
        )
    for name in (*SIZES, "channel_bandwidth"):
        theirs, ours = getattr(network, name), getattr(layout, name)
        if theirs != ours:
            raise InputError(
                f"The network has {name}={theirs:g} and the environment {ours:g}. "
                f"Make the environment with {name}={theirs:g}, or with scenario=network."
            )
