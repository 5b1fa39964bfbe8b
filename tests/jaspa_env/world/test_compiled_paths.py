"""The compiled stages against the models in NumPy, which the tests of `dynamics` hold to the standards."""

import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaspa_env import load_scenario
from jaspa_env.dynamics import LogDistance, Part
from jaspa_env.support.streams import Streams
from jaspa_env.world import gain_sources
from jaspa_env.world.compiled_paths import CompiledPaths
from jaspa_env.world.world import World

FAST = {"mobility": {"type": "gauss-markov", "mean_speed": 40}, "step_seconds": 1.0}
PANEL = {"type": "pattern", "gain_dbi": 5, "horizontal_db": [0, 3, 9, 20, 4], "vertical_db": [30, 12, 0, 7, 25]}
STEPPED = {"type": "log-distance", "ap_height": 30, "reference_distance": 40, "break_distance": 150}
MASTS = "x,y,azimuth,height,tilt,Mech. tilt\n0,0,0,30,3,2\n0,0,120,12,,\n0,0,240,30,8,-1\n400,90,200,,5,4\n"
STEADY = {"placement": None, "min_ap_distance": None, "mobility": {"type": "random-waypoint", "steady_state": True}}
URBAN = {"path_loss": ["urban-macro", "urban-micro"], "antenna": ["column", PANEL], "buildings": "buildings"}
CASES = {
    "copies": ("hetnet-traffic", FAST | {"n_users": 13}),
    "steady copies": ("hetnet", STEADY | {"n_users": 8}),
    "copies in buildings": ("hetnet", FAST | URBAN | {"n_users": 9}),
    "road": ("highway", {"n_users": 5, "step_seconds": 1.0, "path_loss": "rural-macro"}),
    "road in sight": ("highway", {"n_users": 1, "path_loss": {"type": "rural-macro", "sight": "los"}}),
    "office": ("office-nr-traffic", {"step_seconds": 1.0, "min_snr_db": 10}),
    "no sight": ("office-mobile", {}),
    "open office": ("hall", {"mobility": "random-waypoint", "step_seconds": 5.0}),
    "paper": ("mobile", {"shadowing": None}),
    "two slopes": ("macro", FAST | {"path_loss": STEPPED, "antenna": "element", "shadowing": "log-normal"}),
}


def instants(world, steps=3):
    for _ in range(steps):
        source = world.source
        yield [
            each.copy()
            for each in (source.path_gain, source.image_fading, source.distance, source.fading, source.heard)
        ]
        world.step(np.zeros_like(world.present))


def check_against_numpy(scenario, monkeypatch):
    compiled = World(scenario, Streams.from_seed(4, 3), threads=2)
    assert isinstance(compiled.source._paths, CompiledPaths)
    alone = World(scenario, Streams.from_seed(6, 1), threads=1)
    monkeypatch.setattr(gain_sources, "can_compile", lambda models: False)
    plain = World(scenario, Streams.from_seed(4, 3), threads=1)
    for instant in zip(*map(instants, (compiled, plain, alone)), strict=True):
        for index, (found, expected, last) in enumerate(zip(*instant, strict=True)):
            assert_allclose(found, expected, rtol=1e-9, atol=1e-14 if index == 1 else 0)
            assert_array_equal(found[2:], last)


@pytest.mark.parametrize("case", CASES)
def test_they_give_numpy_s_gains_in_any_batch(case, monkeypatch):
    name, settings = CASES[case]
    check_against_numpy(load_scenario(name, **settings), monkeypatch)


@pytest.mark.parametrize("antenna", ["sector", "column", "element", PANEL])
def test_with_a_site_list_s_heights_and_tilts(antenna, tmp_path, monkeypatch):
    (tmp_path / "masts.csv").write_text(MASTS)
    layout = {"ap_placement": {"type": "sites", "file": tmp_path / "masts.csv"}, "n_users": 11, "channels_per_ap": 2}
    models = {"path_loss": "urban-macro", "buildings": "buildings", "shadowing": "3gpp", "antenna": antenna}
    check_against_numpy(load_scenario(**layout, **models, **FAST), monkeypatch)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda world: pickle.loads(pickle.dumps(world))])
def test_a_copy_goes_on_by_itself(clone):
    world = World(load_scenario("hetnet-traffic", n_users=9), Streams.from_seed(0, 2), threads=1)
    world.step(np.zeros_like(world.present))
    assert b"numba" not in pickle.dumps(world)  # Each process would compile a pickled kernel again.
    twin = clone(world)
    for ours, its in zip(list(instants(world)), list(instants(twin)), strict=True):
        for pair in zip(ours, its, strict=True):
            assert_array_equal(*pair)


class Keeper(Part):
    """A fading that keeps what it reads."""

    def step(self, scene, rng):
        self.kept = [*getattr(self, "kept", []), (scene.distance, scene.travelled, scene.azimuth)]
        return np.ones((scene.n_envs, scene.scenario.n_users, scene.scenario.n_channels))


def test_a_user_s_own_part_may_keep_the_distances_and_read_the_angles():
    scenario = load_scenario("macro", n_users=3, channels_per_ap=1, fading=Keeper(), **FAST)
    world = World(scenario, Streams.from_seed(0, 1), threads=1)
    assert isinstance(world.source._paths, CompiledPaths)
    list(instants(world, 2))
    for earlier, later in zip(*world.models.parts["fading"].kept[1:], strict=True):
        assert (earlier != later).all()


class Deeper(LogDistance):
    def loss_db(self, scene):
        return super().loss_db(scene) + 10


def test_a_subclass_of_a_built_in_model_is_run_as_it_is_written():
    ours, theirs = (
        World(load_scenario("mobile", path_loss=each), Streams.from_seed(0, 1), 1) for each in (LogDistance(), Deeper())
    )
    for first, second in zip(instants(ours), instants(theirs), strict=True):
        assert_allclose(first[0], 10 * second[0], rtol=1e-12)
