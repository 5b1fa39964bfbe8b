"""What the pixels say."""

import io
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image, ImageSequence

from jaspa_env import BatchEnv, InputError, Network
from jaspa_env.dynamics import Churn, Outages
from jaspa_env.model.spectrum import find_bands
from jaspa_env.rendering import Player, draw_picture, encode_gif, take_snapshot
from jaspa_env.rendering.canvas import Box, Canvas, shorten, text_width
from jaspa_env.rendering.channel_grid import draw_channels
from jaspa_env.rendering.network_map import draw_map
from jaspa_env.rendering.rate_chart import draw_chart
from jaspa_env.rendering.scales import band_name, rate_text
from jaspa_env.rendering.theme import ALARM, APS, FAINT, INK, PANEL, PLAYERS, tint

PLACES = {"ap_positions": [[2, 8], [8, 8]], "user_positions": [[2, 2], [8, 2]], "n_channels": 2}


def snapshot(scenario="paper-20x4", association=None, **keywords):
    batch = BatchEnv(1, scenario, **keywords)
    batch.reset(0, {"association": association})
    return take_snapshot(batch)


def drawn(panel, *arguments):
    canvas = Canvas(340, 340)
    panel(canvas, Box(0, 0, 340, 340), *arguments)
    return np.array(canvas.finish())


def where(pixels, colour):
    """(count, 2) the x and y of the pixels of a colour."""
    return np.argwhere((pixels == colour).all(-1))[:, ::-1]


def near(pixels, x, y, colour):
    """Whether the colour is at these metres, on a map with 30 pixels a metre and north up."""
    return (np.abs(where(pixels, colour) - [20 + 30 * x, 320 - 30 * y]).max(1) <= 8).any()


def test_a_snapshot_holds_the_environments_own_figures():
    batch = BatchEnv(3, "outage", presence="churn", max_power=2.0)
    _, info = batch.reset(0)
    seen, power, reachable = take_snapshot(batch, 2), batch.power[2], batch.network(2).reachable
    batch.step(3 - info["ap"])
    assert np.array_equal(seen.rates, info["rate"][2]) and np.array_equal(seen.association, info["ap"][2])
    assert np.array_equal(seen.linked, seen.rates > 0) and np.array_equal(seen.present, info["present"][2])
    assert np.array_equal(seen.down, ~reachable.any(0))
    np.testing.assert_allclose(seen.share, power / 2, rtol=1e-6)


def test_the_map_puts_users_in_their_aps_colour_and_links_them():
    pixels = drawn(draw_map, snapshot(association=[1, 1], **PLACES))
    assert near(pixels, 2, 8, APS[0]) and all(near(pixels, *place, APS[1]) for place in ((8, 8), (2, 2), (8, 2)))
    assert not near(pixels, 2, 2, APS[0]) and not len(where(pixels, ALARM))
    assert (pixels[167:173, 257:263] != PANEL).any() and (pixels[167:173, 77:83] == PANEL).all()


def test_the_map_marks_absent_users_lost_links_and_aps_that_are_down():
    flags = {"present": np.array([False, True]), "linked": np.zeros(2, bool), "down": np.array([False, True])}
    pixels = drawn(draw_map, replace(snapshot(association=[0, 1], **PLACES), **flags))
    assert near(pixels, 2, 2, FAINT) and near(pixels, 8, 2, ALARM) and near(pixels, 8, 8, ALARM)
    assert not len(where(pixels, APS[1])) and (pixels[110:230, 10:330] == PANEL).all()


def test_the_grid_is_dark_where_a_user_sends():
    network = Network([[0, 0, 1, 0], [0, 0, 0, 1]], [1, 0, 1, 0])  # In band order, the channels are 1, 3, 0, 2.
    pixels = drawn(draw_channels, snapshot(network, association=[1, 0]))
    cells = pixels[np.ix_([90, 250], [55, 135, 215, 295])]
    assert where(cells, APS[1]).tolist() == [[3, 0]] and where(cells, APS[0]).tolist() == [[1, 1]]
    assert where(cells, PANEL).tolist() == [[0, 0], [1, 0], [2, 1], [3, 1]]


def test_the_grid_loses_no_holder_when_cells_outnumber_pixels():
    gains = np.zeros((700, 700))
    gains[333, 555] = 1
    assert len(where(drawn(draw_channels, snapshot(Network(gains, [0] * 700)))[:320], APS[0]))


def test_bands_join_the_aps_that_share_a_frequency_through_others():
    bands = find_bands(np.array([0, 1, 2, 2, 3, 3, 4]), np.array([7, 1, 9, 8, 8, 7, 1]))
    assert bands.tolist() == [0, 1, 0, 0, 1] and [band_name(n) for n in (0, 25, 26)] == ["A", "Z", "AA"]


