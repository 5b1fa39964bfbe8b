"""Draws a report's figures, on several cores where it can, and writes their files."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from policies.evaluation.folder import Folder
from policies.report.forking import call_all
from policies.report.page import picture

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Picture(NamedTuple):
    draw: Callable[[], Figure]
    caption: str
    files: Sequence[str]  # PDF or PNG, by their endings

    def encoded(self) -> list[bytes]:
        """Each of its files, and then an SVG."""
        from policies.report.style import encode  # It loads matplotlib.

        figure = self.draw()
        return [encode(figure, name.rpartition(".")[2]) for name in (*self.files, "svg")]


def write_pictures(folder: Folder, pictures: Mapping[str, Picture]) -> dict[str, str]:
    """Returns each as HTML."""
    shown, encoded = {}, call_all([each.encoded for each in pictures.values()])
    for (key, each), (*contents, svg) in zip(pictures.items(), encoded, strict=True):
        for name, content in zip(each.files, contents, strict=True):
            folder.write(name, content)
        shown[key] = picture(svg, each.caption, column=True)
    return shown
