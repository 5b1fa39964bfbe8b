"""Buildings, sight, shadowing and tiers; and scenarios that use them all."""

import numpy as np
import pytest

from jaspa_env import BatchEnv, InputError, Scenario, load_scenario
from jaspa_env.dynamics import Buildings, Hexagonal, LogNormal, Omni, PathLoss, StandardShadowing, UrbanMacro
from jaspa_env.scenario.toml_file import save_scenario
from jaspa_env.support.streams import Streams
from jaspa_env.world.world import World

CELLS = {"ap_placement": "hexagonal", "antenna": "sector", "channels_per_ap": 1, "fading": "flat", "n_users": 100}
ONE_SITE = {  # without copies or a tilt
    "ap_placement": Hexagonal(rings=0, picos_per_cell=4, isolated=True),
    "antenna": ["sector", {"type": "omni", "gain_dbi": 5}],
}
EVERYTHING = {
    "n_users": 12,
    "ap_placement": {"type": "hexagonal", "rings": 0, "picos_per_cell": 2, "pico_to_pico": 60.0},
    "placement": {"type": "by-cell", "hotspot_share": 0.5},
    "path_loss": ["urban-macro", "urban-micro"],
    "antenna": [{"type": "column", "tilt": 100}, {"type": "pattern", "gain_dbi": 5, "horizontal_db": [0, 3, 9]}],
    "buildings": {"indoor_share": 0.5},
    "shadowing": {"type": "3gpp", "correlation": 0.5},
    "mobility": "random-waypoint",
    "min_ap_distance": [100, 20],
    "ap_azimuth": [0, 45],
    "channels_per_ap": 1,
}
STEADY = {
    "ap_placement": {"type": "hall", "sites": [[10, 10], [50, 30]]},
    "path_loss": [{"type": "log-distance", "ap_height": height, "user_height": 1} for height in (3, 6)],
    "shadowing": {"type": "log-normal", "correlation": 0.3},
    "mobility": {"type": "random-waypoint", "steady_state": True},
    "n_channels": 2,
}


def world(members=1, scenario=None, **keywords):
    return World(scenario or Scenario(**keywords), Streams.from_seed(0, members), threads=1)


def decibels(gain):
    return 10 * np.log10(gain)


def in_sight(made):
    """(E, N, W), told from the loss: it is that of the same links with sight="los"."""
    clear = UrbanMacro(sight="los").loss_db(made.models.scene)
    return np.isclose(-decibels(made.models.values["path_loss"]), clear, rtol=0, atol=1e-6)


@pytest.mark.parametrize("high_loss_share, wall, sigma", [(0, 13.40, 4.4), (1, 30.69, 6.5)])
def test_buildings(high_loss_share, wall, sigma):
    """At 6 GHz glass, coated glass and concrete lose 3.2, 24.8 and 29 dB."""
    buildings = Buildings(high_loss_share=high_loss_share)
    made = world(
        1000, n_users=100, n_aps=1, n_channels=1, path_loss="log-distance", carrier_hz=6e9, buildings=buildings
    )
    values = made.models.values["buildings"]
    inside = values[..., 1] > 0
    assert inside.mean() == pytest.approx(0.8, abs=0.01) and not values[~inside].any()
    height, depth, loss = values[inside].T
    floors = [sum(1 / top for top in range(4, 9) if floor < top) / 5 for floor in range(8)]
    assert np.bincount((height / 3).astype(int)) / len(height) == pytest.approx(floors, abs=0.01)
    assert depth.mean() == pytest.approx(25 / 3, abs=0.15) and depth.max() < 25
    assert [(loss - depth / 2).mean(), (loss - depth / 2).std()] == pytest.approx([wall, sigma], abs=0.15)


def test_sight_indoors_follows_the_way_to_the_wall():
    places = {"area": 60, "ap_positions": [[0, 0]], "user_positions": [[60, 0]] * 100, "n_channels": 1}
    made = world(200, path_loss="urban-macro", buildings=Buildings(1, min_floors=1, max_floors=1), **places)
    outside = 60 - made.models.scene.indoors.depth
    chance = 18 / outside + np.exp(-outside / 63) * (1 - 18 / outside)
    assert in_sight(made).mean() == pytest.approx(chance.mean(), abs=0.01)  # 0.63, against 0.57 at 60 m


def test_sectors_share_sight_and_shadowing_and_sites_do_not(each_part_runs):
    made = world(30, path_loss="urban-macro", shadowing="3gpp", mobility={"type": "gauss-markov"}, **CELLS)
    for _ in range(2):
        for role in ("path_loss", "shadowing"):
            by_site = made.models.values[role].reshape(-1, 7, 3)
            assert (by_site == by_site[..., :1]).all()
        sites = decibels(made.models.values["shadowing"][..., ::3]).reshape(-1, 7)
        assert np.abs(np.corrcoef(sites.T) - np.eye(7)).max() < 0.06
        made.step(np.zeros_like(made.present))


