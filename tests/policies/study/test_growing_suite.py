"""A resumed suite keeps what it holds, whether the further run succeeds or fails."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_equal

import policies
from jaspa_env import InputError

SMALL = {"suite": "v2", "episodes": 1, "out": "out", "resume": True}
MINE = """
import os
import numpy as np
import policies

class Mine(policies.Policy):
    def decide(self, observations):
        assert not (os.path.exists("fail") and observations.shape[1] == 40)
        return (np.load("sign.npy") * self.layout.read(observations, "gain")).argmax(-1)
"""


@pytest.fixture(autouse=True)
def mine(project):
    Path("mine.py").write_text(MINE)
    np.save("sign.npy", 1.0)


def scores(result):
    return {(row["task"], row["policy"]): row["score"] for row in result.analysis.task_rows}


def test_a_new_task_and_a_new_policy_join_the_earlier_ones():
    policies.benchmark({"A": "strongest"}, tasks=["hall"], **SMALL)
    policies.benchmark({"A": "strongest"}, tasks=["paper-20x4"], **SMALL)
    played = []
    grown = policies.benchmark({"B": "closest"}, tasks=["paper-20x4"], progress=lambda *n: played.append(n), **SMALL)
    lineup = {"A": "strongest", "B": {"paper-20x4": "closest"}}
    whole = policies.benchmark(lineup, tasks=["hall", "paper-20x4"], episodes=1)
    assert scores(grown) == scores(policies.load("out")) == scores(whole) and len(played) == 3
    assert_equal(grown.rows, whole.rows)
    assert "hall,A," in Path("out/tasks.csv").read_text()


def test_a_policy_that_is_renamed_has_one_row_and_one_on_other_networks_is_named():
    policies.benchmark({"A": "strongest", "B": "closest"}, tasks=["paper-20x4"], **SMALL)
    renamed = policies.benchmark({"C": "strongest"}, tasks=["paper-20x4"], **SMALL)
    assert list(renamed["paper-20x4-10"])[:3] == ["B", "C", "jaspa-tuned"]
    with pytest.warns(UserWarning, match="results of B on paper-20x4 cannot be paired"):
        policies.benchmark({"C": "strongest"}, tasks=["paper-20x4"], **SMALL | {"episodes": 2})


@pytest.mark.filterwarnings("ignore:.*no longer gives")
@pytest.mark.parametrize("change", ["a new policy", "new weights"])
def test_a_failed_resume_leaves_the_finished_suite_whole(change):
    before = policies.benchmark(
        ["closest" if change == "a new policy" else "mine.py:Mine"], tasks="paper-20x4", **SMALL
    )
    np.save("sign.npy", -1.0)

    def fail(done, total):
        raise InputError("It failed.")

    with pytest.raises(InputError, match="It failed"):
        policies.benchmark(["mine.py:Mine"], tasks="paper-20x4", progress=fail, **SMALL)
    assert scores(policies.load("out")) == scores(before)
    after = policies.benchmark(["mine.py:Mine"], tasks="paper-20x4", **SMALL)
    fresh = policies.benchmark(["mine.py:Mine"], "v2", tasks="paper-20x4", episodes=1)
    assert scores(fresh).items() <= scores(after).items() and scores(policies.load("out")) == scores(after)


def test_an_entry_with_a_references_name_is_not_taken_for_it():
    policies.benchmark(tasks="hall", **SMALL)
    grown = policies.benchmark(["time-slots", "jaspa"], tasks="hall", **SMALL)["hall-8"]
    plain = policies.compare(["time-slots", "jaspa"], policies.task_scenarios("hall")[0], 1, 1000)
    for label in plain:
        assert_equal(grown.metrics(label)["geomean_throughput"], plain.metrics(label)["geomean_throughput"])
