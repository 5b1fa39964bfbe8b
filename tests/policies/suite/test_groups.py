"""Suite v3: tasks for users and for APs, loads that are not users, and tasks that no named scenario moves."""

import json
import re

import numpy as np
import pandas
import pytest

import jaspa_env
import policies
from jaspa_env import InputError
from policies.evaluation.metrics import METRICS
from policies.named import is_named
from policies.report.ranking import Ranking
from policies.statistics import Estimate
from policies.study.suite_plan import plan_suite
from policies.suite import tasks as suite_tasks
from policies.suite.tables import outcome
from policies.suite.tasks import CENTRAL, Suite

V3 = Suite.named("v3")


def entered(lineup, tasks=None):
    groups = plan_suite(lineup, None, tasks, 1, "").groups
    return {group.cases[0].item.point["task"]: group.lineup.groups.keys() - group.frozen for group in groups}


def test_a_policy_plays_only_the_group_of_its_agents():
    assert entered("full-reuse") == {"dense": {"full-reuse"}, "hetnet-energy": {"full-reuse"}}
    assert list(entered("strongest")) == V3.matching(["users"])
    both = entered("A=strongest,A=full-reuse,B=closest@hetnet*", "hetnet*")
    assert both == {"hetnet-traffic": {"A", "B"}, "hetnet-energy": {"A"}}
    with pytest.raises(InputError, match="strongest is a policy for users, and the agents of dense are APs"):
        entered("strongest", "aps")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    def shortened(*arguments, load=suite_tasks.load_scenario):
        return load(*arguments, max_cycles=80)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(suite_tasks, "load_scenario", shortened)
        patch.setattr("policies.report.files.write_pictures", lambda *_: {})
        lineup = {"Ours": {"users": "strongest", "aps": "full-reuse"}, "APs only": "time-division"}
        policies.benchmark(lineup, tasks="highway,dense", episodes=2, out=(path := tmp_path_factory.mktemp("v3")))
    return path


def test_each_group_has_its_own_standings(folder):
    result, standings = policies.load(folder), pandas.read_csv(folder / "suite.csv").set_index(["agents", "policy"])
    scores = pandas.read_csv(folder / "tasks.csv").set_index(["task", "policy"]).score
    for agents, task in (("users", "highway"), ("aps", "dense")):
        assert standings.iqm[agents].to_dict() == pytest.approx(scores[task].to_dict())
    assert re.match("For users, .* For APs, ", result.verdict)
    assert list(json.loads((folder / "marl-eval.json").read_text())) == ["jaspa-v3", "jaspa-v3-aps"]
    assert len(result.figure("iqm-aps").axes[0].get_yticklabels()) == 6
    assert [key for key, group in result.analysis.groups.items() if "APs only" in group.complete] == ["aps"]
    assert result.analysis.improvement("APs only", CENTRAL).value == 0
    assert "120 km/h" in (folder / "table.md").read_text()


def test_a_load_may_be_a_speed_with_options_of_its_own_for_the_reference(folder):
    assert [each.mobility.speed_kmh for each in policies.task_scenarios("highway")] == [30, 60, 120]
    played = [item.runs[CENTRAL][0].options for item in policies.load(folder).contents.by_task()["highway"]]
    assert all(text in options for text, options in zip(V3.tasks["highway"].reference_by_load, played, strict=True))


@pytest.mark.parametrize("task", V3.tasks)
def test_a_task_has_the_rules_of_the_scenario_of_its_name(task):
    differs = {"information": "measured"} if task == "hetnet-traffic" else {}
    assert is_named(V3.tasks[task].scenario, task, **differs)
    assert task == "paper-20x4" or V3.tasks[task].scenario.constraint == jaspa_env.load_scenario(task).constraint


@pytest.mark.parametrize(
    ("b", "states", "words"),
    [
        ([9, 18, 27, 36], {}, "The winner is a. It scores 11% (11 to 11%) above b."),
        (
            [11, 18, 31, 38],
            {},
            "There is no clear winner, since the lead of a over b is not significant.",
        ),
        ([9, 18, 27, 36], {"a": "unsure"}, "There is no clear winner, since a may break the constraint. a scores 11%"),
        ([9, 18, 27, 36], {"a": "broken"}, "The winner is b."),
        ([9, 18, 27, 36], {"a": "broken", "b": "broken"}, "There is no winner."),
    ],
)
def test_a_winner_needs_a_significant_lead_and_a_constraint_that_is_surely_met(b, states, words):
    values = {"a": [10, 20, 30, 40], "b": b, "search": [20, 40, 60, 80]}
    estimates = {label: Estimate.of_mean(np.array([each], float)) for label, each in values.items()}
    assert outcome(Ranking(METRICS["mean_sum_rate"], estimates, {"search"}, {}, states)).startswith(words)
