"""What release f3e130f stored still opens, resumes and gives its numbers. Its figures and pages are not kept here."""

import csv
import json
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

import jaspa_env
from train.cli import run

FOLDERS = Path(__file__).parent / "f3e130f" / "folders"
TABLES = {"bench": "summary", "traffic": "summary", "own-reward": "summary", "sweep": "sweep", "suite": "tasks"}


@pytest.fixture(autouse=True)
def folders(tmp_path, monkeypatch):
    shutil.copytree(FOLDERS, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def resume(folder):
    command = json.loads(Path(folder, "run.json").read_text())["command"].replace(" --imitate none", "")  # as upgraded
    return run([*shlex.split(command)[1:], "--resume"])


def check_table(written, released):
    rows, old_rows = (list(csv.DictReader(Path(each).read_text("utf-8").splitlines())) for each in (written, released))
    for row, old in zip(rows, old_rows, strict=True):
        for key, value in old.items():
            assert row[key] == value or float(row[key]) == pytest.approx(float(value), 1e-6, 1e-9), key


@pytest.mark.parametrize("folder", TABLES)
def test_a_folder_gives_its_table_again_without_the_users_code(folder):
    for name in ("mine.py", "signal_of_mine.py"):
        Path(name).write_text("raise SystemExit('It ran.')")
    assert run(["report", folder, "--out", "copy"]) == 0
    check_table(f"copy/{TABLES[folder]}.csv", FOLDERS / folder / f"{TABLES[folder]}.csv")


def test_an_interrupted_bench_resumes_to_the_released_table(capsys):
    assert resume("interrupted") == 0 and "5 of 8" in capsys.readouterr().out
    check_table("interrupted/summary.csv", FOLDERS / "bench/summary.csv")


@pytest.mark.parametrize("folder", ["own-reward", "sweep"])
def test_a_finished_run_resumes_to_the_released_table(folder):
    assert resume(folder) == 0
    check_table(f"{folder}/{TABLES[folder]}.csv", FOLDERS / folder / f"{TABLES[folder]}.csv")


@pytest.mark.parametrize(("folder", "name"), [("bench", "office"), ("traffic", "office-traffic")])
def test_a_scenario_file_gives_the_same_world(folder, name):
    stored = jaspa_env.BatchEnv(1, f"{folder}/scenario.toml")
    named = jaspa_env.BatchEnv(1, name, n_users=4, max_cycles=6)
    np.testing.assert_array_equal(stored.reset(seed=3)[0], named.reset(seed=3)[0])


@pytest.mark.parametrize("folder", ["trained", "trained-traffic"])
def test_a_checkpoint_resumes_with_its_weights(folder):
    pytest.importorskip("stable_baselines3", reason="needs the train extra")
    assert resume(folder) == 0
    with np.load(f"{folder}/policy.npz") as ours, np.load(FOLDERS / folder / "policy.npz") as released:
        for name in set(released.files) - {"header"}:
            np.testing.assert_array_equal(ours[name], released[name], err_msg=name)
