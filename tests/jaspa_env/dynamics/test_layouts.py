"""Hexagonal sites and halls: the ground, wrap-around, and where users and picos are dropped."""

import numpy as np
import pytest

from jaspa_env import BatchEnv, Scenario, load_scenario
from jaspa_env.dynamics import ByCell, GaussMarkov, Hall, Hexagonal, RandomWaypoint
from jaspa_env.dynamics.regions import Hexagons, as_complex
from jaspa_env.support.streams import Streams
from jaspa_env.world.world import World


def scene(members, scenario):
    return World(scenario, Streams.from_seed(0, members), threads=1).models.scene


def nearest_of_seven(direct, rings, spacing):
    """The copies of a layout lie rings + 1 steps away at 30 degrees and `rings` at 90, and at each sixth of a turn."""
    first = spacing * ((rings + 1) * np.exp(1j * np.pi / 6) + rings * 1j)
    ways = direct[..., None] - np.append(0, first * np.exp(1j * np.pi / 3 * np.arange(6)))
    return np.take_along_axis(ways, np.abs(ways).argmin(-1)[..., None], -1)[..., 0]


def links(users, aps):
    return as_complex(users)[..., :, None] - as_complex(aps)[..., None, :]


@pytest.mark.parametrize("rings, count", [(0, 1), (1, 7), (2, 19), (3, 37), (7, 169)])
def test_wrap_around_takes_the_nearest_of_seven_images(rings, count):
    region = Hexagons(rings, 200, wraps=True)
    users = region.points(np.random.default_rng(0).random((500, 2)))
    assert len(np.unique(region.sites.round(6), axis=0)) == count
    assert region.contains(users).all() and region.contains(region.sites).all()
    assert ((users >= 0) & (users <= region.size)).all()
    ways = region.offset(region.sites, users[:, None])
    np.testing.assert_allclose(ways, nearest_of_seven(links(users, region.sites), rings, 200), atol=1e-8)
    assert np.abs(ways).max() <= region.longest_link


def test_with_wrap_around_every_site_is_central():
    region = Hexagons(2, 500, wraps=True)
    apart = np.sort(np.abs(region.offset(region.sites, region.sites[:, None])))
    np.testing.assert_allclose(apart, np.tile(np.repeat([0, 500, 500 * 3**0.5, 1000], [1, 6, 6, 6]), (19, 1)))


def test_a_point_outside_folds_to_its_image():
    region = Hexagons(2, 500, wraps=True)
    points = np.random.default_rng(0).uniform(-4000, 6000, (2000, 2))
    folded = region.fold(points)
    assert region.contains(folded).all() and 0 < region.contains(points).mean() < 0.1
    assert np.abs(links(folded, region.sites)).min(-1).max() <= 500 / 3**0.5
    np.testing.assert_allclose(region.offset(points, folded), 0, atol=1e-8)


@pytest.mark.parametrize("wraps", [True, False])
@pytest.mark.parametrize("mobility", [RandomWaypoint(100, 200), GaussMarkov(150)], ids=["waypoint", "markov"])
def test_an_environments_gains_follow_walking_users_round_the_edge(mobility, wraps):
    layout = Hexagonal(rings=1, site_distance=100, sectors=1, wrap_around=wraps)
    batch = BatchEnv(ap_placement=layout, mobility=mobility, step_seconds=0.1, fading="flat", channels_per_ap=1)
    batch.reset(0)
    jumps = []
    for _ in range(20):
        before = batch.network().user_positions.copy()
        batch.step(batch.actions)
        network = batch.network()
        direct = links(network.user_positions, network.ap_positions)
        metres = np.abs(nearest_of_seven(direct, 1, 100) if wraps else direct)
        np.testing.assert_allclose(network.gains, metres**-2.0)
        if wraps or isinstance(mobility, GaussMarkov):  # A straight leg may cut across a notch in the outline.
            assert batch.scenario.region.contains(network.user_positions).all()
        assert batch.episode.world.models.scene.travelled.max() < 21
        jumps.append(np.abs(as_complex(network.user_positions - before)).max())
    assert (max(jumps) > 100) == wraps


