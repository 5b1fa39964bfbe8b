"""All the joint equilibria of a small uplink network, by enumeration."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaspa_env.errors import InputError, check_number
from jaspa_env.model.measures import water_filling_bits
from jaspa_env.model.network import Network, check_separate
from jaspa_env.model.solve import solve_power

MAX_CELLS, MAX_WORK = 2**16, 2**28  # the cells to solve, and the associations times users times APs to check
_CHUNK = 2**14


class CellTables(NamedTuple):
    """Each AP at equilibrium power with each set of users. Bit i of a set's number stands for user i."""

    capacity: np.ndarray  # (W, 2^N) bit/s
    sum_rate: np.ndarray  # (W, 2^N)
    worth: np.ndarray  # (W, 2^N, N): a member's rate, and what water-filling there would give any other user


def _check_size(network: Network) -> None:
    n, w = network.n_users, network.n_aps
    if w * 2**n > MAX_CELLS or w**n * w * n > MAX_WORK:
        raise InputError(
            f"{n} users and {w} APs are too many to enumerate. The limits are about 15 users on 2 APs, 13 on 3, "
            "11 on 4 and 7 on 8. To find one equilibrium, play jaspa."
        )


def tabulate(network: Network) -> CellTables:
    _check_size(check_separate(network, "equilibria"))
    snr, members = network.snr(), np.arange(2**network.n_users)[:, None] >> np.arange(network.n_users) & 1
    tables = CellTables._make(np.zeros((network.n_aps, *members.shape[:axes])) for axes in (1, 1, 2))
    for ap in range(network.n_aps):
        band = snr[:, network.channel_ap == ap]
        # The other users go to a second AP, which gives them nothing.
        cell = Network(np.pad(band, ((0, 0), (0, 1))), [0] * band.shape[1] + [1], 1.0, rate_model=network.efficiency)
        for number, inside in enumerate(members):
            solved = solve_power(cell, 1 - inside, tolerance=1e-10)
            heard = 1 + (solved.power[:, :-1] * band).sum(0)
            tables.capacity[ap, number], tables.sum_rate[ap, number] = solved.potential, solved.rates.sum()
            tables.worth[ap, number] = np.where(inside, solved.rates, water_filling_bits(band / heard, cell.efficiency))
    return CellTables(*(table * network.channel_bandwidth for table in tables))


def every_association(network: Network) -> Iterator[np.ndarray]:
    """In chunks (M, N), those that keep each user in reach. One that reaches no AP is at AP 0."""
    choices = [np.flatnonzero(row) if row.any() else np.zeros(1, int) for row in network.reachable]
    sizes = [len(each) for each in choices]
    for first in range(0, count := int(np.prod(sizes)), _CHUNK):
        digits = np.unravel_index(np.arange(first, min(first + _CHUNK, count)), sizes)
        yield np.stack([each[digit] for each, digit in zip(choices, digits, strict=True)], axis=1)


def look_up(table: np.ndarray, associations: np.ndarray) -> np.ndarray:
    """(M, W, ...): each AP's entry in one of the `CellTables`, for associations (M, N)."""
    aps = np.arange(len(table))
    return table[aps, (associations[:, None] == aps[:, None]) @ (1 << np.arange(associations.shape[1]))]


def stable_associations(network: Network, tables: CellTables, tolerance: float) -> np.ndarray:
    found = []
    for associations in every_association(network):
        worth = look_up(tables.worth, associations)
        own = np.take_along_axis(worth, associations[:, None], 1)[:, 0]
        found.append(associations[(worth.max(1) <= own + tolerance * network.channel_bandwidth).all(1)])
    return np.concatenate(found)


def equilibria(network: Network, *, tolerance: float = 1e-6) -> np.ndarray:
    """(M, N): the associations that, with their equilibrium powers, are joint equilibria in the sense of (13).

    No user there gains over `tolerance` bit/s/Hz by another AP. It needs the uplink and separate bands. Where equal
    gains give a cell many power equilibria, it judges by the one that `solve_power` finds.
    """
    tolerance = check_number("tolerance", tolerance, 0)
    return stable_associations(network, tabulate(network), tolerance)
