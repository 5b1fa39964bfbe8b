"""Turns a fault in a user's policy into one line that says where it is."""

from __future__ import annotations

import contextlib
import re
import sysconfig
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path

import jaspa_env
from jaspa_env import InputError, JaspaError, Layout
from jaspa_env.scenario.migrations import ADDED_FEATURES

_OURS = (Path(jaspa_env.__file__).parent, Path(__file__).parent)
_LIBRARIES = tuple(Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "platlib"))


class PolicyError(InputError):
    """A policy raised an exception, which is this one's cause."""


def describe_fault(error: BaseException) -> str:
    """The exception, after the last line that it passed in the user's own files, or else in a library's."""

    def outside(folders: tuple[Path, ...]) -> list[traceback.FrameSummary]:
        return [frame for frame in frames if not any(map(Path(frame.filename).is_relative_to, folders))]

    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if "<frozen" not in frame.filename]
    theirs = outside((*_OURS, *_LIBRARIES)) or outside(_OURS)
    place = f"{Path(theirs[-1].filename).name}, line {theirs[-1].lineno}: " if theirs else ""
    if isinstance(error, SystemExit):
        return f"{place}it called sys.exit({'' if error.code is None else repr(error.code)})"
    return f"{place}{type(error).__name__}: {' '.join(str(error).split())}".removesuffix(": ")


def _advice_on_view(error: BaseException, layout: Layout | None) -> str:
    """For a network's complaint about the size of an observation."""
    text = str(error)
    if (
        layout is None
        or not re.search("shape|size|dimension", text)
        or str(layout.size) not in re.findall(r"\d+", text)
    ):
        return ""
    remedy = 'with preset="learning", set preset = "learning"'
    if layout.view == "ranked":
        remedy = 'without a preset, set view = "flat"'
        if added := [name for name in ADDED_FEATURES if name in layout.places]:
            remedy += f", and if with an earlier release's preset, set without_features = {added}"
    seen = f"Each user sees {layout.size} values here, in the {layout.view} view."
    return f" {seen} If it was trained {remedy} in its class."


@contextlib.contextmanager
def blamed(when: Callable[[], str] | None = None, layout: Layout | None = None) -> Iterator[None]:
    """Run a policy inside this block. `when` says how far it had come, and `layout` what it sees."""
    try:
        yield
    except MemoryError:
        raise
    except JaspaError as error:
        if when is not None:
            error.args = (f"{error} ({when()})",)
        if isinstance(error, PolicyError) and (advice := _advice_on_view(error, layout)):
            error.args = (f"{error}.{advice}",)
        raise
    except (Exception, SystemExit) as error:
        place = f" ({when()})" if when else ""
        raise PolicyError(f"{describe_fault(error)}{place}.{_advice_on_view(error, layout)}") from error
