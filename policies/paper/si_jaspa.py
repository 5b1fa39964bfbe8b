"""Si-JASPA, Table III of the paper."""

from __future__ import annotations

from policies.paper.jaspa import Jaspa


class SiJaspa(Jaspa):
    """Simultaneous JASPA (Table III): APs and powers change in the same step.

    Steps 2 to 4 are JASPA's choice of AP. Steps 5 to 7 are the environment's "averaged" power rule.
    """

    name = "si-jaspa"
    power = "averaged"
