"""The profiles that a long search found for a suite's networks. They ship, so that nobody need repeat the search.

A plan holds actions and no result: each run plays it in the simulator. benchmarks/plan_suite.py makes the files.
A set is frozen with its suite, so a longer search needs a new name.
"""

from __future__ import annotations

import hashlib
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaspa_env import Scenario
from jaspa_env.files import load_arrays
from jaspa_env.files.atomic import write_atomically
from policies.named import is_named

FOLDER = Path(__file__).with_name("stored")  # It has a folder for each set, with files named SCENARIO-USERS.npz.
TASKS = FOLDER.parents[1] / "suite"  # Its folder of the same name has the game of each, as SCENARIO.toml.
STORED = tuple(sorted(path.name for path in TASKS.glob("v*") if path.is_dir()))
SIGNATURE = 8  # numbers that tell one network from another


class Plan(NamedTuple):
    signature: np.ndarray  # (SIGNATURE,) from the network's SNRs
    actions: np.ndarray  # (P, N)
    rates: np.ndarray  # (P, N) the bit/s/Hz that the search expects

    def fits(self, signature: np.ndarray) -> bool:
        """The tolerance is far above what rounding does on another machine."""
        return bool(np.abs(self.signature - signature).max() < 1e-4)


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


def _files_for(suite: str, scenario: Scenario) -> list[Path]:
    """A plan is good only in the game that it was found for. The same gains with other rules are another game."""
    files = sorted((FOLDER / suite).glob(f"*-{scenario.n_users}.npz"))
    alike = {"n_users": scenario.n_users, "information": scenario.information}  # A search reads no observation.
    return [
        path for path in files if is_named(scenario, TASKS / suite / f"{path.stem.rpartition('-')[0]}.toml", **alike)
    ]


def plans_for(suite: str, scenario: Scenario) -> list[Plan]:
    return [plan for path in _files_for(suite, scenario) for plan in read_file(path)]


def plan_checksums(suite: str, scenario: Scenario) -> list[str]:
    return [hashlib.sha256(path.read_bytes()).hexdigest() for path in _files_for(suite, scenario)]
