"""Running `jaspa` in a test's own folder."""

import csv
import os
import shlex
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from train.cli import run

# A user's policy with a neighbour. While the file `trap` exists, it sends its process the signal written there.
OWN_POLICY = """
import os, pathlib
import policies
from helper import choose

class Own(policies.Policy):
    def reset(self, seed=None):
        super().reset(seed)
        self.first = seed

    def decide(self, observations):
        trap = pathlib.Path({trap!r})
        if self.first >= 50 and trap.exists():
            signal, again = trap.read_text().split()
            if again == "once":
                trap.unlink()
            os.kill(os.getpid(), int(signal))
        return choose(self.layout.read(observations, "gain"))
"""


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def error(self):
        """The one line of a failure."""
        lines = [line for line in self.err.splitlines() if not line.startswith(("Compiling", "Playing"))]
        assert self.status != 0 and len(lines) == 1, self
        return lines[0]


@pytest.fixture
def jaspa(tmp_path, monkeypatch, capsys):
    """Runs a command line in this process."""
    monkeypatch.chdir(tmp_path)

    def call(line):
        capsys.readouterr()
        return Outcome(run(shlex.split(line)), *capsys.readouterr())

    return call


@pytest.fixture
def quick(jaspa, monkeypatch):
    """The same, with no figures: they take most of a small run's time."""
    monkeypatch.setattr("policies.report.files.write_pictures", lambda *_: {})
    return jaspa


@pytest.fixture
def shell(tmp_path):
    """Runs a command line in a new process, in a folder whose train.py and policies.py must never be imported."""
    for name in ("train", "policies"):
        (tmp_path / f"{name}.py").write_text(f"raise SystemExit('the user\\'s {name}.py was imported')\n")

    def call(line, start=("-m", "jaspa_env"), **variables):
        environment = os.environ | {"PYTHONPATH": os.pathsep.join([".", str(Path(__file__).parents[2])])} | variables
        command = [sys.executable, *start, *shlex.split(line)]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=600)
        return Outcome(done.returncode, done.stdout, done.stderr)

    return call


@pytest.fixture
def inputs(tmp_path):
    """A folder with a survey and a user's policy, which takes the strongest AP."""
    folder = tmp_path / "inputs"
    folder.mkdir()
    (folder / "own.py").write_text(OWN_POLICY.format(trap=str(tmp_path / "trap")))
    (folder / "helper.py").write_text("def choose(gains):\n    return gains.argmax(-1)\n")
    (folder / "survey.csv").write_text("x,AP1,AP2,AP3\n1.5,-48,-71,-80\n7.5,-63,-55,-82\n9.0,-77,-67,-51\n")
    return folder


@pytest.fixture
def read_csv():
    return lambda path: list(csv.DictReader(Path(path).read_text(encoding="utf-8").splitlines()))
