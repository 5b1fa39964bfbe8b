"""The recipe of PettingZoo's tutorials, and the faults of SuperSuit that the docs warn of."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import jaspa_env

supersuit = pytest.importorskip("supersuit", reason="needs the supersuit extra")
from stable_baselines3 import PPO  # noqa: E402

pytestmark = pytest.mark.integration
SMALL = {"scenario": "paper-8x4", "max_cycles": 3}


def vectorise(game, workers=0, copies=2):
    one = supersuit.pettingzoo_env_to_vec_env_v1(game)
    return supersuit.concat_vec_envs_v1(one, copies, num_cpus=workers, base_class="stable_baselines3")


@pytest.mark.parametrize("workers", [0, 2])
def test_it_plays_the_same_game_as_the_batch(workers):
    env, batch = vectorise(jaspa_env.parallel_env(**SMALL), workers), jaspa_env.BatchEnv(2, **SMALL)
    try:
        assert_array_equal(env.venv.reset(seed=3)[0], batch.reset(seed=3)[0].reshape(16, -1))
        for actions in np.random.default_rng(0).integers(4, size=(3, 2, 8)):
            _, rewards, dones, infos = env.step(actions.ravel())
            observations, expected, *_ = batch.step(actions)
            assert_array_equal(rewards, expected.ravel().astype(np.float32))
    finally:
        env.close()
    assert dones.all()
    assert_array_equal([info["terminal_observation"] for info in infos], observations.reshape(16, -1))
    assert "TimeLimit.truncated" not in infos[0]


def test_supersuit_cannot_be_seeded_by_the_model():
    with pytest.raises(AttributeError, match="seed"):
        PPO("MlpPolicy", vectorise(jaspa_env.parallel_env(**SMALL)), seed=0)


def test_copies_repeat_each_other_only_if_reset_before_copying():
    game = jaspa_env.parallel_env(**SMALL)
    assert not np.array_equal(*np.split(vectorise(game).reset(), 2))
    game.reset(seed=0)
    assert np.array_equal(*np.split(vectorise(game).reset(), 2))


def test_workers_repeat_each_other_only_if_seeded():
    env = vectorise(jaspa_env.parallel_env(**SMALL), workers=2, copies=4)
    try:
        distinct = [len(np.unique(env.venv.reset(seed=seed)[0].reshape(4, -1), axis=0)) for seed in (None, 0)]
    finally:
        env.close()
    assert distinct == [4, 3]


def test_the_docs(run_docs, comparisons):
    run_docs("SuperSuit")
    assert list(comparisons[0]) == ["jaspa", "PPO"]


def test_the_example_with_worker_processes(run_example):
    variables, rates = run_example("supersuit_ppo.py", 1, 2)
    assert "PPO" in rates and len(variables["env"].venv.procs) == 2