def test_the_shadowing_follows_each_links_state():
    made = world(100, path_loss="urban-macro", shadowing="3gpp", buildings=Buildings(0.3), **CELLS)
    shadowing, clear = decibels(made.models.values["shadowing"]), in_sight(made)
    inside = np.broadcast_to(made.models.scene.indoors.depth > 0, clear.shape)
    spreads = [shadowing[links].std() for links in (clear & ~inside, ~clear & ~inside, inside)]
    assert spreads == pytest.approx([4, 6, 7], rel=0.04)


@pytest.mark.parametrize("shadowing", [StandardShadowing(0.5), LogNormal(6, 50, correlation=0.5)])
def test_a_users_links_stay_correlated_while_it_walks(trace, shadowing):
    walking = {"mobility": {"type": "gauss-markov", "mean_speed": 25, "speed_spread": 0}, "step_seconds": 1}
    values = trace("shadowing", 4, 50, path_loss=UrbanMacro(sight="nlos"), shadowing=shadowing, **walking, **CELLS)
    values = decibels(values[..., ::3]).reshape(5, -1, 7)
    for instant in values[[0, -1]]:
        assert np.corrcoef(instant.T) == pytest.approx(0.5 + 0.5 * np.eye(7), abs=0.04)
        assert instant.std() == pytest.approx(6, rel=0.03)
    assert np.corrcoef(values[0].ravel(), values[2].ravel())[0, 1] == pytest.approx(np.exp(-1), abs=0.03)


def test_each_tier_has_its_own_loss_antenna_shadowing_and_power():
    made = world(20, load_scenario("hetnet", **ONE_SITE))
    scene, values, network = made.models.scene, made.models.values, made.network(0)
    log_km = np.log10(scene.distance[0] / 1000)
    macros = 14 - np.minimum(12 * (scene.azimuth[0] / 70) ** 2, 25) - 148.1 - 37.6 * log_km
    expected = np.where(np.arange(15) < 3, macros, 5 - 160.7 - 36.7 * log_km)
    np.testing.assert_allclose(decibels(network.gains / values["shadowing"][0]), expected, atol=0.01)
    assert decibels(network.ap_power) + 30 == pytest.approx([46] * 3 + [30] * 12)
    shadowing = decibels(values["shadowing"])
    assert [shadowing[..., :3].std(), shadowing[..., 3:].std()] == pytest.approx([8, 10], rel=0.04)
    assert np.corrcoef(shadowing[..., 0].ravel(), shadowing[..., 5].ravel())[0, 1] == pytest.approx(0.5, abs=0.04)


def test_each_ap_may_have_its_own_height_antenna_and_power():
    places = {"area": 20, "ap_positions": [[0, 0], [20, 0]], "user_positions": [[10, 0]], "n_channels": 2}
    losses = [{"type": "log-distance", "exponent": 2, "reference_loss_db": 0, "ap_height": each} for each in (10, 30)]
    antennas = [{"type": "omni", "gain_dbi": 3}, "element"]
    settings = {"path_loss": losses, "antenna": antennas, "ap_azimuth": [0, 180]}
    network = world(fading="flat", **places, **settings).network(0)
    element = 8 - 12 * (np.degrees(np.arctan(3)) / 65) ** 2
    assert decibels(network.gains[0]) == pytest.approx([3 - decibels(200), element - 30])
    assert world(link="downlink", ap_power_dbm=[30, 20], **places, **settings).network(0).ap_power == pytest.approx(
        [1, 0.1]
    )


class Rippled(Omni):
    def pattern_dbi(self, zenith, azimuth):
        return np.cos(np.radians(azimuth))


@pytest.mark.parametrize("kinds", [(0, 0, 1, 1), (0, 1, 0, 1)])
def test_each_aps_own_models_follow_walking_users(kinds):
    aps, kinds = np.array([[0.0, 0], [40, 0], [0, 40], [40, 40]]), np.array(kinds)
    loss = {"type": "log-distance", "reference_loss_db": 0}
    made = world(
        2,
        n_users=11,
        n_channels=4,
        area=40,
        ap_positions=aps,
        path_loss=[loss | {"exponent": 2 + kind, "ap_height": 5 + 10 * kind} for kind in kinds.tolist()],
        antenna=[Omni(3), "element", Rippled(), "element"],
        mobility={"type": "gauss-markov", "mean_speed": 5},
        step_seconds=1,
    )
    for _ in range(3):
        made.step(np.zeros((2, 11), bool))
        east, north = np.moveaxis(made.models.scene.user_positions[:, :, None] - aps, -1, 0)
        ground, rise, azimuth = np.hypot(east, north), 5 + 10 * kinds, np.arctan2(north, east)
        dbi = 8 - np.minimum(12 * np.degrees(np.hypot(azimuth, np.arctan2(rise, ground))) ** 2 / 65**2, 30)
        dbi[..., 0], dbi[..., 2] = 3, np.cos(azimuth[..., 2])
        expected = dbi - (2 + kinds) * decibels(np.hypot(ground, rise))
        np.testing.assert_allclose(decibels(made.source.path_gain), expected, atol=1e-9)


class Fixed(PathLoss):
    def loss_db(self, scene):
        return np.full(scene.distance.shape, 77.0)


