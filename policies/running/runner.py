"""Plays the tasks that a folder does not hold yet."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass

import numpy as np

from jaspa_env import InputError
from jaspa_env.errors import check_integer
from policies.evaluation.folder import Folder
from policies.evaluation.metrics import OWN
from policies.running.cluster import check_address, run_on_ray
from policies.running.local import MAX_JOBS, run_in_processes
from policies.running.task import Arrays, Task

# Given the number of tasks and of those already stored, a block that yields what to call after each further one.
Watcher = Callable[[int, int], contextlib.AbstractContextManager[Callable[[], None]]]


def calling(progress: Callable[[int, int], None] | None) -> Watcher:
    """A watcher that calls `progress` with the tasks done and their total."""

    def watch(total: int, done: int) -> contextlib.AbstractContextManager[Callable[[], None]]:
        counts = iter(range(done + 1, total + 1))
        return contextlib.nullcontext(lambda: progress(next(counts), total) if progress else None)

    return watch


def _repeats(episode: Arrays, stored: Arrays) -> bool:
    """Whether an episode went as the first of a stored part did, up to another processor's rounding."""
    keys = [key for key in episode.keys() & stored.keys() if key in ("sum_rate", "handovers", "reward") or OWN in key]
    return all(np.allclose(episode[key], stored[key][:1], rtol=1e-6, atol=0, equal_nan=True) for key in keys)


@dataclass(frozen=True)
class Runner:
    """Where tasks run: in this process, in `jobs` others, or on the Ray cluster at `ray`."""

    jobs: int = 1
    ray: str | None = None
    watch: Watcher | None = None

    def __post_init__(self) -> None:
        check_integer("jobs", self.jobs, 1, MAX_JOBS)
        if self.ray is not None:
            if self.jobs > 1:
                raise InputError("--jobs and --ray both say where to run. Leave one out.")
            check_address(self.ray)

    def _outcomes(self, tasks: Sequence[Task]) -> Generator[tuple[str, Arrays | Exception], None, None]:
        if tasks and self.ray is not None:
            return run_on_ray(tasks, self.ray)
        if tasks and self.jobs > 1:
            return run_in_processes(tasks, self.jobs)
        return ((task.name, task.function(*task.arguments, threads=None)) for task in tasks)

    def _drop_stale(self, tasks: Sequence[Task], folder: Folder) -> None:
        """No checksum sees all that a policy reads, so a little of what is stored is evaluated again, and compared."""
        stored: dict[str, list[Task]] = {}
        for task in tasks:
            if task.run and folder.load_part(task.name, task.since) is not None:
                stored.setdefault(task.run, []).append(task)
        samples = {task.name: task.first_episode() for parts in stored.values() for task in (parts[0], parts[-1])}
        stale = set()
        with contextlib.closing(self._outcomes([*samples.values()])) as outcomes:
            for name, outcome in outcomes:
                if isinstance(outcome, Exception):
                    raise outcome
                if not _repeats(outcome, folder.load_part(name) or {}):
                    stale.add(samples[name].run)
        for run in sorted(stale):
            warnings.warn(
                f"{run} no longer gives the results stored in {folder.path}, so all its episodes are evaluated again. "
                "A file that it reads has changed, or it draws random numbers that its seed does not fix.",
                stacklevel=2,
            )
            folder.remove_parts(task.name for task in stored[run])

    def run(self, tasks: Sequence[Task], folder: Folder | None = None, keep: bool = True) -> dict[str, Arrays]:
        """The result of every task, by name. Each is stored as soon as it is there; without `keep`, only there."""
        results: dict[str, Arrays] = {}
        if folder:
            self._drop_stale(tasks, folder)
        for task in tasks:
            if folder and (stored := folder.load_part(task.name, task.since)) is not None:
                results[task.name] = stored if keep else {}
        try:
            with (
                (self.watch or calling(None))(len(tasks), len(results)) as advance,
                contextlib.closing(self._outcomes([task for task in tasks if task.name not in results])) as outcomes,
            ):
                for name, outcome in outcomes:
                    if isinstance(outcome, Exception):
                        raise outcome
                    if folder:
                        folder.save_part(name, outcome)
                    results[name] = outcome if keep else {}
                    advance()
        except KeyboardInterrupt:
            if folder is None:
                raise
            kept = f"{len(results)} of {len(tasks)} batches are kept in {folder.path}"
            raise KeyboardInterrupt(f"{kept}; {folder.advice}.") from None
        return results
