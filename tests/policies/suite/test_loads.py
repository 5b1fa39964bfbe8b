"""Suite v2: three loads to a task, and scores as shares of the reference."""

import json

import numpy as np
import pandas
import pytest
from numpy.testing import assert_allclose

import policies
from jaspa_env import InputError
from policies.suite.tasks import CENTRAL, Suite

V2, SEEDS = Suite.named("v2"), ["best-response:inertia=0.2", "best-response:inertia=0.4"]
TASKS = {"hall": "geomean_throughput", "hetnet-traffic": "delay_ms"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    policies.benchmark({"Ours": SEEDS}, "v2", tasks=TASKS, episodes=2, out=(path := tmp_path_factory.mktemp("v2")))
    return path


def test_a_score_follows_from_the_episodes(folder):
    episodes, tasks = (pandas.read_csv(folder / f"{name}.csv") for name in ("episodes", "tasks"))
    runs = json.loads((folder / "marl-eval.json").read_text())["jaspa-v2"]
    group = policies.load(folder).analysis.groups["users"]
    for task, objective in TASKS.items():
        means = episodes[episodes.task == task].groupby(["policy", "users"])[objective].mean()
        for label in ("Ours", "jaspa-tuned", CENTRAL):
            share = (means[label] / means[CENTRAL]).mean() ** (-1 if objective == "delay_ms" else 1)
            assert_allclose(tasks[(tasks.task == task) & (tasks.policy == label)].score, share, rtol=1e-5)
            assert_allclose(group.scores(label)[task].mean(), share, rtol=0.01)
            assert_allclose(np.mean(runs[task][label]["run_1"]["step_1"]["score"]), group.scores(label)[task][0])
    assert len(pandas.read_csv(folder / "loads.csv")) == 2 * 3 * 4


def test_a_load_is_a_plain_comparison(folder):
    result, scenario = policies.load(folder), policies.task_scenarios("hall")[2]
    plain = policies.compare({"Ours": SEEDS}, scenario, 2, V2.seed)
    assert result["hall-24"]["Ours"]["p5_throughput"] == plain["Ours"]["p5_throughput"]
    assert "24 users" in (folder / "table.md").read_text() and "power rule" not in str(result)
    with pytest.raises(InputError, match="hall-12"):
        result["hall"]


def test_the_gap_is_the_references_lead_over_the_best_entry(folder):
    traffic, hall = policies.load(folder).analysis.tasks.values()
    assert f"is {1 / hall.best['score'] - 1:.1%} (" in hall.gap and f"above that of {hall.best['policy']}" in hall.gap
    assert f"is {1 - traffic.best['score']:.1%} (" in traffic.gap and "below" in traffic.gap


def test_the_default_suite_is_the_newest_that_has_the_tasks(folder):
    assert (
        Suite.named(None, ["hetnet*"]).name == Suite.named().name == "v3" != Suite.named(None, ["hetnet*", "hall"]).name
    )
    assert policies.benchmark(tasks=["hall"], episodes=1).contents.suite == policies.load(folder).contents.suite == "v2"


def test_a_tasks_table_says_how_jaspa_is_tuned(folder):
    assert f"JASPA is tuned, as {V2.tasks['hall'].baselines['jaspa-tuned']}" in (folder / "table.md").read_text()


def test_measured_information_refuses_a_policy_that_needs_prices():
    with pytest.raises(Exception, match='information="measured"'):
        policies.benchmark(["priced"], "v2", tasks=["office-nr-measured"], episodes=1)
