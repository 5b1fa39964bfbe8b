"""A single hexagonal site with copies of itself, against the formulas and a layout of seven sites."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaspa_env import BatchEnv, InputError, load_scenario, optimum, save_scenario
from jaspa_env.support.streams import Streams
from jaspa_env.world.world import World
from tests.twins import downlink as twin

MACROS = {
    "path_loss": "hetnet-macro", "antenna": {"type": "sector", "tilt": 105}, "ap_power_dbm": 46, "min_ap_distance": 35,
    "placement": "by-cell",
}  # fmt: skip


def layout(**settings):
    return {"type": "hexagonal", "rings": 0, "picos_per_cell": 4} | settings


def strongest_links(count, **settings):
    """Each user's SINR in dB at its strongest AP, and whether that is a pico."""
    scenario = load_scenario("hetnet", **settings)
    world, sinrs, tiers = World(scenario, Streams.from_seed(0, count), threads=1), [], []
    for net in map(world.network, range(count)):
        signal = net.gains * net.ap_power
        heard = signal.sum(1) + (0 if net.image_gains is None else net.image_gains @ net.ap_power)
        sinrs.append(signal.max(1) / (heard - signal.max(1) + net.noise[0]))
        tiers.append(scenario.cells.tier[signal.argmax(1)])
    return 10 * np.log10(sinrs), np.array(tiers)


def test_one_site_has_the_sinrs_of_seven():
    one, on_picos = strongest_links(70)
    seven, of_seven = strongest_links(10, n_users=1260, ap_placement=layout(rings=1))
    assert_allclose(np.percentile(one, [5, 50, 95]), np.percentile(seven, [5, 50, 95]), atol=0.5)
    assert [on_picos.mean(), of_seven.mean()] == pytest.approx([0.38, 0.38], abs=0.02)
    assert np.median(strongest_links(20, ap_placement=layout(isolated=True))[0]) > np.median(seven) + 0.5


def test_the_copies_stand_at_seven_sites_that_wrap_round():
    scenario = load_scenario("hetnet", ap_placement=layout(picos_per_cell=0), shadowing=None, **MACROS)
    net = World(scenario, Streams.from_seed(0, 1), threads=1).network(0)
    ring = np.append(0, 500 * np.exp(1j * np.radians(30 + 60 * np.arange(6))))
    sites = complex(*net.ap_positions[0]) + ring[:, None] + ring * (2 + np.exp(1j * np.pi / 3))
    ways = (net.user_positions @ [1, 1j])[:, None, None] - sites
    way = np.take_along_axis(ways, np.abs(ways).argmin(-1, keepdims=True), -1)  # (N, 7, 1)
    azimuth = np.angle(way * np.exp(-1j * np.radians([30, 150, 270])), deg=True)
    below = np.degrees(np.arctan(30.5 / np.abs(way)))
    pattern = np.minimum(np.minimum(12 * (azimuth / 70) ** 2, 25) + np.minimum(12 * ((below - 15) / 10) ** 2, 20), 25)
    gains = 10 ** ((14 - pattern - 148.1 - 37.6 * np.log10(np.abs(way) / 1000)) / 10)
    assert_allclose(net.gains, gains.max(1), rtol=1e-3)
    assert_allclose(net.image_gains, gains.sum(1) - gains.max(1), rtol=1e-3)


def test_gains_do_not_jump_where_a_user_wraps_round():
    mobility = {"type": "gauss-markov", "mean_speed": 2.0}
    world = World(load_scenario("hetnet", mobility=mobility, step_seconds=0.1), Streams.from_seed(0, 2), threads=1)
    wrapped = 0
    for _ in range(60):
        before, places = world.source.path_gain.copy(), world.models.scene.user_positions.copy()
        world.step(np.zeros_like(world.present))
        wrapped += (np.abs(world.models.scene.user_positions - places) > 100).any(-1).sum()
        assert np.abs(10 * np.log10(world.source.path_gain / before)).max() < 6
    assert wrapped > 2


@pytest.mark.parametrize("idle", ["silent", "on"])
def test_a_copy_sends_only_while_its_original_does(idle):
    batch = BatchEnv(2, "hetnet", n_users=6, idle=idle)
    info = batch.reset(0)[1]
    for e in range(2):
        assert_allclose(info["rate"][e], twin.flat_rates(batch.network(e), info["ap"][e]), rtol=1e-8)


def test_the_proved_optimum_counts_the_copies(tmp_path):
    batch = BatchEnv(1, "hetnet", n_users=30)
    batch.reset(0)
    best = optimum(batch.network(), objective="fair")
    assert_allclose(batch.step(best.association[None])[-1]["rate"][0], best.rates, rtol=1e-8)
    save_scenario(load_scenario(batch.network()), tmp_path / "one.toml")
    again = BatchEnv(1, tmp_path / "one.toml").reset(0, {"association": best.association})[1]
    assert_allclose(again["rate"][0], best.rates, rtol=1e-8)


def test_a_file_of_version_1_keeps_its_isolated_site(tmp_path):
    text = (
        'version = {}\nlink = "downlink"\nreuse = 1\nantenna = "sector"\n[ap_placement]\ntype = "hexagonal"\nrings = 0'
    )
    for version in (1, 2):
        (tmp_path / "site.toml").write_text(text.format(version))
        batch = BatchEnv(1, tmp_path / "site.toml")
        batch.reset(0)
        assert (batch.network().image_gains is None) == (version == 1)


@pytest.mark.parametrize("name", ["macro", "macro-scheduled"])
def test_an_uplink_refuses_a_single_site_unless_it_is_isolated(name):
    with pytest.raises(InputError, match="rings=1 in ap_placement, or isolated=True"):
        load_scenario(name, ap_placement={"type": "hexagonal", "rings": 0})
    assert load_scenario(name, ap_placement={"type": "hexagonal", "rings": 0, "isolated": True}).n_aps == 3
