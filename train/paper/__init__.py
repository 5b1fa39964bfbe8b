"""The experiments of the paper's section VII."""

import policies.report.figures  # noqa: F401  (It loads matplotlib, whatever MPLBACKEND says.)
