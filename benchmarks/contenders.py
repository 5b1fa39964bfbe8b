"""A release of jaspa-env in a process of its own, so that two can take turns."""

from __future__ import annotations

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from typing import Any

from timing import Work

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "f3e130f"
# That release ignores these limits, so they would slow one side alone.
THREAD_LIMITS = ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS")


def unpack_release() -> Path:
    """The release's source, from git, in a folder that git ignores."""
    folder = ROOT / ".venvs" / f"release-{RELEASE}"
    if not folder.exists():
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout
        folder.parent.mkdir(exist_ok=True)
        unpacked = tempfile.mkdtemp(dir=folder.parent)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(unpacked, filter="data")
        os.rename(unpacked, folder)
    return folder


class Contender:
    """Runs batches, and the `jaspa` command, on the source in `folder`."""

    def __init__(self, folder: Path) -> None:
        self._environment = {name: value for name, value in os.environ.items() if name not in THREAD_LIMITS}
        self._environment["PYTHONPATH"] = str(folder)
        command, pipe = [sys.executable, str(ROOT / "benchmarks" / "workloads.py")], subprocess.PIPE
        self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=self._environment)
        if not Path(found := self._answer()).resolve().is_relative_to(folder.resolve() / "jaspa_env"):
            raise RuntimeError(f"The process for {folder} imported {found}.")

    def _answer(self) -> Any:
        assert self._process.stdout is not None
        if not (line := self._process.stdout.readline()):
            raise RuntimeError("A contender's process ended. Its error is above.")
        return json.loads(line)

    def batched(self, scenario: str, n_envs: int, steps: int) -> Work:
        """`workloads.batched`, in this release's process."""

        def run() -> None:
            print(json.dumps([scenario, n_envs, steps]), file=self._process.stdin, flush=True)
            self._answer()

        return run, steps * n_envs

    def command(self, *arguments: str) -> Work:
        """A whole run of `jaspa`, in an empty folder."""

        def run() -> None:
            with tempfile.TemporaryDirectory() as folder:
                command = [sys.executable, "-m", "jaspa_env", *arguments]
                done = subprocess.run(command, cwd=folder, env=self._environment, capture_output=True, text=True)
            if done.returncode:
                raise RuntimeError(done.stderr)

        return run, 1

    def close(self) -> None:
        self._process.communicate()