@pytest.mark.parametrize("sectors", [1, 2, 3, 6])
def test_each_cell_gets_its_users_uniformly(sectors):
    layout, n_cells = Hexagonal(sectors=sectors), 7 * sectors
    scenario = Scenario(
        n_users=2 * n_cells, ap_placement=layout, placement="by-cell", antenna="omni", channels_per_ap=1
    )
    made = scene(4000 // n_cells, scenario)
    cell = np.arange(2 * n_cells) % n_cells
    assert (made.distance.argmin(-1) // sectors == cell // sectors).all()
    metres, azimuth = (values[:, np.arange(len(cell)), cell] for values in (made.distance, made.azimuth))
    assert np.abs(azimuth).max() <= 180 / sectors + 1e-9 and abs(azimuth.mean()) < 5 / sectors
    assert np.mean(metres**2) == pytest.approx(5 / 36 * 500**2, rel=0.02)  # a hexagon's second moment
    assert np.mean(metres < 125) == pytest.approx(np.pi * 125**2 / (3**0.5 / 2 * 500**2), abs=0.015)


@pytest.mark.parametrize("wraps", [True, False])
def test_picos_and_users_keep_their_least_distances(wraps):
    layout = Hexagonal(rings=1, picos_per_cell=2, wrap_around=wraps)
    scenario = load_scenario("hetnet", ap_placement=layout, n_users=189, placement=ByCell(2 / 3))
    made, offset = scene(10, scenario), scenario.region.offset
    assert scenario.cells.tier.tolist() == [0] * 21 + [1] * 42
    macros, picos = made.ap_positions[:, :21], made.ap_positions[:, 21:]
    assert 75 <= np.abs(links(picos, macros)).min() < 80
    assert 40 <= np.abs(offset(picos[:, None], picos[:, :, None]))[:, ~np.eye(42, dtype=bool)].min() < 45
    own = as_complex(picos - macros.repeat(2, axis=1)) / np.exp(1j * np.radians(scenario.cells.azimuth[:21].repeat(2)))
    assert np.abs(np.angle(own, deg=True)).max() <= 60 and np.abs(own).max() <= 500 / 3**0.5
    assert 35 <= made.distance[..., :21].min() < 45 and 10 <= made.distance[..., 21:].min() < 11
    assert ((made.distance[:, :126, 21:] <= 40).sum(1) >= 3).all()  # Each pico has its share of the crowd.
    assert scenario.region.contains(made.user_positions).all()


def test_the_hall_is_the_standards_office():
    scenario = Scenario(ap_placement="hall", n_users=500)
    made = scene(4, scenario)
    assert (made.ap_positions[0] - [60, 25]).tolist() == [[x, y] for y in (-10, 10) for x in range(-50, 51, 20)]
    users = made.user_positions.reshape(-1, 2)
    assert scenario.region.contains(users).all() and users.std(0) == pytest.approx([120 / 12**0.5, 50 / 12**0.5], 0.04)
    own = Scenario(ap_placement=Hall(30, 10, sites=[[5, 5], [25, 5]], sectors=2), antenna="sector")
    assert scene(1, own).ap_positions[0].tolist() == [[5, 5], [5, 5], [25, 5], [25, 5]]


@pytest.mark.parametrize(
    "given, expected",
    [(None, [30, 150, 270]), (0, [0, 120, 240]), ([90], [90, 210, 330]), ([0, 10, 20], [0, 10, 20])],
)
def test_a_sites_sectors_turn_together_unless_each_is_given(given, expected):
    scenario = Scenario(ap_placement=Hexagonal(rings=0), antenna="sector", ap_azimuth=given)
    assert scenario.cells.azimuth.tolist() == expected


def walk_statistics(region, positions):
    """From the positions at two instants: the spread round the middle, the mean stride, and the share at rest."""
    stride = np.abs(region.offset(*positions))
    spread = np.abs(as_complex(positions[0]) - complex(*region.size / 2))
    return [spread.mean(), stride.mean(), np.mean(stride < 1e-9)]


@pytest.mark.parametrize(
    "ground",
    [{"area": 30}, {"ap_placement": Hall(60, 15, 1, 1)}, {"ap_placement": Hexagonal(0, 40, sectors=1)}],
    ids=["square", "hall", "wrapped"],
)
def test_the_steady_state_is_that_of_a_long_walk(trace, ground):
    settings = {"n_users": 100, "n_aps": 1, "n_channels": 1, "step_seconds": 1, "fading": "flat", **ground}
    region = Scenario(mobility="random-waypoint", **settings).region
    walk = trace("mobility", 400, 20, mobility=RandomWaypoint(0.5, 4, 3), **settings)
    expected = np.mean([walk_statistics(region, walk[t : t + 2]) for t in range(150, 400, 10)], axis=0)
    steady = trace("mobility", 8, 200, mobility=RandomWaypoint(0.5, 4, 3, steady_state=True), **settings)
    for t in (0, 2, 7):
        assert walk_statistics(region, steady[t : t + 2]) == pytest.approx(expected, rel=0.04)
    assert walk_statistics(region, walk[:2])[1] > 1.3 * expected[1]  # Without it, users start too fast.
