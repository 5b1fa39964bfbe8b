"""A release of jaspa-env in processes of its own, so that two can take turns."""

from __future__ import annotations

import io
import os
import shlex
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
RELEASE, VERSION = "aed8051", "0.2.0"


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


def _python(source: Path, arguments: list[str], folder: str | None = None, **variables: str) -> str:
    environment = os.environ | variables | {"PYTHONPATH": str(source)}
    done = subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return done.stdout


def pettingzoo_seconds(source: Path, rounds: int, suite: str = "") -> float:
    """What `workloads.py` measures as a script, on the source in this folder."""
    seconds, found = _python(source, [str(ROOT / "benchmarks" / "workloads.py"), str(rounds), suite]).split("\n")[:2]
    if not Path(found).resolve().is_relative_to(source / "jaspa_env"):
        raise RuntimeError(f"The process for {source} imported {found}.")
    return float(seconds)


def demo_seconds(source: Path) -> tuple[float, float]:
    """The commands of this source's `make demo`: with empty caches, and then again. Each run has an empty folder."""
    recipe = (source / "Makefile").read_text().split("\ndemo:")[1].split("\n\n")[0].replace("\\\n", " ")
    commands = [shlex.split(line) for line in recipe.splitlines()[1:]]
    if not commands or any(words[0] != "$(BIN)/jaspa" for words in commands):
        raise RuntimeError(f"The demo of {source} is not a list of jaspa commands.")

    def run(cache: str) -> float:
        with tempfile.TemporaryDirectory() as folder:
            started = time.perf_counter()
            for words in commands:
                _python(source, ["-m", "jaspa_env", *words[1:]], folder, NUMBA_CACHE_DIR=cache, XDG_CACHE_HOME=cache)
            return time.perf_counter() - started

    with tempfile.TemporaryDirectory() as cache:
        return run(cache), run(cache)
