"""Traffic from a user's own trace."""

from __future__ import annotations

import copy
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from jaspa_env.dynamics.part import Scene, Settings
from jaspa_env.dynamics.traffic import Traffic
from jaspa_env.errors import InputError, check_flag, shown
from jaspa_env.files import read_trace
from jaspa_env.files.escaping import counted
from jaspa_env.files.options import check_mapping
from jaspa_env.files.text import file_sha256
from jaspa_env.support.streams import Streams


@dataclass
class TraceTraffic(Traffic):
    """Replays a table of (time, user, bytes), read with the `options` of `read_trace`.

    Step t gets the rows from (t - 1) * step_seconds up to t * step_seconds, and nothing arrives after the last row.
    With `random_start`, each episode starts at a random step that leaves room for it. `sha256` is the file's: a saved
    scenario uses it to notice a change.
    """

    file: str | os.PathLike[str] = ""
    options: dict[str, Any] = field(default_factory=dict)
    random_start: bool = False
    sha256: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_flag("random_start", self.random_start)
        if not isinstance(self.file, str | os.PathLike) or not os.fspath(self.file):
            raise InputError(f"A trace needs its file, as a path, not {shown(self.file)}.")
        check_mapping("A trace's options", self.options, "{'time_unit': 'ms'}")
        self.trace = read_trace(self.file, **self.options)
        self.file = Path(self.file).expanduser().resolve()
        digest = file_sha256(self.file)
        if self.sha256 not in (None, digest):
            raise InputError(f"{self.file} is not the trace that was saved. To use it anyway, remove its sha256.")
        self.sha256 = digest

    def __deepcopy__(self, memo: dict[int, Any]) -> TraceTraffic:
        return copy.copy(self)  # Episodes share the rows, which nothing changes.

    def check(self, scenario: Settings) -> None:
        if (count := len(self.trace.user_names)) != scenario.n_users:
            raise InputError(
                f"{self.file} has {counted(count, 'user')}, and the scenario {scenario.n_users}. Set n_users={count}, "
                "or give each user that sends nothing a row of 0 bytes."
            )

    def reset(self, scene: Scene, rng: Streams) -> None:
        spare = self.trace.time[-1] // scene.scenario.step_seconds + 1 - scene.scenario.max_cycles
        self._first = np.floor(rng.uniform() * (max(spare, 0) + 1) * self.random_start)

    def step(self, scene: Scene, rng: Streams) -> np.ndarray:
        trace, n_users = self.trace, scene.scenario.n_users
        starts, member = np.unique(self._first + scene.t - 1, return_inverse=True)
        # A row at exactly the start of a step belongs to it, however its time was rounded.
        edges = trace.time.searchsorted((starts[:, None] + [-1e-6, 1 - 1e-6]) * scene.scenario.step_seconds)
        return np.array([np.bincount(trace.user[a:b], trace.bits[a:b], n_users) for a, b in edges], float)[member]
