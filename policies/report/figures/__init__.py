"""The figures of reports. Importing this package loads matplotlib."""

import contextlib
import os
import sys

# Files need no backend, but matplotlib fails to load if MPLBACKEND names a missing one, as a notebook's may.
if "matplotlib" not in sys.modules and (_backend := os.environ.pop("MPLBACKEND", None)):
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = _backend
    with contextlib.suppress(ValueError):
        matplotlib.rcParams["backend"] = _backend
