"""A step loads only what has changed of the channel. That must give what loading all of it gives."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jaspa_env import BatchEnv
from jaspa_env.world.world import World

CUT = {"interruption": {"steps": 2}}
LATE = {"measurement": {"period_ms": 120}, "feedback": {"delay": 2}, "step_seconds": 0.04}
CASES = [
    ("paper-8x4", CUT | {"presence": "churn", "outage": "outages"}),
    ("office-nr", CUT | LATE | {"n_users": 9}),
    ("hall", CUT | {"outage": "outages"}),
    ("hall", CUT | LATE | {"outage": "outages", "presence": "churn"}),
    ("highway", {"n_users": 5}),
]


def play(name, settings):
    batch = BatchEnv(2, name, **settings)
    batch.reset(3)
    steps = map(batch.step, np.random.default_rng(0).integers(batch.n_actions, size=(12, 2, batch.n_users)))
    return [(observations, rewards, info["rate"], info["action_mask"]) for observations, rewards, _, _, info in steps]


@pytest.mark.parametrize("name, settings", CASES)
def test_against_loading_everything(name, settings, monkeypatch):
    lazy, step = play(name, settings), World.step

    def step_with_all_new(world, handovers):
        new_gains = step(world, handovers)
        world._assemble(True, True, True)
        return new_gains

    monkeypatch.setattr(World, "step", step_with_all_new)
    for instant in zip(lazy, play(name, settings), strict=True):
        for found, expected in zip(*instant, strict=True):
            assert_array_equal(found, expected)
