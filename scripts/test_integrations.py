"""Tests every RL library, each in a virtual environment under .venvs/ that its own pins allow.

python scripts/test_integrations.py              # all of them
python scripts/test_integrations.py rllib lowest
"""

from __future__ import annotations

import argparse
import os
import shutil
import subprocess
import sys
import tomllib
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
TORCH = "torch==2.13.0"
CORE_TESTS = ("tests/jaspa_env", "tests/policies", "tests/train")
EVERYWHERE = ("vector", "extras", "task_name", "own_scenarios", "epymarl", "aps")
TESTS = {
    "train": (
        "sb3_vec_env",
        "sb3_policy",
        "sb3_inputs",
        "sb3_mixed",
        "sb3_files",
        "drawing",
        "trained_game",
        "scoring",
    ),
    "sb3-contrib": ("sb3_contrib",),
    "supersuit": ("supersuit",),
    "torchrl": ("torchrl",),
    "benchmarl": ("benchmarl",),
    "rllib": ("rllib",),
    "skrl": ("skrl",),
    "tianshou": ("tianshou",),
    "ray": (),
}


@dataclass(frozen=True)
class Venv:
    extras: tuple[str, ...]
    pins: tuple[str, ...] = (TORCH,)
    lowest: bool = False  # whether to install each lower bound of pyproject.toml exactly
    python: str | None = None  # a version such as "3.12"; by default, the one that runs this script
    also: tuple[str, ...] = ()  # the tests of libraries that no extra names
    may_skip: str | None = None  # words of the one reason for which a test may be skipped here

    def tests(self) -> list[str]:
        names = [*EVERYWHERE, *self.also, *(name for extra in self.extras for name in TESTS[extra])]
        core = CORE_TESTS if self.lowest or self.python else ()
        return [*(f"tests/integrations/test_{name}.py" for name in names), *core]

    def requirements(self) -> list[str]:
        extras = PROJECT["optional-dependencies"]
        ours = [*PROJECT["dependencies"], *(line for extra in self.extras for line in extras[extra])]
        if self.lowest:
            ours = [*(line.replace(">=", "==") for line in ours if not line.startswith("torch>")), "cvxpy"]
        return sorted({*ours, *self.pins, "pytest"})


VENVS = {
    "newest": Venv(("train", "sb3-contrib", "supersuit", "torchrl", "skrl")),
    "rllib": Venv(("rllib",)),
    "tianshou": Venv(("tianshou",)),  # It needs pandas 2.
    "rliable": Venv((), ("rliable", "pandas<3"), also=("rliable",)),  # Its arch 7 fails with pandas 3.
    "rl_zoo3": Venv(("train",), (TORCH, "rl_zoo3", "torch_geometric"), also=("rl_zoo3",)),
    "benchmarl": Venv(("benchmarl", "torchrl"), ("torch==2.14.1", "torchvision==0.29.1")),
    "python3.12": Venv(("train",), (TORCH, "cvxpy"), python="3.12", may_skip="sb3_contrib"),
    "python3.13": Venv(("train",), (TORCH, "cvxpy"), python="3.13", may_skip="sb3_contrib"),
    # The newest PyArrow, which Ray would take, installs beside NumPy 1 and then refuses to run.
    "lowest": Venv(
        ("train", "sb3-contrib", "supersuit", "torchrl", "rllib", "ray"),
        (TORCH, "pyarrow<22"),
        lowest=True,
        may_skip="NumPy 2",
    ),
}


def find_python(version: str) -> str:
    """On PATH, or among pyenv's versions: its shims are on PATH, and run only the selected ones."""
    candidates = [shutil.which(f"python{version}")]
    if pyenv := shutil.which("pyenv"):
        found = subprocess.run([pyenv, "whence", "--path", f"python{version}"], capture_output=True, text=True)
        candidates += reversed(found.stdout.splitlines())
    for python in filter(None, candidates):
        if subprocess.run([python, "--version"], capture_output=True).returncode == 0:
            return python
    raise FileNotFoundError(f"Python {version} is neither on PATH nor in pyenv. Install it.")


def install(folder: Path, venv: Venv) -> Path:
    """Make the environment, unless it was made from the same requirements, and return its Python."""
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    record, wanted = folder / "requirements.txt", "\n".join(venv.requirements())
    if not record.is_file() or record.read_text() != wanted:
        base = sys.executable if venv.python is None else find_python(venv.python)
        subprocess.run([base, "-m", "venv", "--clear", folder], check=True)
        pip = [str(python), "-m", "pip", "install", "--quiet", "--no-compile"]
        subprocess.run([*pip, *venv.requirements(), "--editable", str(ROOT)], check=True)
        record.write_text(wanted)
    return python


def skipped_libraries(report: Path, may_skip: str | None = None) -> list[str]:
    """The tests of tests/integrations that pytest's XML report lists as skipped.

    Those of APs as agents cover all the libraries, so each environment skips some.
    """
    cases = ElementTree.parse(report).iterfind(".//testcase[skipped]")
    if may_skip is not None:
        cases = (case for case in cases if may_skip not in case.findall("skipped")[0].get("message", ""))
    names = (f"{case.get('classname')}.{case.get('name')}".strip(".") for case in cases)
    return [name for name in names if name.startswith("tests.integrations.") and ".test_aps." not in name]


def passes(name: str, *, install_only: bool) -> bool:
    print(f"== {name}", flush=True)
    venv, folder = VENVS[name], ROOT / ".venvs" / name
    report = folder / "report.xml"
    # Versions of Numba would overwrite each other's kernels in a common cache.
    variables = os.environ | {"NUMBA_CACHE_DIR": str(folder / "numba-cache"), "OMP_NUM_THREADS": "1"}
    try:
        python = install(folder, venv)
        if install_only:
            return True
        pytest = [str(python), "-m", "pytest", "-q", f"--junitxml={report}"]
        subprocess.run([*pytest, *venv.tests()], cwd=ROOT, env=variables, check=True)
    except (subprocess.CalledProcessError, FileNotFoundError) as error:
        print(error)
        return False
    if skipped := skipped_libraries(report, venv.may_skip):
        print(f"These must run here, and were skipped: {', '.join(skipped)}")
    return not skipped


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(VENVS)}; by default, all")
    parser.add_argument("--install-only", action="store_true", help="make the environments and run no test")
    arguments = parser.parse_args()
    for name in arguments.names:
        if name not in VENVS:
            parser.error(f"unknown environment {name!r}; choose from {', '.join(VENVS)}")
    results = {name: passes(name, install_only=arguments.install_only) for name in arguments.names or VENVS}
    for name, passed in results.items():
        print(f"{name}: {'ok' if passed else 'FAILED'}")
    return 0 if all(results.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