def test_a_users_own_model_may_serve_one_tier():
    made = world(2, load_scenario("hetnet", path_loss=["hetnet-macro", Fixed()], shadowing=None, **ONE_SITE))
    np.testing.assert_allclose(decibels(made.models.values["path_loss"][..., 3:]), -77)


def gains_after_two_steps(scenario, members, seed):
    made = World(scenario, Streams.from_seed(seed, members), threads=1)
    for _ in range(2):
        made.step(np.zeros_like(made.present))
    return [made.network(member).gains for member in range(members)]


@pytest.mark.parametrize("settings", [EVERYTHING, STEADY], ids=["tiers", "steady"])
def test_results_do_not_depend_on_the_batch(settings):
    scenario = Scenario(**settings)
    alone = [gains_after_two_steps(scenario, 1, seed)[0] for seed in range(3, 8)]
    assert np.array_equal(gains_after_two_steps(scenario, 5, 3), alone)


@pytest.mark.parametrize("settings", [EVERYTHING, STEADY, "3gpp-uma", "3gpp-indoor", "hetnet", "hall", "macro"])
def test_a_saved_scenario_loads_back_the_same(settings, tmp_path):
    scenario = load_scenario(settings) if isinstance(settings, str) else Scenario(**settings)
    save_scenario(scenario, tmp_path / "saved.toml")
    loaded = load_scenario(tmp_path / "saved.toml")
    assert loaded.parts() == scenario.parts() and np.array_equal(loaded.ap_budget, scenario.ap_budget)
    assert np.array_equal(gains_after_two_steps(loaded, 1, 0), gains_after_two_steps(scenario, 1, 0))


@pytest.mark.parametrize(
    "scenario, changes, message",
    [
        ("macro", {"carrier_hz": 0.4e9}, "0.5 to 100 GHz, and carrier_hz"),
        ("macro", {"path_loss": {"type": "urban-macro", "ap_height": 151}}, "at most 150"),
        ("macro", {"path_loss": {"type": "urban-macro", "user_height": 1}}, "user_height"),
        ("macro", {"path_loss": {"type": "urban-macro", "user_height": 3}}, "max_floors"),
        ("macro", {"ap_placement": Hexagonal(site_distance=4000)}, "up to 5000 m.*ap_placement"),
        ("macro", {"ap_placement": {"type": "hexagonal", "sectors": 4}}, "sectors must be 1, 2, 3 or 6"),
        ("macro", {"ap_placement": {"type": "hexagonal", "rings": -1}}, "rings"),
        ("macro", {"n_aps": 5}, "n_aps=5.*has 21"),
        ("macro", {"antenna": {"type": "column", "tilt": 12}}, "tilt counts from the zenith"),
        ("macro", {"antenna": {"type": "pattern", "horizontal_db": [0, -3]}}, r"horizontal_db\[1\]"),
        ("macro", {"buildings": {"max_floors": 9}}, "max_floors"),
        ("macro", {"buildings": {"indoor_share": 80}}, "indoor_share"),
        ("macro", {"shadowing": {"type": "3gpp", "correlation": 1.5}}, "correlation"),
        ("macro", {"path_loss": "log-distance", "shadowing": None}, "no ap_height"),
        ("macro", {"path_loss": ["urban-macro"] * 21}, "sectors of a site share"),
        ("macro", {"placement": {"type": "by-cell", "hotspot_share": 0.5}}, "picos_per_cell"),
        ("macro", {"mobility": {"type": "random-waypoint", "steady_state": True}}, "steady_state and min_ap_distance"),
        ("macro", {"min_ap_distance": 300}, "min_ap_distance leaves"),
        ("macro", {"ap_azimuth": [0, 120]}, "ap_azimuth lists 2"),
        ("hetnet", {"carrier_hz": 3.5e9}, "2 GHz, and carrier_hz"),
        ("hetnet", {"buildings": "buildings"}, "wall_loss_db"),
        ("hetnet", {"ap_power_dbm": [46, 30, 20]}, "ap_power_dbm lists 3"),
        ("hetnet", {"antenna": ["omni"] * 3}, "antenna lists 3"),
        ("hetnet", {"path_loss": ["hetnet-macro", "inverse-square"]}, "path_loss mixes"),
        ("hetnet", {"ap_placement": Hexagonal(0, 100, picos_per_cell=1)}, "no room for picos_per_cell"),
        ("hall", {"ap_placement": {"type": "hall", "width": 200}}, "up to 150 m"),
        ("hall", {"ap_placement": {"type": "hall", "columns": 8}}, "outside the hall"),
        ("hall", {"buildings": "buildings"}, "buildings=None"),
        ("hall", {"placement": "by-cell"}, "needs ap_placement"),
        ("hall", {"path_loss": "log-distance"}, "takes its sigma from a 3GPP path_loss"),
        ("hall", {"user_positions": [[10, 60]]}, "user_positions.*outside"),
    ],
)
def test_an_error_names_the_setting(scenario, changes, message):
    with pytest.raises(InputError, match=message):
        BatchEnv(1, scenario, **changes).reset(0)
