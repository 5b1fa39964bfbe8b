"""A batch works out only what is read, and that has the same values as when everything is."""

import copy

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jaspa_env import BatchEnv, InputError
from jaspa_env.kernels.step.rewards import REWARDS

LATE = {"type": "feedback", "delay": 1}
CASES = [
    ("paper-8x4", {}),
    ("paper-8x4", {"feedback": LATE}),
    ("paper-8x4", {"measurement": "3gpp", "step_seconds": 0.04}),
    ("office-nr-traffic", {"n_users": 9, "reward": "delay-difference", "information": "measured"}),
    ("office-scheduled", {"n_users": 9, "measurement": "3gpp", "step_seconds": 0.04}),
    ("office-scheduled-traffic", {"n_users": 9, "preset": "learning"}),
    ("hetnet-traffic", {"n_users": 12, "reward": "delay-difference"}),
    ("highway", {"n_users": 9, "scheduler": "max-rate", "idle": "silent"}),
    ("highway", {"n_users": 9, "feedback": LATE}),
]
READS = [(), ("reward",), ("regret",), ("gain", "rate"), ("gain", "regret"), ("offered",)]


def play(batch, actions, seed=0):
    batch.reset(seed)
    for action in actions:
        yield batch.step(action)


@pytest.mark.parametrize(("name", "settings"), CASES)
def test_values_do_not_depend_on_what_is_read(name, settings):
    whole = BatchEnv(3, name, **settings)
    actions = np.random.default_rng(0).integers(whole.n_actions, size=(6, 3, whole.n_users))
    expected = list(play(whole, actions))
    assert any(step[4]["regret"].any() for step in expected)
    for reads in READS:
        batch = BatchEnv(3, name, reads=reads, **settings)
        for (seen, reward, *_, info), (all_seen, all_reward, *_, all_info) in zip(
            play(batch, actions), expected, strict=True
        ):
            assert info.keys() == all_info.keys() - ({"regret"} - set(reads))
            for key in info:
                assert_array_equal(info[key], all_info[key], err_msg=key)
            assert whole.layout.places.keys() & reads <= batch.layout.places.keys()
            for feature in batch.layout.places:
                assert_array_equal(batch.layout.read(seen, feature), whole.layout.read(all_seen, feature), feature)
            if "reward" in reads:
                assert_array_equal(reward, all_reward)
            batch.state()
            assert_array_equal(batch.now.regret, all_info["regret"])  # It is worked out on demand.


@pytest.mark.parametrize("reward", REWARDS)
def test_no_reward_needs_the_observations(reward):
    name = "hetnet-traffic" if REWARDS[reward].traffic else "hetnet"
    whole, least = (BatchEnv(2, name, n_users=12, reward=reward, reads=reads) for reads in (None, ["reward"]))
    actions = np.random.default_rng(0).integers(whole.n_actions, size=(6, 2, 12))
    for expected, found in zip(play(whole, actions), play(least, actions), strict=True):
        assert_array_equal(found[1], expected[1])


def test_measured_offers_do_not_depend_on_the_batch():
    name, settings = CASES[-2]
    batch, single = BatchEnv(3, name, **settings), BatchEnv(1, name, **settings)
    actions = np.random.default_rng(0).integers(batch.n_actions, size=(6, 3, batch.n_users))
    for together, alone in zip(play(batch, actions), play(single, actions[:, :1]), strict=True):
        assert_array_equal(together[0][0], alone[0][0])


def test_what_is_not_read_is_refused():
    batch = BatchEnv(2, "paper-8x4", reads=["gain"])
    observations, reward, *_, info = batch.step(batch.reset(0)[1]["ap"])
    assert "regret" not in info
    assert observations.shape[-1] < BatchEnv(2, "paper-8x4").layout.size
    with pytest.raises(InputError, match="'offered' is not worked out"):
        batch.layout.read(observations, "offered")
    for use in (np.mean, np.asarray, lambda x: x.sum(), lambda x: x[0], lambda x: 0.0 + x, lambda x: np.zeros(2) + x):
        with pytest.raises(InputError, match='Add "reward"'):
            use(reward)
    assert_array_equal(copy.deepcopy(batch).now.regret, batch.now.regret)


@pytest.mark.parametrize(("reads", "message"), [("gain", "must be a list"), (["gian"], "gain"), (3, "must be a list")])
def test_wrong_reads_are_refused(reads, message):
    with pytest.raises(InputError, match=message):
        BatchEnv(1, "paper-8x4", reads=reads)


def test_own_functions_may_read_everything():
    batch = BatchEnv(1, "paper-8x4", reads=(), reward=lambda now: now.layout.read(now.observations, "offered").max(-1))
    assert (batch.step(batch.reset(0)[1]["ap"])[1] > 0).all()