def test_the_grid_puts_the_aps_of_a_band_side_by_side():
    pixels = drawn(draw_channels, snapshot(n_users=2, n_aps=3, channels_per_ap=2, ap_band=[0, 1, 0]))
    assert np.argsort([where(pixels[326:], APS[ap])[:, 0].mean() for ap in range(3)]).tolist() == [0, 2, 1]


def test_a_lower_level_has_a_smaller_halo_and_bar_and_silence_is_no_lost_link():
    batch, halos, bars = BatchEnv(1, power_levels_db=(0, -40, "off"), **PLACES), [], []
    batch.reset(0)
    for level in range(3):
        batch.step([[2 * level, 1]])
        seen = take_snapshot(batch)
        on_map, in_grid = drawn(draw_map, seen), drawn(draw_channels, seen)
        halos.append(len(where(on_map, tint(APS[0], 0.14))))
        bars.append(len(where(in_grid[90:91, 300:], FAINT)))
        assert not len(where(on_map, ALARM)) and (len(where(in_grid[90:91, :300], APS[0])) > 100) == (level < 2)
    assert halos[0] > 1.3 * halos[1] > 10 * halos[2] and bars == [35, 24, 0]


def test_a_longer_queue_has_a_longer_bar():
    batch = BatchEnv(1, traffic={"type": "poisson", "rate": 1e4, "packet_bits": 1}, **PLACES)
    batch.reset(0)
    queue, seen = batch.step([[0, 1]])[-1]["queue"][0], take_snapshot(batch)
    assert queue.all() and np.array_equal(seen.queue, queue)
    step = seen.scenario.typical_rate * seen.scenario.step_seconds
    pixels = drawn(draw_channels, replace(seen, queue=np.array([0, 9 * step])))
    assert [len(where(pixels[y : y + 1, 300:], INK)) for y in (90, 250)] == [0, 18]  # ln 10 / ln 101 of 35 pixels


def test_the_chart_is_linear_and_hides_the_future():
    x, y = where(drawn(draw_chart, [np.arange(101.0)], 50, 100, "fair_rate"), PLAYERS[0]).T
    assert np.corrcoef(x, y)[0, 1] < -0.99
    assert (x.min(), x.max()) == pytest.approx((36, (36 + 330) / 2), abs=4)


def test_a_long_chart_keeps_a_dip_of_one_step():
    curve = np.full(100_001, 100.0)
    curve[54_321] = 0
    assert (drawn(draw_chart, [curve], 100_000, 100_000, "fair_rate")[300, 190:202] < 200).any()


@pytest.mark.parametrize(
    "keywords",
    [
        {"n_users": 1, "n_aps": 1, "n_channels": 1},
        {"n_users": 500, "n_aps": 400, "n_channels": 400},
        {"max_power": 0.0},
        {"n_aps": 60, "reuse": 30, "power_levels_db": (0, "off"), "reward": "fair", "presence": Churn(1, 1e9)},
        {"traffic": {"type": "poisson", "rate": 1.0}, "n_users": 500, "reuse": 1, "power_levels_db": (0, -3)},
        {"noise": 1e20},
        {"presence": Churn(1, 1e9), "outage": Outages(1, 1e9)},
        {"name": "调查\n" * 200, "area": 1e6},
        {"scenario": Network(np.ones((300, 90)), np.arange(90))},
        {"scenario": Network([[1]], [0], user_positions=[[-5e6, 3]], ap_positions=[[-5e6, 3]])},
    ],
    ids=lambda keywords: next(iter(keywords)),
)
@pytest.mark.filterwarnings("error")
def test_odd_networks_are_drawn(keywords):
    seen = snapshot(**keywords)
    player = Player("", seen, seen.rates.sum(keepdims=True))
    assert draw_picture([player]).size == (800, 464) and draw_picture([player] * 2).size == (800, 704)


def test_a_picture_takes_one_or_two_players():
    with pytest.raises(InputError, match="one or two"):
        draw_picture([])


def test_labels():
    assert [rate_text(rate) for rate in (0, 248.66, 1.5e6)] == ["0 bit/s", "248.7 bit/s", "1.500 Mbit/s"]
    short = shorten("runs/" + "x" * 99 + "/policy.npz", 150)
    assert short.startswith("runs/") and short.endswith(".npz") and text_width(short) <= 150


def test_a_gif_plays_back_its_frames_with_no_trails():
    batch, frames = BatchEnv(1, "mobile", step_seconds=1.0), []
    batch.reset(0)
    for ap in range(3):
        batch.step([[ap] * 20])
        frames.append(draw_picture([Player("", take_snapshot(batch), np.arange(4.0))]))
    played = ImageSequence.all_frames(Image.open(io.BytesIO(encode_gif(frames, 5, 4))))
    assert [frame.info["duration"] for frame in played] == [200, 200, 2000]
    for frame, shown in zip(frames, played, strict=True):
        error = np.abs(np.array(frame, int) - np.array(shown.convert("RGB")))
        assert error.mean() < 1 and error.max() < 90
