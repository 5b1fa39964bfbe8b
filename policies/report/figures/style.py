"""The look of every figure, whatever the user's matplotlibrc says. No window or pyplot state is touched."""

from __future__ import annotations

import contextlib
import io
import warnings
from collections.abc import Iterator
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure

from jaspa_env.files.escaping import printable

_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#8c564b", "#56b4e9", "#7a52c7", "#d55e00")
_DASHES = ("-", "--", "-.", ":")
_STYLE = {
    "text.parse_math": False,  # A dollar sign in a name is a dollar sign.
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "figure.constrained_layout.use": True,
    "pdf.fonttype": 42,  # Publishers refuse Type 3 fonts.
    "svg.hashsalt": "jaspa",
}
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


@contextlib.contextmanager
def styled(changes: dict[str, Any] | None = None) -> Iterator[None]:
    """Make and encode figures inside this block."""
    with matplotlib.style.context(["default", _STYLE, changes or {}]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def series_style(index: int) -> dict[str, Any]:
    """For curves that are not policies. Those have `policy_styles`."""
    return {"color": _COLOURS[index % len(_COLOURS)], "linestyle": _DASHES[index // len(_COLOURS) % len(_DASHES)]}


def short(name: str, most: int = 32) -> str:
    """A name that fits a legend. The space keeps matplotlib from hiding one that starts with an underscore."""
    name = printable(name if len(name) <= most else f"{name[: most // 3]}\u2026{name[most // 3 + 1 - most :]}")
    return f" {name}" if name.startswith("_") else name


def encode(figure: Figure, kind: str) -> bytes:
    """The figure as a "png", "pdf" or "svg" file."""
    stream = io.BytesIO()
    figure.savefig(stream, format=kind, dpi=130, metadata=_UNDATED.get(kind))
    figure.set_layout_engine("none")  # The layout is done, and would double the time of each further format.
    return stream.getvalue()
