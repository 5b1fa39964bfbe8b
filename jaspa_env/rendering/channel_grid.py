"""Who holds which channel: a row for each user, a column for each channel."""

from __future__ import annotations

import numpy as np
from PIL import Image

from jaspa_env.rendering.canvas import Box, Canvas
from jaspa_env.rendering.scales import round_step
from jaspa_env.rendering.snapshot import Snapshot
from jaspa_env.rendering.theme import APS, MUTED, PANEL, PAPER, RULE, ap_colour, tint

SHARES = (1e-4, 0.1, 0.3)  # A cell gets one shade darker at each of these shares of the user's budget.
STRENGTHS = (0.0, 0.14, 0.5, 0.75, 1.0)  # another AP's band; the user's band, unused; then the three shades
_SHADES = np.array([[tint(colour, strength) for strength in STRENGTHS] for colour in APS], np.uint8)


def draw_channels(canvas: Canvas, box: Box, snapshot: Snapshot) -> None:
    canvas.text(box.left, box.top + 6, "Who holds which channel", bold=True)
    canvas.text(box.right, box.top + 6, "rows are users; dark is more power", MUTED, 10, "r")
    grid = Box(box.left + 8 + 6 * len(str(len(snapshot.present) - 1)), box.top + 18, box.right, box.bottom - 16)
    order = np.argsort(snapshot.channel_ap, kind="stable")
    owner = snapshot.channel_ap[order]
    on_band = snapshot.linked[:, None] & (snapshot.association[:, None] == owner)
    level = on_band * (1 + sum((snapshot.share[:, order] >= share).astype(np.uint8) for share in SHARES))
    (rows, row_gaps), (columns, column_gaps) = _cells(len(level), grid.height), _cells(len(order), grid.width)
    # Where cells outnumber pixels, a pixel shows the darkest of its cells, so that no holder vanishes.
    level = np.maximum.reduceat(np.maximum.reduceat(level, rows, axis=0), columns, axis=1)
    if grid.height < 2 * len(snapshot.present):  # A row of one pixel is too faint to see, so thicken it.
        level[1:] = np.maximum(level[1:], level[:-1])
    pixels = _SHADES.reshape(-1, 3).take(owner[columns] % len(APS) * len(STRENGTHS) + level, axis=0)
    pixels[row_gaps] = PANEL
    pixels[:, column_gaps] = PANEL
    edges = np.flatnonzero(np.diff(owner[columns], prepend=-1, append=-1))
    if len(edges) <= grid.width // 12:
        pixels[:, edges[1:-1] - 1] = PAPER
    canvas.paste(Image.fromarray(pixels), grid.left, grid.top)

    for first, last in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True):
        ap, left, right = int(owner[columns[first]]), grid.left + first, grid.left + last - 1
        down = snapshot.down[ap]
        canvas.box((left, grid.bottom + 2, right, box.bottom), RULE if down else ap_colour(ap))
        if right - left >= 14:
            name = f"AP {ap}{' down' * bool(down)}" if right - left >= 64 else str(ap)
            canvas.text((left + right) / 2, grid.bottom + 9, name, MUTED if down else PAPER, 10, "m")
    n_users = len(snapshot.present)
    for user in range(0, n_users, int(round_step(max(1, 11 * n_users / grid.height)))):
        canvas.text(grid.left - 4, grid.top + (user + 0.5) * grid.height / n_users, str(user), MUTED, 9, "r")


def _cells(count: int, pixels: int) -> tuple[np.ndarray, np.ndarray]:
    """The first cell under each pixel, and which pixels are gaps between cells that are large enough for gaps."""
    cell = np.arange(pixels) * count // pixels
    return cell, (np.diff(cell, append=count - 1) > 0) & (pixels >= 4 * count)
