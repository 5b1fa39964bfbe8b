"""The runner calls stages by address, which must not hide what they raise."""

import numba
import pytest

from jaspa_env import BatchEnv, ResetNeededError
from jaspa_env.kernels.step.rewards import REWARDS, Reward


@numba.njit(_nrt=False)
def fails_in_the_last_environment(e, game):
    if game.now.t == 2 and e == len(game.now.rewards) - 1:
        raise ValueError("no reward")


@pytest.mark.parametrize("threads", [1, 2])
def test_an_exception_in_a_stage_reaches_the_caller_and_ends_the_episode(monkeypatch, threads):
    monkeypatch.setitem(REWARDS, "rate", Reward(fails_in_the_last_environment))
    batch = BatchEnv(64, reward="rate", threads=threads)
    actions = batch.reset(seed=0)[1]["ap"]
    batch.step(actions)
    with pytest.raises(ValueError, match="no reward"):
        batch.step(actions)
    with pytest.raises(ResetNeededError):
        batch.step(actions)
    assert batch.step(batch.reset(seed=0)[1]["ap"])[0].any()
