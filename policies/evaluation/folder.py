"""A run's folder: run.json says what was run, and parts/ holds the finished tasks.

One run at a time holds the folder. A run that replaces another works in a hidden subfolder until it has succeeded.
"""

from __future__ import annotations

import contextlib
import errno
import io
import itertools
import os
import re
import shutil
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from jaspa_env import InputError, Scenario, __version__
from jaspa_env.files import load_arrays
from jaspa_env.files.atomic import write_atomically
from policies.evaluation.record import FAILED, FINISHED, FORMAT_VERSION, RECORD, UNFINISHED, Record, reading_record
from policies.evaluation.settings import Settings, differences, scenario_settings, with_defaults
from policies.migrations.results import upgrade_part

Arrays = dict[str, np.ndarray]
PathLike = str | os.PathLike[str]
_PART = ".part.npz"
_MAX_PART_BYTES = 2**33
_LOCK, _NEXT, _READY = ".jaspa-lock", ".jaspa-next", ".jaspa-ready"
_ALSO_OURS = (f"parts/*{_PART}", "tensorboard/events.out.tfevents.*")  # beside the files that the record lists
_NO_ROOM = {getattr(errno, name, None) for name in ("ENOSPC", "EDQUOT", "EFBIG")} - {None}


def _earlier_runs(kind: str, out: PathLike | None) -> list[tuple[Path, Record]]:
    """The runs that --resume could mean, the latest last."""
    numbered = (path for path in Path("results").glob(f"{kind}-*") if path.name[len(kind) + 1 :].isdecimal())
    paths = [Path("results", kind), *sorted(numbered, key=lambda path: (len(path.name), path.name))]
    return [
        (path, record)
        for path in (paths if out is None else [Path(out).expanduser()])
        for record in (Record.read(path), Record.read(path / _NEXT))
        if record and record.kind == kind
    ]


def storing(out: PathLike | None, overwrite: bool, resume: bool) -> dict[str, Any]:
    """The keywords of `Folder.claim`, or none for a run that is not stored."""
    if out is None and (overwrite or resume):
        raise InputError("overwrite and resume apply to a folder. Name it with out=.")
    return {} if out is None else {"out": out, "overwrite": overwrite, "resume": resume}


def runs_to_resume(
    kind: str, out: PathLike | None, scenarios: Sequence[Scenario], stated: Collection[str] = ()
) -> Iterator[tuple[Record, list[Scenario]]]:
    """The runs on these scenarios that --resume could mean, the latest first, each with the scenarios as it began them.

    A default may have changed since then. A run keeps the one that it began with, unless the keyword is `stated` now.
    """
    for path, record in reversed(_earlier_runs(kind, out)):
        with reading_record(path):
            begun = list(scenarios)
            for index, implied in enumerate(record.details.get("implied", [])[: len(begun)]):
                with contextlib.suppress(InputError):  # Then it is a run on other scenarios.
                    begun[index] = with_defaults(begun[index], implied, stated)
            theirs = {"scenarios": record.settings.get("scenarios")}
            same = not differences(theirs, {"scenarios": [*map(scenario_settings, begun)]})
        if same:
            yield record, begun


def check_name(name: object) -> str:
    """A name that becomes part of a file's, and may come from a record that someone else wrote."""
    if not isinstance(name, str) or name in ("", ".", "..") or re.search(r"[/\\\x00]|^\w:", name):
        raise InputError(f"{name!r} cannot be the name of a file in a results folder. It must be no path.")
    return name


def _check_links(path: Path) -> None:
    """Files are written, moved and removed in these places, which must not lead out of the folder."""
    places = [*path.glob(".jaspa-*"), *path.glob(".*.partial"), path / "parts", path / "tensorboard"]
    for place in places:
        for entry in (place, *place.rglob("*")):
            if entry.is_symlink():
                raise InputError(f"{entry} is a link, which jaspa did not make. Put a copy in its place, or remove it.")


def _default_path(kind: str, changed: Callable[[Record], list[str]], overwrite: bool, resume: bool) -> Path:
    """results/KIND, then results/KIND-2 and so on. To resume, the latest one with these settings."""
    paths = (Path("results", kind if number == 1 else f"{kind}-{number}") for number in itertools.count(1))
    if overwrite:
        return next(paths)
    if resume and (runs := _earlier_runs(kind, None)):
        return ([run for run in runs if not changed(run[1])] or runs)[-1][0]
    Path("results").mkdir(exist_ok=True)
    while True:
        with contextlib.suppress(FileExistsError):  # Making it is the test, so two runs never get the same one.
            (path := next(paths)).mkdir()
            return path


