"""On a first run, compiles the optimum's kernels on another core while this process compiles the step."""

from __future__ import annotations

import contextlib
import subprocess
import sys
from collections.abc import Iterator

from jaspa_env.kernels.compiler.events import on_compile
from jaspa_env.support.threads import count_cores

SCRIPT = "import jaspa_env; jaspa_env.optimum(jaspa_env.Network([[1, 2], [3, 5]], [0, 1]), None, max_nodes=2)"


@contextlib.contextmanager
def compiling_the_optimum(needed: bool) -> Iterator[None]:
    """The other process only fills Numba's cache. If it fails or is late, this one compiles as it would have."""
    with contextlib.ExitStack() as stack:

        def start() -> None:
            with contextlib.suppress(OSError):  # -P keeps the files of the working folder from being imported.
                quiet = subprocess.DEVNULL
                child = subprocess.Popen([sys.executable, "-P", "-c", SCRIPT], stdin=quiet, stdout=quiet, stderr=quiet)
                stack.enter_context(child)
                stack.callback(child.kill)

        if needed and count_cores() > 1:
            stack.enter_context(on_compile(start))
        yield
