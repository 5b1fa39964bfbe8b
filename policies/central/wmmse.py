"""WMMSE power control (Shi, Razaviyayn, Luo and He, 2011), with each user at its strongest AP."""

from __future__ import annotations

from policies.scripted.simple import Strongest


class Wmmse(Strongest):
    """The strongest AP, with powers from the WMMSE algorithm for the sum rate.

    It is the power rule that is central: with another one set for all, this is `strongest`.
    """

    name = power = "wmmse"
    central = True


class WmmseFair(Wmmse):
    """The strongest AP, with powers from the WMMSE algorithm for the fair rate."""

    name = power = "wmmse-fair"