def _our_files(path: Path, record: Record) -> list[Path]:
    listed = [entry for entry in path.glob("*") if entry.name in record.files]
    return [*(entry for pattern in _ALSO_OURS for entry in path.glob(pattern)), *listed]


def _clear(path: Path) -> None:
    """Remove our files. The record goes last, so that an interruption leaves none of them unaccounted for."""
    if record := Record.read(path):
        for entry in [*_our_files(path, record), path / RECORD]:
            entry.unlink(missing_ok=True)
        with contextlib.suppress(OSError):
            (path / "parts").rmdir()


def _replace_earlier(path: Path) -> None:
    """Put a run that has succeeded in the place of the earlier one. If this is cut short, the next call finishes it."""
    ready = path / _READY
    if (ready / RECORD).exists():
        _clear(path)
        (ready / RECORD).replace(path / RECORD)
    if ready.exists():
        for source in [entry for entry in ready.rglob("*") if entry.is_file()]:
            target = path / source.relative_to(ready)
            if not target.parent.resolve().is_relative_to(path.resolve()):
                raise InputError(f"{target.parent} leads out of {path}. Remove that link.")
            target.parent.mkdir(exist_ok=True)
            source.replace(target)
        shutil.rmtree(ready)


@contextlib.contextmanager
def _locked(path: Path) -> Iterator[None]:
    """The system frees the lock when its process ends, however that happens."""
    if path.exists() and not path.is_dir():
        raise InputError(f"--out {path} is a file. Name a folder.")
    path.mkdir(parents=True, exist_ok=True)
    _check_links(path)
    lock = filelock.FileLock(path / _LOCK)
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise InputError(
            f"Another run is using {path}. Wait for it to end, or choose another --out. If that run has died, as on "
            f"another host of a file system without locks, delete {path / _LOCK}."
        ) from None
    try:
        _replace_earlier(path)
        yield
    finally:
        unused = not (path / RECORD).exists()
        if unused:
            with contextlib.suppress(OSError):
                (path / _LOCK).unlink()
        lock.release()
        if unused and path.resolve() != Path.cwd():
            with contextlib.suppress(OSError):
                path.rmdir()


def _check_ours(path: Path, record: Record | None, files: Iterable[str]) -> None:
    ours = [RECORD, *record.files] if record else []
    if foreign := [name for name in (RECORD, *map(check_name, files)) if name not in ours and (path / name).exists()]:
        raise InputError(
            f"{path / foreign[0]} exists, and no intact {RECORD} says that jaspa wrote it. Choose another --out."
        )


