"""Folders that release 6e8e70f wrote still resume, load and draw. Their figures and pages are not kept here."""

import json
import shutil
from pathlib import Path

import pytest

import policies

FOLDERS = Path(__file__).parents[1] / "released" / "6e8e70f" / "folders"


@pytest.fixture(autouse=True)
def folders(tmp_path):
    shutil.copytree(FOLDERS, tmp_path, dirs_exist_ok=True)


def resumed(folder):
    return json.loads(Path(folder, "run.json").read_text())["command"].removeprefix("jaspa ") + " --resume"


def check_rows(rows, released):
    """Every number is the released one, but for the stop of the policy whose M is not 10."""
    for row, old in zip(rows, released, strict=True):
        corrected = ("paper_stop", "paper_stopped") if "memory" in old["policy"] else ()
        for key in old.keys() - {"policy", "power", "reference", *corrected}:
            assert float(row[key] or "nan") == pytest.approx(float(old[key] or "nan"), 1e-9, 1e-9, nan_ok=True), key
        assert (row["power"], row["reference"]) == (old["power"], old["reference"])


@pytest.mark.parametrize(("folder", "done"), [("bench", "10 of 10"), ("interrupted", "3 of 10")])
def test_a_bench_resumes(quick, read_csv, folder, done):
    assert f"{done} batches are done" in quick(resumed(folder)).out
    rows = read_csv(f"{folder}/summary.csv")
    check_rows(rows, read_csv(FOLDERS / "bench/summary.csv"))
    assert [row["policy"] for row in rows] == ["jaspa", "jaspa:memory=3", "learned", "Nearest"]
    fresh = policies.compare(
        ["jaspa:memory=3"], episodes=52, n_users=3, n_aps=2, n_channels=4, max_cycles=12, bound=False
    )
    assert float(rows[1]["paper_stop"]) == fresh["jaspa:memory=3"]["paper_stop"] < 10
    assert "10 of 10" in quick(resumed(folder)).out
    assert "(seed)" in quick(f"{resumed(folder)} --seed 1").error


@pytest.mark.parametrize("folder", ["bench", "survey"])
def test_a_bench_loads_and_draws_without_its_files(quick, read_csv, folder):
    assert policies.load(folder).scenario.n_users == 3
    Path("mine.py").write_text("raise SystemExit('It ran.')")
    Path("survey.csv").unlink()
    for line in (f"report {folder} --out copy", f"report {folder}", f"report {folder}"):
        assert quick(line).status == 0
    for written in (folder, "copy"):
        check_rows(read_csv(f"{written}/summary.csv"), read_csv(FOLDERS / folder / "summary.csv"))
        assert "jaspa-env 0.1.0</dd>" in Path(written, "report.html").read_text(encoding="utf-8")


def test_an_interrupted_bench_does_not_load(quick):
    assert "--resume" in quick("report interrupted").error


def test_the_regret_of_interrupted_users_is_flagged_and_played_again(quick):
    line = f"{resumed('survey')} --set interruption.steps=1"
    record = json.loads(Path("survey/run.json").read_text())
    record["settings"]["interruption"] = {"type": "interruption", "steps": 1}
    Path("survey/run.json").write_text(json.dumps(record))
    assert "interrupted user no regret" in repr(policies.load("survey"))
    status, out, _ = quick(line)
    assert status == 0 and "Resuming" not in out and "no regret" not in repr(policies.load("survey"))


def test_a_reproduction_resumes_with_the_parts_that_still_hold(quick, read_csv):
    assert "Resuming: 4 of" in quick(resumed("reproduce")).out
    for row, old in zip(read_csv("reproduce/fig6.csv"), read_csv(FOLDERS / "reproduce/fig6.csv"), strict=True):
        for key, value in old.items():
            assert row[key] == value or float(row[key]) == pytest.approx(float(value), rel=1e-6)


def test_an_unfinished_training_goes_on(quick, read_csv):
    pytest.importorskip("torch", reason="needs the train extra")
    released = read_csv("training/curve.csv")
    status, out, err = quick(resumed("training"))
    assert status == 0 and out.count(" samples  ") == 3, err
    for row, old in zip(read_csv("training/curve.csv"), released, strict=False):
        assert old.items() <= row.items()
    assert len(read_csv("training/curve.csv")) == 5
    assert quick("bench --policies training/ --episodes 1 --steps 2 --no-bound").status == 0
    assert quick("report training").status == 0 and Path("training/learning.pdf").exists()
