"""Traffic from a user's own trace."""

from __future__ import annotations

import copy
import os
import warnings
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

    With `each_user`, the file has one user's arrivals, and every user replays them in a loop from a random start of
    its own. The first row follows the last after the mean gap between the rows' instants, which keeps the mean load.
    """

    file: str | os.PathLike[str] = ""
    options: dict[str, Any] = field(default_factory=dict)
    random_start: bool = False
    sha256: str | None = None
    each_user: bool | None = field(default=None, kw_only=True)  # None is false, and is left out of saved scenarios.

    def __post_init__(self) -> None:
        super().__post_init__()
        check_flag("random_start", self.random_start)
        check_flag("each_user", False if self.each_user is None else self.each_user)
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
        trace, count = self.trace, len(self.trace.user_names)
        if self.each_user:
            if count > 1:
                fix = "Leave out each_user, or merge them with user_column=false in the traffic's options."
                raise InputError(f"each_user needs a trace of one user, but {self.file} has {count}. {fix}")
            if not np.ptp(trace.time):
                raise InputError(f"All rows of {self.file} have one time, so each_user cannot repeat them in a loop.")
            return
        if count != scenario.n_users:
            fix = ", or give each user that sends nothing a row of 0 bytes" * (count < scenario.n_users)
            if count == 1:
                fix = ", or set the traffic's each_user=true to give the trace to every user"
            raise InputError(
                f"{self.file} has {counted(count, 'user')}, and the scenario {scenario.n_users}. "
                f"Set n_users={count}{fix}."
            )
        first, episode = trace.time[np.argmax(trace.bits > 0)], scenario.max_cycles * scenario.step_seconds
        if first > episode / 2:
            warnings.warn(
                f"Nothing arrives for the first {first:g} s of {self.file}, and an episode lasts {episode:g} s. "
                "To count from the first arrival, add from_first_row=true to the traffic's options.",
                stacklevel=2,
            )

    def reset(self, scene: Scene, rng: Streams) -> None:
        time = self.trace.time
        if self.each_user:
            self._period = np.ptp(time) * (1 + 1 / np.count_nonzero(np.diff(time)))
            self._sums = np.r_[0, self.trace.bits.cumsum()]
            self._first = rng.uniform(scene.scenario.n_users) * self._period / scene.scenario.step_seconds
        else:
            spare = time[-1] // scene.scenario.step_seconds + 1 - scene.scenario.max_cycles
            self._first = np.floor(rng.uniform() * (max(spare, 0) + 1) * self.random_start)

    def step(self, scene: Scene, rng: Streams) -> np.ndarray:
        trace, n_users = self.trace, scene.scenario.n_users
        if self.each_user:
            edges = np.add.outer([scene.t - 1, scene.t], self._first) * scene.scenario.step_seconds  # (2, E, N)
            loops, seconds = np.divmod(edges, self._period)
            before, after = self._sums[trace.time.searchsorted(trace.time[0] + seconds)]
            return (loops[1] - loops[0]) * self._sums[-1] + after - before
        starts, member = np.unique(self._first + scene.t - 1, return_inverse=True)
        # A row at exactly the start of a step belongs to it, however its time was rounded.
        edges = trace.time.searchsorted((starts[:, None] + [-1e-6, 1 - 1e-6]) * scene.scenario.step_seconds)
        return np.array([np.bincount(trace.user[a:b], trace.bits[a:b], n_users) for a, b in edges], float)[member]
