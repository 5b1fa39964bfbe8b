"""No suite has changed. A failure here means that published scores no longer hold: make a new suite instead.

The recorded numbers show that nothing has changed, not that it is right. Running this file with a suite's
name records that one.
"""

import hashlib
import json
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaspa_env import BatchEnv
from jaspa_env.scenario.migrations import from_version_1
from policies.central.plans import FOLDER, read_file
from policies.evaluation.recorder import ApRecorder, Recorder
from policies.evaluation.rollout import Rollout, play
from policies.evaluation.settings import differences, scenario_settings
from policies.registry import resolve
from policies.suite.tasks import CENTRAL, Suite

SIZES = {"v2": (30, 1000), "v3": (30, 1000)}
SUITES = {name: Suite.named(name) for name in SIZES}
LOADS = [(suite, task, load) for suite in SUITES.values() for task in suite.tasks.values() for load in task.loads]


def record_of(suite):
    return Path(__file__).with_name(f"{suite.name}.json")


def definition(task, load):
    return {"load": task.load, "values": task.values, "times": task.times, "baselines": task.baselines_at(load)}


def world(suite, task, scenario):
    """What the last network's whole episode gives users who take the strongest AP at random levels, or random APs."""
    batch, rng = BatchEnv(1, scenario, stream="evaluation"), np.random.RandomState(0)
    observations, info = batch.reset(suite.seed + suite.episodes - 1)
    recorder, seen, earned = (ApRecorder if scenario.agents == "aps" else Recorder)(batch, info, False), 0.0, 0.0
    for step in range(1, batch.n_decisions + 1):
        if scenario.agents == "aps":
            allowed = batch.layout.action_mask(observations)
            actions = np.where(allowed, rng.rand(*allowed.shape), -1).argmax(-1)
        else:
            level = rng.randint(batch.layout.n_levels, size=batch.n_users)
            if step % 10 == 1:
                strongest = batch.layout.read(observations, "gain").argmax(-1)
            actions = level * batch.n_aps + strongest
        observations, reward, *_, info = batch.step(actions)
        recorder.see(step, reward, info, actions)
        seen, earned = seen + observations.mean((0, 1), float), earned + reward.sum()
    metrics = Rollout.of(recorder.arrays() | {"decision_seconds": np.zeros(1)}).metrics()
    # One user without a rate leaves nothing to test.
    objective = metrics[scenario.objective][0] or metrics["fair_rate"][0]
    # Weights that differ by column show a change of order too.
    return [objective, earned, len(seen), seen.sum(), seen @ np.sqrt(np.arange(len(seen)))]


def references(suite, task, load):
    """Short episodes, in which rounding has little time to change a choice."""
    scenario = task.loads[load]
    short = scenario.replace(max_cycles=20 * scenario.decision_steps)
    frozen = (resolve(spec).untuned() for spec in task.baselines_at(load).values())
    rollouts = (play(each, short, suite.seed, 2) for each in frozen)
    # An episode this short may leave a user without a rate, or a network without a file.
    return [np.nan_to_num(each.metrics()[scenario.objective].mean()) or each.sum_rate.mean() for each in rollouts]


def stored_plans(suite, task, scenario):
    """A digest of the reference's actions, if they ship. Stored results know them only by the name of their set."""
    if "plans=" not in task.baselines[CENTRAL]:
        return None
    plans = read_file(FOLDER / suite.name / f"{scenario.name}-{scenario.n_users}.npz")
    assert len(plans) == suite.episodes
    return hashlib.sha256(b"".join(plan.actions.tobytes() for plan in plans)).hexdigest()[:16]


@pytest.mark.parametrize("suite", SUITES.values(), ids=SUITES)
def test_the_tasks_and_their_networks_are_the_same(suite):
    assert [load for each, _, load in LOADS if each is suite] == list(json.loads(record_of(suite).read_text()))
    assert (suite.episodes, suite.seed) == SIZES[suite.name]


@pytest.mark.parametrize(("suite", "task", "load"), LOADS, ids=[f"{each.name}-{load}" for each, _, load in LOADS])
def test_a_task_has_not_changed(suite, task, load):
    scenario, recorded = task.loads[load], json.loads(record_of(suite).read_text())[load]
    assert definition(task, load) == recorded["task"]
    assert stored_plans(suite, task, scenario) == recorded.get("plans")
    assert not differences(from_version_1(recorded["settings"]), scenario_settings(scenario))
    assert_allclose(world(suite, task, scenario), recorded["world"], rtol=1e-4)
    assert_allclose(references(suite, task, load), recorded["references"], rtol=1e-4)


if __name__ == "__main__":
    chosen, found = SUITES[sys.argv[1]], {}
    for each in chosen.tasks.values():
        for name, built in each.loads.items():
            found[name] = {"task": definition(each, name), "settings": scenario_settings(built)}
            found[name] |= {"plans": stored_plans(chosen, each, built)}
            found[name] |= {"world": world(chosen, each, built), "references": references(chosen, each, name)}
    record_of(chosen).write_text(json.dumps(found, indent=1) + "\n")
