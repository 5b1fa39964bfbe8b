"""The scenario files that releases saved open with their objective, and give the same networks."""

from pathlib import Path

import numpy as np
import pytest

from jaspa_env import BatchEnv, InputError, load_scenario, save_scenario
from jaspa_env.scenario.migrations import ADDED_FEATURES

SAVED = Path(__file__).parent / "aed8051" / "folders" / "scenarios"
# Each file's objective in that release, and the scenario and keywords that it was saved from.
SOURCES = {
    "paper": ("final_sum_rate", "paper-20x4", {}),
    "mobile": ("final_sum_rate", "mobile", {}),
    "stated-sum": ("mean_sum_rate", "paper-8x4", {}),
    "office": ("fair_rate", "office", {}),
    "office-difference": ("final_sum_rate", "office", {"reward": "difference"}),
    "office-preset": ("fair_rate", "office", {"preset": "learning", "without_features": ADDED_FEATURES}),
    "throughput": ("throughput", "paper-traffic", {"reward": "throughput"}),
    "rate-under-traffic": ("mean_delay", "paper-traffic", {}),
    "hall": ("geomean_throughput", "hall", {}),
}


def first_step(scenario):
    batch = BatchEnv(1, scenario)
    batch.reset(3)
    observations, rewards, *_ = batch.step(batch.actions)
    return [batch.scenario.max_cycles, *observations.ravel(), *rewards.ravel()]


@pytest.mark.parametrize("name", SOURCES)
def test_a_saved_scenario_keeps_its_objective_and_its_episodes(name, tmp_path):
    objective, source, keywords = SOURCES[name]
    stored = load_scenario(SAVED / f"{name}.toml")
    save_scenario(stored, tmp_path / "again.toml")
    assert stored.objective == load_scenario(tmp_path / "again.toml").objective == objective
    np.testing.assert_array_equal(
        first_step(stored), first_step(load_scenario(source, objective=objective, **keywords))
    )


@pytest.mark.parametrize(("name", "steps"), [("office-preset", (32, 100)), ("traffic-preset", (64, 500))])
def test_a_saved_preset_is_evaluated_on_whole_episodes(name, steps):
    stored = load_scenario(SAVED / f"{name}.toml")
    assert (stored.max_cycles, stored.for_evaluation().max_cycles) == steps
    assert stored.reward.endswith("difference") and stored.for_evaluation().view == "ranked"


@pytest.mark.parametrize(("name", "n_aps"), [("survey", 3), ("places", 3), ("trace", 4)])
def test_a_saved_data_file_reads_as_it_did(name, n_aps):
    stored = load_scenario(SAVED / f"{name}.toml")
    assert (stored.n_users, stored.n_aps) == (3, n_aps) and np.isfinite(first_step(stored)).all()


def test_another_file_in_the_place_of_a_saved_one_is_not_guessed_at(tmp_path):
    (tmp_path / "same.txt").write_bytes((SAVED.parent / "survey.txt").read_bytes())
    (tmp_path / "other.txt").write_text("-50\t-60\t-70\t-80\n-55\t-65\t-75\t-45\n")
    assert load_scenario(SAVED / "survey.toml", file=tmp_path / "same.txt").n_aps == 3
    with pytest.raises(InputError, match="ap_columns"):
        load_scenario(SAVED / "survey.toml", file=tmp_path / "other.txt")
