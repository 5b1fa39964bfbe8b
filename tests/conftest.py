"""Settings for all tests."""

import os

os.environ.setdefault("OMP_NUM_THREADS", "1")  # The arrays are small, and idle BLAS threads only spin.


def pytest_configure(config):
    # A solver that misses its tolerance fails any test that does not expect it to.
    config.addinivalue_line("filterwarnings", "error:The .* power solver stopped")
