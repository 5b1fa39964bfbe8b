"""Two checks of our WMMSE against figures from elsewhere. Each link is one user, AP and channel, on one frequency."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from jaspa_env import ConvergenceWarning, Network, Scenario, solve_power
from jaspa_env.support.streams import Streams
from policies.report.figures.style import series_style
from policies.report.rows import columns_of, interval_text
from policies.running.task import Arrays
from policies.statistics import Interval, mean_interval
from train.paper.study import FAILS, HOLDS, OPEN, Claim, Data, Point, Study, every

ITERATIONS = 100
ALLOWED = 0.1  # bit/s/Hz. Nasir and Guo average five drops, and the other figures have a standard error of 0.02.
DRAWS = 20  # Gaussian channels vary much and cost little, so each "network" is the mean of this many.
CELLS, SITE_DISTANCE, NEAREST = 20, 800.0, 35.0
RULES = {"wmmse": "WMMSE", "full_power": "full power"}


def link_rates(snr: np.ndarray, tolerance: float, cap: float = math.inf) -> list[np.ndarray]:
    """Each link's bit/s/Hz under each of RULES. snr[j, k] is from link j's whole budget to link k's receiver."""
    links = np.arange(len(snr))
    network = Network(snr, links, 1.0, 1.0, channel_frequency=np.zeros_like(links))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # The limit on iterations is part of the set-up.
        found = solve_power(network, links, "wmmse", tolerance=tolerance, max_iterations=ITERATIONS)
    own, cross = snr.diagonal(), snr * (links[:, None] != links)
    powers = found.power.diagonal(), np.ones(len(snr))
    return [np.log2(1 + np.minimum(own * power / (1 + power @ cross), cap)) for power in powers]


def gaussian(links: int, scenario: Scenario, seed: int, count: int, *, threads: int | None) -> Arrays:
    """Sum rates in the Gaussian interference channel: exponential gains of mean 1, and a budget and noise of 1."""
    draws = Streams.from_seed(seed, count).child("evaluation").child("gaussian").exponential(DRAWS, links, links)
    rates = np.array([[link_rates(snr, 1e-3) for snr in member] for member in draws])
    return dict(zip(RULES, rates.sum(-1).mean(1).T, strict=True))


def hexagonal_sites() -> np.ndarray:
    """(CELLS,) complex metres: the points of a hexagonal grid that are nearest to one of them."""
    steps = np.arange(-3, 4)
    grid = (steps[:, None] + steps * np.exp(1j * np.pi / 3)).ravel()
    return grid[np.argsort(np.abs(grid).round(9), kind="stable")[:CELLS]] * SITE_DISTANCE


def places_in_cell(rng: Streams, count: int) -> np.ndarray:
    """(E, count) complex metres from a site: uniform in its hexagon, and no nearer than NEAREST."""
    corners = SITE_DISTANCE / math.sqrt(3) * np.exp(1j * np.pi * (1 + 4 * np.arange(4)) / 6)
    places = np.zeros((len(rng.keys), count), complex)
    while (near := np.abs(places) < NEAREST).any():  # A hexagon is three rhombi.
        which, along, across = np.moveaxis(rng.uniform(3, count), 1, 0)
        rhombus = (3 * which).astype(int) % 3
        places = np.where(near, along * corners[rhombus] + across * corners[rhombus + 1], places)
    return places


def cellular(links: int, scenario: Scenario, seed: int, count: int, *, threads: int | None) -> Arrays:
    """Mean rates of a link in the downlink of Nasir and Guo: 38 dBm a link, -114 dBm of noise, SINR capped at 30 dB."""
    rng, sites = Streams.from_seed(seed, count).child("evaluation").child("cellular"), hexagonal_sites()
    cells = (rng.uniform(links) * CELLS).astype(int) % CELLS
    receivers = sites[cells] + places_in_cell(rng.child("places"), links)
    loss = 128.1 + 37.6 * np.log10(np.abs(receivers[:, None] - sites[:, None]) / 1000) + 10 * rng.normal(CELLS, links)
    from_sites = 10 ** ((38 + 114 - loss) / 10) * rng.exponential(CELLS, links) * (4 / np.pi)
    rates = np.array([link_rates(snr[cell], 0.01, 1000.0) for snr, cell in zip(from_sites, cells, strict=True)])
    return dict(zip(RULES, rates.mean(-1).T, strict=True))


class Check(NamedTuple):
    name: str
    measure: Callable[..., Arrays]
    unit: str
    source: str
    expected: dict[str, dict[int, float]]  # by rule, then by the number of links

    def point(self, links: int) -> Point:
        return Point(self.measure, links, links, 1, 1)


CHECKS = (
    Check(
        "Gaussian interference channel",
        gaussian,
        "sum rate (bit/s/Hz)",
        "a separate implementation, in the set-up of Sun et al. (2018)",
        {"wmmse": {10: 2.82, 20: 3.61, 30: 4.14}},
    ),
    Check(
        "20 hexagonal cells",
        cellular,
        "rate of a link (bit/s/Hz)",
        "Table I of Nasir and Guo (2020)",
        {"wmmse": {60: 1.68, 100: 1.23}, "full_power": {60: 0.35, 100: 0.17}},
    ),
)


def _results(check: Check, data: Data) -> list[tuple[str, int, Interval, float]]:
    return [
        (rule, links, mean_interval(data[check.point(links)][rule]), expected)
        for rule, by_links in check.expected.items()
        for links, expected in by_links.items()
    ]


def agreement(interval: Interval, expected: float) -> str:
    low, high = expected - ALLOWED, expected + ALLOWED
    if interval.high < low or interval.low > high:
        return FAILS
    return HOLDS if low <= interval.low and interval.high <= high else OPEN


def _rows(data: Data) -> list[dict[str, Any]]:
    return [
        {"check": check.name, "links": links, "power": rule} | columns_of("rate", ours) | {"reference": expected}
        for check in CHECKS
        for rule, links, ours, expected in _results(check, data)
    ]


def _claims(data: Data) -> list[Claim]:
    claims = []
    for check in CHECKS:
        results = _results(check, data)
        measured = (
            f"{RULES[rule]} on {links} links: {interval_text(ours, '.2f')} against {expected}"
            for rule, links, ours, expected in results
        )
        verdict = every(*(agreement(ours, expected) for _, _, ours, expected in results))
        claims.append(Claim(f"Our WMMSE is within {ALLOWED} bit/s/Hz of {check.source}", "; ".join(measured), verdict))
    return claims


def _draw(data: Data) -> Figure:
    figure = Figure((7, 3.2))
    for axes, check in zip(figure.subplots(1, len(CHECKS)), CHECKS, strict=True):
        results = _results(check, data)
        ours, expected = [result[2] for result in results], [result[3] for result in results]
        places = np.arange(len(results))
        axes.bar(places - 0.2, [each.value for each in ours], 0.38, color=series_style(0)["color"], label="ours")
        axes.vlines(places - 0.2, [each.low for each in ours], [each.high for each in ours], color="black")
        axes.bar(places + 0.2, expected, 0.38, color=series_style(1)["color"], label="reference")
        axes.set_xticks(places, [f"{RULES[rule]}\n{links} links" for rule, links, _, _ in results])
        axes.set(title=check.name, ylabel=check.unit)
    figure.axes[-1].legend()
    return figure


WMMSE = Study(
    "wmmse",
    "Not from the paper: our WMMSE, from full power and for up to 100 iterations, against figures from elsewhere. "
    "Means with 95% intervals.",
    [check.point(links) for check in CHECKS for links in check.expected["wmmse"]],
    _rows,
    _draw,
    _claims,
)
