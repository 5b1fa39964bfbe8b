"""Each user's throughput under FTP traffic, as in Annex A of TR 36.889: the mean of its files' throughputs.

A file's throughput is its size over the time from its arrival to its last bit. One that is not finished counts with the
bits served so far. One that loses bits counts as 0.
"""

from __future__ import annotations

import numpy as np

from policies.evaluation.formulas import FILE_RATES, Played, file_rate_bins

_OPEN = np.dtype([("env", int), ("user", int), ("since", int), ("end", float)])


class FileTransfers:
    """Follows the files through the users' queues, which serve the oldest bits first."""

    def __init__(self, shape: tuple[int, int], file_bits: float, buffer_bits: float, step_seconds: float) -> None:
        self._size, self._buffer, self._seconds, self._step = file_bits, buffer_bits, step_seconds, 0
        self._queue, self._admitted = np.zeros(shape), np.zeros(shape)  # A file ends at a count of admitted bits.
        self._open = np.zeros(0, _OPEN)
        self._files, self._total = np.zeros(shape), np.zeros(shape)  # that arrived; the bit/s of the finished ones
        self._finished = np.zeros((shape[0], len(FILE_RATES)), np.int32)

    def see(self, step: int, info: Played) -> None:
        before, room = self._admitted - self._queue, np.maximum(self._buffer - self._queue, 0)
        self._admit(step, np.rint(info["arrived"] / self._size).astype(int), room)
        self._admitted, self._queue, self._step = (
            self._admitted + np.minimum(info["arrived"], room),
            info["queue"],
            step,
        )
        files, slack = self._open, 1e-6 * self._size
        at = files["env"], files["user"]
        sent, gone = before[at] + info["delivered"][at], self._admitted[at] - self._queue[at]
        done = files["end"] <= sent + slack
        expired = ~done & (gone > np.maximum(sent, files["end"] - self._size) + slack)
        part = np.minimum((files["end"] - before[at])[done] / (info["rate"][at][done] * self._seconds), 1)
        seconds = (step - files["since"][done] + part) * self._seconds
        self._count(files[done], self._size / seconds)
        self._open = files[~done & ~expired]

    def close(self, gone: np.ndarray) -> None:
        """Before a step: the users (E, N) that have left for good. Their files count with the bits served so far."""
        ended = gone[self._open["env"], self._open["user"]]
        self._count(self._open[ended], self._open_rates()[ended])
        self._open = self._open[~ended]

    def _count(self, files: np.ndarray, rates: np.ndarray) -> None:
        np.add.at(self._total, (files["env"], files["user"]), rates)
        np.add.at(self._finished, (files["env"], file_rate_bins(rates)), 1)

    def _admit(self, step: int, counts: np.ndarray, room: np.ndarray) -> None:
        env, user = np.nonzero(counts)
        each = counts[env, user]
        place = np.arange(each.sum()) - np.repeat(each.cumsum() - each, each) + 1
        env, user = np.repeat(env, each), np.repeat(user, each)
        files, fits = np.zeros(len(env), _OPEN), place * self._size <= room[env, user] + 1e-6 * self._size
        files["env"], files["user"], files["since"] = env, user, step
        files["end"] = self._admitted[env, user] + place * self._size
        self._open = np.concatenate([self._open, files[fits]])
        self._files += counts

    def _open_rates(self) -> np.ndarray:
        files = self._open
        served = (self._admitted - self._queue)[files["env"], files["user"]] - (files["end"] - self._size)
        return served.clip(min=0) / ((self._step + 1 - files["since"]) * self._seconds)

    def user_rates(self) -> np.ndarray:
        """(E, N) bit/s, and NaN for a user that had no file."""
        total = self._total.copy()
        np.add.at(total, (self._open["env"], self._open["user"]), self._open_rates())
        return total / np.where(self._files > 0, self._files, np.nan)

    def file_counts(self) -> np.ndarray:
        """(E, H): the number of files at each of the FILE_RATES."""
        counts = self._finished.copy()
        np.add.at(counts, (self._open["env"], file_rate_bins(self._open_rates())), 1)
        counts[:, 0] += self._files.sum(1).astype(int) - counts.sum(1)  # The others lost bits.
        return counts
