"""What the caller of a batch reads. A step works out only that."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from jaspa_env.engine.layout import FEATURES, NOTHING, OFFER_FEATURES, SIGNALS, Layout
from jaspa_env.errors import InputError, check_choice, shown
from jaspa_env.scenario.scenario import Scenario

Reads = frozenset[str]  # names of features, and any of EVERYTHING
EVERYTHING: Reads = frozenset(("observations", "reward", "regret"))


def check_reads(reads: Iterable[str] | None, scenario: Scenario, layout: Layout) -> Reads:
    """A user's own functions are given a whole `Now`, so a scenario that has any reads everything."""
    if reads is None:
        return EVERYTHING
    if isinstance(reads, str) or not isinstance(reads, Iterable):
        raise InputError(f'reads must be a list of names, such as ["gain", "reward"], not {shown(reads)}.')
    known = (*sorted(EVERYTHING), *layout.feature_names, *(scenario.extra_features or ()))
    names = frozenset(check_choice("name in reads:", name, known) for name in reads)
    if (
        scenario.extra_features
        or scenario.metrics
        or any(map(callable, (scenario.power, scenario.scheduler, scenario.reward)))
    ):
        return EVERYTHING
    return names


def layout_for(reads: Reads, scenario: Scenario, layout: Layout) -> Layout:
    """The smallest of the users' layouts that has all the features that are read. Only the flat view has several."""
    if layout.view != "flat" or layout.observation == "raw" or "observations" in reads:
        return layout
    if reads.isdisjoint(FEATURES):
        return replace(layout, extent=NOTHING)
    # Late reports are made from the offers. So is the regret, unless users see other gains than the true ones.
    needs_offers = scenario.feedback is not None or ("regret" in reads and scenario.measurement is None)
    if needs_offers or not reads.isdisjoint(OFFER_FEATURES):
        return layout
    return replace(layout, extent=SIGNALS)


class UnreadError(InputError, AttributeError):
    """As an `AttributeError`, it lets `hasattr`, copies and debuggers look at what was not worked out."""


class UnreadRewards:
    """Stands in for rewards that were not worked out, and refuses every use."""

    def _refuse(self, *arguments: Any, **keywords: Any) -> Any:
        raise UnreadError('This batch works out no rewards. Add "reward" to its reads.')

    __getattr__ = __array__ = __getitem__ = __len__ = __float__ = __neg__ = __lt__ = __gt__ = __eq__ = _refuse
    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = _refuse
