"""The large-scale calibration of 3GPP TR 38.901, section 7.8.1, against the figures that companies reported."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from jaspa_env import Network, Scenario
from jaspa_env.support.streams import Streams
from jaspa_env.world.world import World
from policies.report.figures.style import series_style
from policies.running.task import Arrays
from train.paper.study import FAILS, HOLDS, Claim, Data, Point, Study

USERS = 300  # in each network, so the default of 100 networks has 30,000
PERCENTILES = (5, 50, 95)
METRICS = {"coupling_gain": "coupling gain", "sinr": "SINR", "sir": "SIR"}
SOURCE = "the mean of about 20 companies in 3GPP R1-165974"


def downlink_levels(network: Network) -> dict[str, np.ndarray]:
    """Each of METRICS (N,) in dB, for APs that all send on one channel, and users that take the strongest."""
    received = network.gains * network.ap_power
    serving = received.argmax(1)[:, None] == np.arange(network.n_aps)
    signal, interference = received[serving], np.where(serving, 0, received).sum(1)
    linear = (network.gains[serving], signal / (interference + network.noise[0]), signal / interference)
    return {name: 10 * np.log10(values) for name, values in zip(METRICS, linear, strict=True)}


def calibration_drops(name: str, scenario: Scenario, seed: int, count: int, *, threads: int | None) -> Arrays:
    """Each of METRICS (count, N). Only the radio is needed, so no step of the game is run."""
    world = World(scenario, Streams.from_seed(seed, count).child("evaluation").child("calibration"), threads=1)
    levels = [downlink_levels(world.network(index)) for index in range(count)]
    return {metric: np.array([each[metric] for each in levels]) for metric in METRICS}


class Case(NamedTuple):
    title: str
    scenario: str
    n_aps: int
    allowed_db: float
    reference: tuple[tuple[float, float, float], ...]  # dB at 6 GHz: the PERCENTILES of each of METRICS

    @property
    def point(self) -> Point:
        settings = (("scenario", self.scenario), ("ap_memory", Scenario.ap_memory))  # Only J-JASPA has a memory.
        return Point(calibration_drops, self.scenario, USERS, self.n_aps, self.n_aps, settings=settings)

    def percentiles(self, data: Data) -> np.ndarray:
        """Ours, shaped as `reference`."""
        return np.array([np.percentile(data[self.point][metric], PERCENTILES) for metric in METRICS])


CASES = (
    Case("UMa", "3gpp-uma", 57, 1.0, ((-150.4, -120.3, -86.0), (-9.5, 5.8, 24.7), (-1.0, 8.5, 25.6))),
    Case("UMi", "3gpp-umi", 57, 1.0, ((-142.3, -112.2, -74.8), (-7.0, 5.5, 23.9), (-1.7, 7.3, 24.9))),
    Case("Indoor office", "3gpp-indoor", 36, 0.3, ((-71.1, -59.3, -45.0), (-4.4, 3.0, 17.9), (-4.4, 3.0, 17.9))),
)


def _rows(data: Data) -> list[dict[str, Any]]:
    return [
        {"scenario": case.scenario, "metric": metric, "percentile": percentile, "db": ours, "reference_db": theirs}
        for case in CASES
        for metric, *both in zip(METRICS, case.percentiles(data).tolist(), case.reference, strict=True)
        for percentile, ours, theirs in zip(PERCENTILES, *both, strict=True)
    ]


def _claims(data: Data) -> list[Claim]:
    claims = []
    for case in CASES:
        errors = np.abs(case.percentiles(data) - case.reference)
        metric, percentile = np.unravel_index(errors.argmax(), errors.shape)
        measured = (
            f"With {data[case.point]['sinr'].size:,} users, the largest difference is {errors.max():.2f} dB, at the "
            f"{PERCENTILES[percentile]}th percentile of the {list(METRICS.values())[metric]}"
        )
        text = f"{case.title}: all nine percentiles are within {case.allowed_db:g} dB of {SOURCE}"
        claims.append(Claim(text, measured, HOLDS if errors.max() <= case.allowed_db else FAILS))
    return claims


def _draw(data: Data) -> Figure:
    figure, shares = Figure((8, 3.1)), np.linspace(0.2, 99.8, 250)
    panels = figure.subplots(1, len(METRICS), sharey=True)
    for row, (axes, (metric, label)) in enumerate(zip(panels, METRICS.items(), strict=True)):
        for index, case in enumerate(CASES):
            style = series_style(index)
            axes.plot(np.percentile(data[case.point][metric], shares), shares, label=case.title, **style)
            axes.plot(case.reference[row], PERCENTILES, "o", color=style["color"], markerfacecolor="none", markersize=6)
        axes.set(xlabel=f"{label} (dB)", ylim=(0, 100))
    panels[0].set(ylabel="users below (%)")
    panels[0].plot([], [], "o", color="black", markerfacecolor="none", markersize=6, label="3GPP R1-165974")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=len(CASES) + 1)
    return figure


CALIBRATION = Study(
    "3gpp",
    "Not from the paper: the downlink calibration of 3GPP TR 38.901, section 7.8.1, at 6 GHz. The curves are ours. "
    f"The circles are the 5th, 50th and 95th percentiles of {SOURCE}.",
    [case.point for case in CASES],
    _rows,
    _draw,
    _claims,
)
