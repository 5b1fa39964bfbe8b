"""Runs of the suite: who plays what, the scores, and the folder."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas
import pytest
from numpy.testing import assert_allclose

import policies
from jaspa_env import InputError
from policies.lineup import Resolver
from policies.suite.entrants import entrants
from policies.suite.tasks import Suite
from policies.trained.learned import SHIPPED
from train.cli import run

V2, SMALL = Suite.named("v2"), {"tasks": ["paper-20x4", "hall"], "episodes": 2}
SEEDS = ["best-response:inertia=0.2", "best-response:inertia=0.4"]
LINEUP = {"Ours": {"*": SEEDS, "h*": "hysteresis"}, "Part": {"paper-*": "si-jaspa"}, "OURS": "strongest"}
MINE = """
import policies
class Mine(policies.Policy):
    def decide(self, observations):
        return self.layout.read(observations, "gain").{}(-1)
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    policies.benchmark(LINEUP, out=(path := tmp_path_factory.mktemp("suite")), **SMALL)
    return path


@pytest.fixture
def no_figures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("policies.report.files.write_pictures", lambda *_: {})


def test_the_narrowest_pattern_of_tasks_holds(tmp_path):
    (path := tmp_path / "run@office").mkdir()
    shutil.copy(SHIPPED["learned"], path / "policy.npz")
    texts = "A=backlog@hetnet-traffic,A=priced@hetnet*,A=learned,B=closest@macro+hall,B=random@macro+hall"
    found = entrants(f"{texts},C={path},jaspa-tuned", V2, V2.tasks, Resolver())
    assert [found[task]["A"] for task in ("macro", "hetnet", "hetnet-traffic")] == [
        ["learned"],
        ["priced"],
        ["backlog"],
    ]
    assert found["hall"] == {"A": ["learned"], "B": ["closest", "random"], "C": [str(path)]}
    assert "B" not in found["hetnet"]


def test_a_policy_that_misses_a_task_or_its_own_power_rule_is_pointed_out(folder):
    result, rows = policies.load(folder), pandas.read_csv(folder / "tasks.csv").set_index(["task", "policy"])
    assert "Part" not in result.to_frame().policy.values and rows.loc[("paper-20x4", "Part"), "power"] == "equilibrium"
    said = " ".join([*result.analysis.warnings, *result.analysis.notices])
    assert all(words in said for words in ("cannot be compared", "leave out Part", "Part plays under the suite's"))


def test_the_json_has_the_shape_that_marl_eval_asks_for(folder):
    (tasks,) = json.loads((folder / "marl-eval.json").read_text()).values()
    assert list(tasks) == SMALL["tasks"]
    for by_name in tasks.values():
        assert [name.lower() for name in by_name] == [
            "ours",
            "ours'",
            "jaspa-tuned",
            "best script",
            "central reference",
        ]
        for runs in by_name.values():
            assert list(runs) == ["run_1", "run_2"] and list(runs["run_1"]) == ["step_1", "absolute_metrics"]
    means = [np.mean(run["absolute_metrics"]["score"]) for run in tasks["paper-20x4"]["Ours"].values()]
    assert_allclose(means, policies.load(folder).analysis.groups["users"].scores("Ours")["paper-20x4"])


def test_a_saved_copy_resumes_with_a_new_entry_and_plays_it_alone(folder, no_figures):
    policies.load(folder).save("copy")
    assert Path("copy/suite.csv").read_bytes() == (folder / "suite.csv").read_bytes()
    calls, lineup = [], {"New": {"paper-20x4": "closest"}, "Renamed": "strongest", "Same": {"paper-20x4": SEEDS[0]}}
    later = policies.benchmark(lineup, out="copy", resume=True, progress=lambda *counts: calls.append(counts), **SMALL)
    assert len(calls) == 3 and calls[-1][0] == calls[-1][1]
    rows, before = ({row["policy"]: row for row in each.rows} for each in (later, policies.load(folder)))
    assert rows["Renamed"] == before["OURS"] | {"policy": "Renamed"} and rows["Ours"] == before["Ours"]


def test_a_changed_file_is_played_again_and_workers_agree(no_figures, capsys):
    flags = "--tasks paper-20x4 --episodes 3 --policies mine.py:Mine"
    line, scores = ["bench", *flags.split()], []
    for pick in ("argmax", "argmin"):
        Path("mine.py").write_text(MINE.format(pick) + "#" * len(scores))
        assert run([*line, "--out", "out", "--resume"]) == 0
        scores.append(policies.load("out").analysis.rows[0]["iqm"])
    assert scores[1] < scores[0] and "Resuming: 12 of 15" in capsys.readouterr().out
    assert run([*line, "--out", "both", "--jobs", "2"]) == 0 and run(["report", "both"]) == 0
    assert all(Path("both", name).read_bytes() == Path("out", name).read_bytes() for name in ("suite.csv", "tasks.csv"))


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--suite v9", "v2"),
        ("--suite v1", "has been removed"),
        ("--suite --users 5", "frozen, so --users"),
        ("--suite v2 --seed 0", "frozen, so --seed"),
        ("--tasks office", "was a task of suite v1"),
        ("--tasks higway", "highway"),
        ("--suite v2 --policies closest@moon", "task 'moon'"),
        ("--suite v2 --policies jaspa-tuned=closest", "a baseline of its own"),
        ("--suite v2 --policies A=closest@hall+macro,A=random@hall+hetnet", "two policies for the task hall"),
        ("--suite v2 --policies closest:speed=3", "On the task paper-20x4"),
    ],
)
def test_a_wrong_request_is_refused_before_anything_is_written(no_figures, capsys, flags, words):
    assert run(["bench", "--episodes", "1", *flags.split()]) != 0
    assert words in capsys.readouterr().err and not list(Path().iterdir())


def test_a_damaged_record_gives_one_line(folder, no_figures):
    policies.load(folder).save("copy")
    record = json.loads(Path("copy/run.json").read_text())
    del record["details"]["items"][0]["runs"]
    Path("copy/run.json").write_text(json.dumps(record))
    with pytest.raises(InputError, match="damaged"):
        policies.load("copy")
