"""The central policies for traffic, against what the environment does when it is copied and stepped."""

import copy

import numpy as np
import pytest

import policies
from jaspa_env import BatchEnv
from policies.central.max_weight import trial_of

STEADY = {"type": "on-off", "rate": 12.0, "mean_on": 1e12, "mean_off": 1}  # Every step brings the same bits.
SMALL = {"n_users": 4, "n_aps": 3, "n_channels": 12, "traffic": STEADY, "stream": "validation"}


def run(batch, policy, steps):
    (observations, _), handovers = batch.reset(seed=0), 0
    for _ in range(steps):
        observations, *_, info = batch.step(policy.act(observations))
        handovers += info["handover"].sum()
    return observations, handovers


def delivered(batch, actions):
    return copy.deepcopy(batch).step(actions)[-1]["delivered"].sum(1)


@pytest.mark.parametrize("spectrum", [{}, {"reuse": 2, "power_levels_db": (0, -10)}], ids=["separate", "shared"])
def test_no_user_could_add_to_what_greedy_delivers_once_it_has_settled(spectrum):
    batch = BatchEnv(4, **SMALL | spectrum | {"traffic": STEADY | {"rate": 1e3}})
    policy = policies.make("greedy", batch, target_weight=0)
    chosen = policy.act(run(batch, policy, 8)[0])
    ours = delivered(batch, chosen)
    for user, action in np.ndindex(batch.n_users, batch.n_actions):
        assert (delivered(batch, np.where(np.arange(batch.n_users) == user, action, chosen)) < 1.01 * ours).all()


def test_a_long_silence_keeps_busy_users_where_they_are():
    def handovers(steps):
        batch = BatchEnv(8, **SMALL, interruption={"type": "interruption", "steps": steps})
        policy = policies.make("max-weight:margin=0:snr_weight=0:idle_margin=1e6", batch)
        batch.reset(seed=0)
        observations = batch.step(batch.actions)[0]  # Now every user has something to send.
        return (policy.act(observations) != batch.actions).sum()

    assert handovers(0) > 2 * handovers(50)


def test_max_weight_has_less_delay_than_backlog_and_than_greedy():
    def delay(spec):
        batch = BatchEnv(4, "office-traffic", stream="validation")
        run(batch, policies.make(spec, batch), 100)
        return batch.delays().mean.mean()

    assert delay("max-weight") < min(delay("backlog"), delay("greedy"))


def test_aps_that_share_frequencies_through_others_are_one_group():
    batch = BatchEnv(1, n_users=2, n_aps=4, n_channels=8, channel_frequency=[0, 1, 7, 8, 2, 3, 1, 2])
    batch.reset(seed=0)
    assert trial_of(batch.network()).group.tolist() == [0, 1, 0, 0]