@dataclass(frozen=True)
class Folder:
    path: Path  # where the results end up
    work: Path  # where they are written: `path`, unless they are to replace an earlier run's
    record: Record

    @classmethod
    @contextlib.contextmanager
    def claim(
        cls,
        kind: str,
        settings: Settings,
        files: Sequence[str],
        command: str,
        out: PathLike | None,
        *,
        overwrite: bool = False,
        resume: bool = False,
    ) -> Iterator[Folder]:
        """Hold a folder for the run of `kind` that `settings` determine, and that will write `files`."""

        def changed(record: Record) -> list[str]:
            return differences(record.settings, settings)

        if overwrite and resume:
            raise InputError("--overwrite discards the earlier results and --resume keeps them. Leave one out.")
        path = _default_path(kind, changed, overwrite, resume) if out is None else Path(out).expanduser()
        with _locked(path):
            earlier, waiting = Record.read(path), Record.read(path / _NEXT)
            if earlier and earlier.kind != kind:
                maker = {"sweep": "bench --sweep", "suite": "bench --suite"}.get(earlier.kind, earlier.kind)
                raise InputError(f"{path} holds the results of jaspa {maker}. Choose another --out.")
            _check_ours(path, earlier, files)
            new = Record(kind, {"jaspa-env version": __version__, **settings}, [], command, UNFINISHED)
            work, record = path / _NEXT if earlier else path, new
            if earlier and not overwrite:
                if not resume and earlier.state != FAILED:
                    raise InputError(
                        f"{path} holds earlier results. Add --resume or --overwrite, or choose another --out. "
                        "In Python, pass overwrite=True or another folder."
                    )
                if waiting and not changed(waiting):
                    record = waiting
                elif not changed(earlier):
                    work, record = path, earlier
                elif resume and earlier.state != FAILED:
                    raise InputError(
                        f"Cannot resume {path}: it was started with other settings ({', '.join(changed(earlier))}). "
                        f"Use --overwrite or another --out, or repeat its command: {earlier.command}"
                    )
            if record is new:
                shutil.rmtree(path / _NEXT, ignore_errors=True)
            listed = list(dict.fromkeys([*record.files, *files]))
            folder = cls(path, work, replace(record, files=listed))
            with folder._running(command):
                yield folder

    @classmethod
    def read(cls, path: PathLike) -> Folder:
        """A folder to read from, of any release."""
        path = Path(path).expanduser()
        if (path / _READY).exists():
            with _locked(path):
                pass
        if (record := Record.read(path)) is None:
            raise InputError(f"{path} holds no results: it has no intact {RECORD}. Name a folder that jaspa wrote.")
        return cls(path, path, record)

    @contextlib.contextmanager
    def redrawing(self, files: Sequence[str]) -> Iterator[Folder]:
        """Hold a folder that was read, to write `files` again. Whether its run has finished stays as it is."""
        with _locked(self.path):
            if Record.read(self.path) != self.record:
                raise InputError(f"Another run has just changed {self.path}. Try again.")
            self.include(files)
            yield self

    def include(self, files: Sequence[str]) -> None:
        """List further files as ours, before they are written."""
        _check_ours(self.path, self.record, files)
        self.record.files = list(dict.fromkeys([*self.record.files, *files]))
        self.write(RECORD, self.record.text())

    @contextlib.contextmanager
    def _running(self, command: str) -> Iterator[None]:
        """Keep the record true to what happens inside the block. A finished run stays so, even if a resume fails."""
        try:
            self.work.mkdir(exist_ok=True)
            if self.record.state != FINISHED:
                self.record.command, self.record.state = command, UNFINISHED
            self.write(RECORD, self.record.text())
            yield
            self.record.command = command
            self._set_state(FINISHED)
        except OSError as error:
            if error.errno not in _NO_ROOM:
                raise
            advice = f"{error.strerror}. Make room, and then {self.advice}"
            raise OSError(error.errno, advice, error.filename or str(self.path)) from error
        except MemoryError:
            raise
        except KeyboardInterrupt as interrupt:
            raise KeyboardInterrupt(str(interrupt) or f"What is done is kept in {self.path}; {self.advice}.") from None
        except Exception:
            with contextlib.suppress(OSError):
                self._fail()
            raise
        if self.work != self.path:
            self.work.replace(self.path / _READY)
            _replace_earlier(self.path)

    def _set_state(self, state: str) -> None:
        self.record.state = state
        self.write(RECORD, self.record.text())

    def set_details(self, details: Mapping[str, Any]) -> None:
        self.record.details = dict(details)
        self.write(RECORD, self.record.text())

    def _fail(self) -> None:
        """After a fault in the input or in a policy, the corrected command needs no --overwrite."""
        if self.record.state == FINISHED:
            return
        if any(entry.suffix == ".npz" for entry in _our_files(self.work, self.record)):
            self._set_state(FAILED)
        elif self.work == self.path:
            _clear(self.path)
        else:
            shutil.rmtree(self.work)

    @property
    def advice(self) -> str:
        return f"{'add --resume' if self.work == self.path else 'put --resume in place of --overwrite'} to go on"

    def write(self, name: str, content: str | bytes) -> None:
        self._write(check_name(name), content)

    def _write(self, name: str, content: str | bytes) -> None:
        try:
            write_atomically(self.work / name, content)
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self.path / name)) from error

    @contextlib.contextmanager
    def writing(self, name: str) -> Iterator[Path]:
        """For a file too large to hold in memory: write to the path that this yields."""
        partial = self.work / f".{check_name(name)}.partial"
        try:
            yield partial
            partial.replace(self.work / name)
        finally:
            partial.unlink(missing_ok=True)

    def save_part(self, name: str, arrays: Arrays) -> None:
        stream, stamp = io.BytesIO(), np.frombuffer(self.record.stamp(name), np.uint8)
        np.savez_compressed(stream, format_version=FORMAT_VERSION, stamp=stamp, **arrays)  # type: ignore[arg-type]
        (self.work / "parts").mkdir(exist_ok=True)
        self._write(f"parts/{check_name(name)}{_PART}", stream.getvalue())

    def load_part(self, name: str) -> Arrays | None:
        """A finished task's arrays. None if they are missing, damaged or another run's."""
        path = self.work / "parts" / f"{check_name(name)}{_PART}"
        try:
            arrays = load_arrays(path, _MAX_PART_BYTES)
        except (InputError, FileNotFoundError):
            return None
        version, stamp = arrays.pop("format_version", np.array(0)).tolist(), arrays.pop("stamp", np.array(0)).tobytes()
        if version in range(1, FORMAT_VERSION) and self.record.origin:
            with reading_record(self.path):
                return upgrade_part(arrays, name, version, stamp, self.record.origin)
        return arrays if version == FORMAT_VERSION and stamp == self.record.stamp(name) else None
