"""The references where handovers are not free."""

import numpy as np
from numpy.testing import assert_allclose

import policies
from jaspa_env import BatchEnv
from policies.evaluation.rollout import play


def test_the_gain_of_each_move_is_the_change_in_the_sum():
    rng, policy = np.random.default_rng(0), policies.make("central-handover", BatchEnv(1, "highway"))
    alone, aps = rng.random((7, 4)), rng.integers(3, size=7)

    def whole(aps):
        return (alone[np.arange(7), aps] / np.bincount(aps)[aps]).sum()

    moved = [[whole(np.where(np.arange(7) == i, ap, aps)) - whole(aps) for ap in range(4)] for i in range(7)]
    assert_allclose(policy._gains(alone[None], (aps[:, None] == np.arange(4))[None])[0], moved, atol=1e-12)


def test_users_take_turns_without_a_handover_where_it_costs_airtime():
    scenario = policies.task_scenarios("office-scheduled")[0]
    turns, fixed = (
        play(spec, scenario, 0, 3, stream="validation", traces=True)
        for spec in ("time-sharing", "central-search:kicks=0")
    )
    assert not turns.handovers.any() and (turns.levels == 4).any()
    assert turns.metrics()["geomean_throughput"].mean() > fixed.metrics()["geomean_throughput"].mean()
