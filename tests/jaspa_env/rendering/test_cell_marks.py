"""Sectors and small cells on the map."""

import numpy as np

from jaspa_env import load_scenario
from jaspa_env.dynamics.cells import Cells
from jaspa_env.rendering.canvas import Canvas
from jaspa_env.rendering.cell_marks import CellMarks
from jaspa_env.rendering.theme import PAPER, ap_colour


def drawn(cells, sites):
    canvas, marks = Canvas(400, 400), CellMarks(cells, sites)
    for ap in range(len(sites)):
        marks.draw(canvas, ap, ap_colour(ap))
    return np.array(canvas.finish())


def test_a_wedge_faces_its_boresight_and_a_pico_stands_at_its_place():
    pixels = drawn(Cells.of_sites(1, 3, small_cells=1), np.array([[200, 200]] * 3 + [[50, 80]], float))
    y, x = np.array([np.argwhere((pixels == ap_colour(ap)).all(-1)).mean(0) for ap in range(4)]).T
    np.testing.assert_allclose(np.degrees(np.arctan2(200 - y, x - 200))[:3], [30, 150, -90], atol=10)
    np.testing.assert_allclose([x[3], y[3]], [50, 80], atol=1.5)


def test_57_sectors_leave_most_of_the_ground_in_view():
    scenario, spacing = load_scenario("3gpp-uma"), 66  # pixels, as in a frame
    pixels = drawn(scenario.cells, 20 + scenario.region.sites.repeat(3, axis=0) * spacing / 500)
    assert 0.05 < (pixels != PAPER).any(-1).sum() / (19 * 3**0.5 / 2 * spacing**2) < 0.15
