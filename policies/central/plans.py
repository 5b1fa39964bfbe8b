"""The profiles that a long search found for a suite's networks. They ship, so that nobody need repeat the search.

A plan holds actions and no result: each run plays it in the simulator. benchmarks/plan_suite.py makes the files.
A set is frozen with its suite, so a longer search needs a new name.
"""

from __future__ import annotations

import functools
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaspa_env.files import load_arrays
from jaspa_env.files.atomic import write_atomically

FOLDER = Path(__file__).with_name("stored")  # It has a folder for each set, and there a file for each scenario.
STORED = tuple(sorted(path.name for path in FOLDER.glob("v*")))
SIGNATURE = 8  # numbers that tell one network from another


class Plan(NamedTuple):
    signature: np.ndarray  # (SIGNATURE,) from the network's SNRs
    actions: np.ndarray  # (P, N)
    rates: np.ndarray  # (P, N) the bit/s/Hz that the search expects

    def fits(self, signature: np.ndarray, n_users: int) -> bool:
        """The tolerance is far above what rounding does on another machine."""
        return self.actions.shape[1] == n_users and bool(np.abs(self.signature - signature).max() < 1e-4)


def write_plans(path: Path, plans: Sequence[Plan]) -> None:
    """The plans are for one number of users."""
    signatures, actions, rates = zip(*plans, strict=True)
    arrays: Any = {"signatures": np.array(signatures), "ends": np.cumsum([*map(len, actions)])}
    arrays |= {"actions": np.concatenate(actions).astype(np.uint16), "rates": np.concatenate(rates).astype(np.float16)}
    np.savez_compressed(buffer := io.BytesIO(), **arrays)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, buffer.getvalue())


def read_file(path: Path) -> list[Plan]:
    found = load_arrays(path, 2**28)
    actions, rates = (np.split(found[name], found["ends"][:-1]) for name in ("actions", "rates"))
    return [*map(Plan, found["signatures"], actions, rates)]


@functools.cache
def read_plans(name: str) -> list[Plan]:
    return [plan for path in sorted((FOLDER / name).glob("*.npz")) for plan in read_file(path)]
