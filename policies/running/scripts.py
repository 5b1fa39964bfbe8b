"""Policies that are a user's Python files: what they import, and how they fail."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path

from policies.blame import blamed
from policies.specs import split_class, split_options


def train_is_ours() -> bool:
    """Whether `import train` gives the package of the `jaspa` command, as it does under that command."""
    loaded = getattr(sys.modules.get("train"), "__file__", None)
    return loaded is not None and Path(loaded).resolve().parent == Path(__file__).resolve().parents[2] / "train"


@contextlib.contextmanager
def running_script(spec: object) -> Iterator[None]:
    """Load and play a policy inside this block. If it is a script, its exception becomes one line that says where."""
    script = Path(split_class(split_options(spec)[0])[0] if isinstance(spec, str) else "").absolute()
    with contextlib.ExitStack() as stack:
        if script.suffix == ".py":
            stack.enter_context(blamed())
        yield
