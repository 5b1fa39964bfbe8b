"""BenchMARL trains on our task, and its policies play."""

import pickle

import pytest
from numpy.testing import assert_array_equal

import policies
from jaspa_env import BatchEnv, InputError

pytest.importorskip("benchmarl", reason="needs the benchmarl extra")
from benchmarl.algorithms import MappoConfig, QmixConfig
from benchmarl.experiment import Experiment, ExperimentConfig
from benchmarl.models import MlpConfig
from torchrl.envs import ExplorationType, set_exploration_type

from jaspa_env.adapters.benchmarl import JaspaTask
from policies.torchrl import TorchRLPolicy

pytestmark = pytest.mark.integration
SMALL = {"scenario": "paper-8x4", "max_cycles": 4, "min_snr_db": 6}


def brief(task, algorithm, tmp_path):
    config = ExperimentConfig.get_from_yaml()
    config.loggers, config.save_folder, config.checkpoint_at_end = ["csv"], str(tmp_path), True
    config.max_n_frames, config.evaluation_interval, config.evaluation_episodes = 64, 32, 4
    config.on_policy_n_envs_per_worker = config.off_policy_n_envs_per_worker = 4
    config.on_policy_collected_frames_per_batch = config.off_policy_collected_frames_per_batch = 32
    config.on_policy_minibatch_size, config.on_policy_n_minibatch_iters = 16, 1
    config.off_policy_n_optimizer_steps, config.off_policy_memory_size = 2, 64
    return Experiment(task, algorithm.get_from_yaml(), MlpConfig.get_from_yaml(), 0, config)


def test_a_scenario_of_ones_own(own, plays_own, tmp_path):
    brief(JaspaTask(**own), MappoConfig, tmp_path).run()
    (checkpoint,) = tmp_path.glob("*/checkpoints/*.pt")
    experiment = Experiment.reload_from_file(str(checkpoint))
    plays_own(TorchRLPolicy(experiment.test_env, actor=experiment.policy))


@pytest.mark.parametrize("algorithm", [MappoConfig, QmixConfig])
def test_it_trains_with_masks_and_state_and_evaluates_on_other_networks(algorithm, tmp_path):
    experiment = brief(JaspaTask(**SMALL), algorithm, tmp_path)
    assert experiment.state_spec["state"].shape == (8 * 37,)
    assert experiment.action_mask_spec["user", "action_mask"].shape == (8, 4)
    assert (experiment.collector.env.batch.stream, experiment.test_env.batch.stream) == ("training", "validation")
    before = [weights.clone() for weights in experiment.policy.parameters()]
    experiment.run()
    assert any((old != new).any() for old, new in zip(before, experiment.policy.parameters(), strict=True))
    seen = experiment.replay_buffers["user"][:]
    assert not seen["user", "action_mask"].all()
    assert seen["user", "action_mask"].gather(-1, seen["user", "action"][..., None]).all()

    with set_exploration_type(ExplorationType.DETERMINISTIC):
        steps = experiment.env_func().rollout(4, experiment.policy)
    (checkpoint,) = tmp_path.glob("*/checkpoints/*.pt")
    for source in (experiment, Experiment.reload_from_file(str(checkpoint))):
        policy = TorchRLPolicy(BatchEnv(1, **SMALL), actor=source.policy)
        assert_array_equal(policy.act(steps["user", "observation"].numpy()), steps["user", "action"])


def test_a_task_checks_its_settings_and_pickles():
    with pytest.raises(InputError, match="Did you mean 'reward'"):
        JaspaTask(rewards="fair")
    task = pickle.loads(pickle.dumps(JaspaTask("churn", reward="fair")))
    assert task.name.startswith("churn_") and task.get_env_fun(2, False, 0, "cpu")().scenario.reward == "fair"


def test_tasks_share_a_name_only_if_they_are_the_same():
    assert JaspaTask("churn").name == JaspaTask("churn", threads=1).name == "churn"
    names = {
        JaspaTask("churn", **settings).name for settings in ({}, {"reward": "fair"}, {"n_users": 5}, {"n_users": 6})
    }
    assert len(names) == 4


def test_the_docs(run_docs, comparisons):
    run_docs("BenchMARL")
    assert list(comparisons[0]) == ["jaspa", "mappo"]


def test_the_example_learns(run_example):
    _, rates = run_example("benchmarl_mappo_qmix.py", "office", 200_000)
    assert rates["mappo"] > rates["jaspa"] and rates["qmix"] > rates["jaspa"]


def test_masac_trains_on_continuous_actions(tmp_path):
    from benchmarl.algorithms import MasacConfig

    config = ExperimentConfig.get_from_yaml()
    vars(config).update(
        loggers=[], save_folder=tmp_path, evaluation=False, max_n_frames=32, off_policy_n_optimizer_steps=2
    )
    vars(config).update(
        off_policy_n_envs_per_worker=2, off_policy_collected_frames_per_batch=32, off_policy_memory_size=64
    )
    task = JaspaTask("office", preset="learning", action="continuous", n_users=4)
    experiment = Experiment(task, MasacConfig.get_from_yaml(), MlpConfig.get_from_yaml(), seed=0, config=config)
    experiment.run()
    trained = TorchRLPolicy(experiment.test_env, actor=experiment.policy, name="masac")
    assert policies.compare([trained, "jaspa"], "office", 1, n_users=4, max_cycles=3)["masac"]["fair_rate"] > 0
