"""Frames to files: a small GIF, or one still picture."""

from __future__ import annotations

import io
from collections.abc import Iterable

from PIL import Image

from jaspa_env.errors import InputError
from jaspa_env.rendering.channel_grid import STRENGTHS
from jaspa_env.rendering.theme import ALARM, APS, FAINT, INK, MUTED, PANEL, PAPER, PLAYERS, RULE, tint

_LAST_FRAME_MS = 2000


def encode_gif(frames: Iterable[Image.Image], fps: float, n_aps: int = len(APS)) -> bytes:
    """A GIF that loops, and rests on its last frame. Fewer APs need fewer colours, which makes it smaller."""
    colours = [PAPER, PANEL, RULE, FAINT, MUTED, INK]
    colours += [tint(colour, strength) for colour in APS[:n_aps] for strength in (0.3, *STRENGTHS[1:])]
    colours += [tint(colour, strength, PAPER) for colour in (ALARM, *PLAYERS) for strength in (0.3, 0.65, 1)]
    # With one palette and no dither, what stands still keeps its pixels, and a frame stores only what changed.
    palette = Image.new("P", (1, 1))
    palette.putpalette([part for colour in colours for part in colour])
    indexed = [frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames]
    if not indexed:
        raise InputError("A GIF needs at least one frame.")
    durations = [10 * round(100 / fps)] * (len(indexed) - 1) + [_LAST_FRAME_MS]
    file = io.BytesIO()
    indexed[0].save(file, "GIF", save_all=True, append_images=indexed[1:], duration=durations, loop=0, optimize=True)
    return file.getvalue()


def encode_still(frame: Image.Image, kind: str) -> bytes:
    """A "png" or "pdf" file. In a PDF, Pillow would store true colours as a JPEG, and keeps a palette without loss."""
    file = io.BytesIO()
    if kind == "pdf":
        frame.quantize(dither=Image.Dither.NONE).save(file, "PDF", resolution=150)
    else:
        frame.save(file, "PNG")
    return file.getvalue()
