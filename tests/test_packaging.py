"""The wheel, and installs outside the checkout. All need a package index; the installs are slow."""

import csv
import json
import os
import subprocess
import sys
import tomllib
import venv
import zipfile
from pathlib import Path

import pytest

import jaspa_env
from policies.trained.learned import SHIPPED

ROOT = Path(__file__).parents[1]
USERS_OWN_TRAIN = """
import jaspa_env, jaspa_env.adapters, policies
print(policies.compare(["learned"], episodes=1, bound=False)["learned"]["power"])
try:
    import jaspa_env.adapters.sb3
except ImportError as error:
    print(error)
"""


def run(*command, cwd=ROOT, check=True):
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    done = subprocess.run(list(map(str, command)), cwd=cwd, env=environment, capture_output=True, text=True)
    assert not check or done.returncode == 0, done.stderr
    return done


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", folder, ROOT)
    return next(folder.glob("*.whl"))


def test_the_wheel_carries_weights_scenarios_and_type_markers(wheel):
    names = set(zipfile.ZipFile(wheel).namelist())
    assert {f"{package}/py.typed" for package in ("jaspa_env", "policies", "train")} <= names
    assert {f"jaspa_env/scenario/named/{name}.toml" for name in jaspa_env.SCENARIOS} <= names
    assert {
        "policies/trained/shipped/learned.npz",
        *(f"policies/trained/shipped/{name}.npz" for name in SHIPPED),
    } <= names
    assert not [name for name in names if name.startswith("tests") or "__pycache__" in name]


def test_the_version_is_the_same_everywhere():
    assert tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dynamic"] == ["version"]
    records = (ROOT / "tests/released").glob("*/folders/*/run.json")
    released = {json.loads(each.read_text(encoding="utf-8"))["settings"]["jaspa-env version"] for each in records}
    assert jaspa_env.__version__ not in released and "0.2.0" in released  # A report's version must tell them apart.
    assert f"\nversion: {jaspa_env.__version__}\n" in (ROOT / "CITATION.cff").read_text()


@pytest.mark.system
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_empty_environment_runs_bench_beside_a_users_train_file(source, wheel, tmp_path):
    venv.create(tmp_path / "venv", with_pip=True)
    python, jaspa, work = tmp_path / "venv/bin/python", tmp_path / "venv/bin/jaspa", tmp_path / "work"
    run(python, "-m", "pip", "install", wheel if source == "wheel" else f"git+{ROOT.as_uri()}", cwd=tmp_path)
    work.mkdir()
    (work / "train.py").write_text(USERS_OWN_TRAIN)
    done = run(jaspa, "bench", "--policies", "jaspa,learned", "--episodes", "4", "--out", "out", cwd=work)
    assert "Compiling" in done.stderr
    with (work / "out/summary.csv").open() as file:
        assert [row["policy"] for row in csv.DictReader(file)] == ["jaspa", "learned"]
    power, missing = run(python, "train.py", cwd=work).stdout.splitlines()
    assert power == "equilibrium" and "pip install" in missing
    refused = run(jaspa, "train", cwd=work, check=False)
    assert refused.returncode == 1 and refused.stderr.count("\n") == 1 and '[train]"' in refused.stderr
