import numpy as np
import pytest

from jaspa_env import Scenario
from jaspa_env.support.streams import Streams
from jaspa_env.world import gain_sources
from jaspa_env.world.world import World


@pytest.fixture
def each_part_runs(monkeypatch):
    """The compiled stages give only the product of the path loss, the antenna and the shadowing."""
    monkeypatch.setattr(gain_sources, "can_compile", lambda models: False)


@pytest.fixture
def trace(each_part_runs):
    """trace(role, steps, members, **keywords) is the part's value at each instant: (steps + 1, members, ...)."""

    def run(role, steps, members, **keywords):
        world = World(Scenario(**keywords), Streams.from_seed(0, members).child("test"), threads=1)
        values = [world.models.values[role].copy()]
        for _ in range(steps):
            world.step(np.zeros_like(world.present))
            values.append(world.models.values[role].copy())
        return np.array(values)

    return run
