"""Smooth shapes and text on a Pillow image. Coordinates are pixels from the top left."""

from __future__ import annotations

import importlib.util
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from PIL import Image, ImageDraw, ImageFont

from jaspa_env.rendering.theme import INK, PAPER, Colour

_FINE = 2  # Pillow does not smooth shapes, so they are drawn this much larger and then reduced.


class Box(NamedTuple):
    left: int
    top: int
    right: int
    bottom: int

    @property
    def width(self) -> int:
        return self.right - self.left

    @property
    def height(self) -> int:
        return self.bottom - self.top


@lru_cache
def _font(size: int, bold: bool) -> Any:
    """The DejaVu Sans that comes with matplotlib, found without importing it; else Pillow's own font."""
    package = importlib.util.find_spec("matplotlib")
    folder = Path(package.origin if package and package.origin else "").parent / "mpl-data" / "fonts" / "ttf"
    try:
        return ImageFont.truetype(folder / ("DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf"), size)
    except OSError:
        return ImageFont.load_default(size)


@lru_cache(maxsize=2048)
def _stencil(text: str, size: int, bold: bool, anchor: str) -> tuple[Image.Image, int, int]:
    """A text's mask and its offset from the anchor. Setting type is slow, and most labels recur in every frame."""
    font = _font(size, bold)
    left, top, right, bottom = font.getbbox(text, anchor=anchor)
    mask = Image.new("L", (right - left, bottom - top))
    ImageDraw.Draw(mask).text((-left, -top), text, 255, font, anchor)
    return mask, left, top


def text_width(text: str, size: int = 11, bold: bool = False) -> int:
    return _stencil(text, size, bold, "lm")[0].width


def shorten(text: str, width: int, size: int = 11, bold: bool = False) -> str:
    """One line that fits `width`, cut in the middle if need be: a path's two ends say the most."""
    text = shown = " ".join(text.split())
    kept = min(len(text), width) // 2
    while kept and text_width(shown, size, bold) > width:
        shown, kept = f"{text[:kept]}…{text[-kept:]}", kept - 1
    return shown


class Canvas:
    """Shapes lie under pasted images, and those under text, whatever the order of the calls."""

    def __init__(self, width: int, height: int) -> None:
        self._image = Image.new("RGB", (width * _FINE, height * _FINE), PAPER)
        self._pen = ImageDraw.Draw(self._image)
        self._images: list[tuple[Image.Image, tuple[int, int]]] = []
        self._texts: list[tuple[Colour, tuple[int, int], Image.Image]] = []

    def line(self, points: Iterable[tuple[float, float]], colour: Colour, width: float = 1) -> None:
        fine = [(round(x * _FINE), round(y * _FINE)) for x, y in points]
        self._pen.line(fine, colour, round(width * _FINE), "curve" if len(fine) > 2 else None)

    def box(self, box: tuple[float, float, float, float], colour: Colour, rounding: float = 0) -> None:
        self._pen.rounded_rectangle(_corners(*box), round(rounding * _FINE), colour)

    def disc(self, x: float, y: float, radius: float, colour: Colour) -> None:
        self._pen.ellipse(_corners(x - radius, y - radius, x + radius, y + radius), colour)

    def polygon(self, points: Iterable[tuple[float, float]], colour: Colour | None, edge: Colour) -> None:
        fine = [(round(x * _FINE), round(y * _FINE)) for x, y in points]
        if colour is not None:
            self._pen.polygon(fine, colour)
        self._pen.line([*fine, fine[0]], edge, _FINE)

    def paste(self, image: Image.Image, x: int, y: int) -> None:
        self._images.append((image, (x, y)))

    def text(
        self, x: float, y: float, text: str, colour: Colour = INK, size: int = 11, align: str = "l", bold: bool = False
    ) -> None:
        """`y` is the middle of the line; `align` says whether `x` is its "l"eft, "m"iddle or "r"ight."""
        mask, left, top = _stencil(text, size, bold, f"{align}m")
        self._texts.append((colour, (round(x) + left, round(y) + top), mask))

    def finish(self) -> Image.Image:
        image = self._image.reduce(_FINE)
        for pasted, corner in self._images:
            image.paste(pasted, corner)
        for colour, corner, mask in self._texts:
            image.paste(colour, corner, mask)
        return image


def _corners(left: float, top: float, right: float, bottom: float) -> tuple[int, int, int, int]:
    x, y = round(left * _FINE), round(top * _FINE)
    return x, y, max(x, round(right * _FINE) - 1), max(y, round(bottom * _FINE) - 1)
