"""The built-in heuristics and references, by name."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

from policies.aps.base import FullReuse
from policies.aps.itlinq import ItLinQ
from policies.aps.load_balancing import LoadBalancing
from policies.aps.load_threshold import LoadThreshold
from policies.aps.pricing import InterferencePricing
from policies.aps.search import ApSearch
from policies.aps.time_division import TimeDivision
from policies.aps.wmmse import WeightedWmmse
from policies.central.handover import CentralHandover
from policies.central.look_ahead import LookAhead
from policies.central.max_weight import MaxWeight
from policies.central.search import CentralSearch
from policies.central.time_sharing import TimeSharing
from policies.options import LARGE, Heuristic, options_of
from policies.paper.j_jaspa import JJaspa
from policies.paper.jaspa import Jaspa
from policies.paper.se_jaspa import SeJaspa
from policies.paper.si_jaspa import SiJaspa
from policies.scripted.backlog import Backlog
from policies.scripted.boosted import Boosted
from policies.scripted.hysteresis import Hysteresis
from policies.scripted.leakage_aware import LeakageAware
from policies.scripted.load_aware import LoadAware
from policies.scripted.marginal import MarginalDelay, MarginalUtility
from policies.scripted.power_control import JaspaTuned, PowerControl
from policies.scripted.priced import Priced
from policies.scripted.simple import BestResponse, Closest, Random, Strongest
from policies.scripted.sleep_aware import SleepAware
from policies.scripted.time_slots import TimeSlots

# These are always as published: no table and no comparison tunes them.
PUBLISHED = (Jaspa, SeJaspa, SiJaspa, JJaspa)
HEURISTICS = (
    JaspaTuned, Closest, Strongest, Random, BestResponse, Boosted,
    PowerControl, LoadAware, Priced, LeakageAware, Hysteresis, Backlog, SleepAware, TimeSlots,
    MarginalUtility, MarginalDelay,
    CentralSearch, TimeSharing, MaxWeight, LookAhead, CentralHandover,
    FullReuse, TimeDivision, ItLinQ, InterferencePricing, WeightedWmmse, LoadThreshold, LoadBalancing, ApSearch,
)  # fmt: skip

# A policy that is another with other defaults: its name, that other, those defaults and attributes, and what it does.
_ROWS: tuple[tuple[str, type[Heuristic], dict[str, Any], str], ...] = (
    (
        "range-expansion", Hysteresis,
        {"bias": 6.0, "margin": 0.0, "time_to_trigger": 0, "smoothing": 1.0, "fixed": ()},
        "Cell range expansion: the strongest signal, with `bias` dB added to every small cell.\n\n"
        "Small cells are the second tier, or the APs that send less than the strongest.",
    ),
    (
        "load-pricing", LoadAware,
        {"true_rates": True, "step": 0.5, "margin": 0.02, "inertia": 0.2, "smoothing": 1.0, "fixed": ("interference",)},
        "Load pricing in the downlink, where it was published: `load-aware` with the true rates.",
    ),
    (
        "local-greedy", Backlog,
        {
            "margin": 1e-3, "idle_margin": LARGE, "smoothing": 1, "snr_weight": 0, "margin_decay": 0, "rate_margin": 0,
            "load_discount": 0, "ap_price": 0, "ap_target_weight": 0, "load_cost": 0,
            "fixed": tuple(options_of(Backlog)),
        },
        "For traffic: each user takes the AP that would deliver most of its bits in the coming step.\n\n"
        "It takes handovers as free. It stays in a tie, and while it has nothing to send.",
    ),
    (
        "greedy", MaxWeight,
        {
            "exponent": 0, "softness": 0, "horizon": 1, "margin": 0, "snr_weight": 0, "idle_margin": LARGE,
            "counts_interruption": False, "free_first_move": False, "fixed": tuple(options_of(MaxWeight)),
        },
        "Delivers the most bits in the coming step, over all users: `max-weight` with equal weights.\n\n"
        "It takes handovers as free, and moves no user that has nothing to send.",
    ),
    (
        "wmmse", Strongest, {"power": "wmmse", "central": True},
        "The strongest AP, with powers from WMMSE (Shi, Razaviyayn, Luo and He, 2011) for the sum rate.\n\n"
        "It is the power rule that is central: with another one set for all, this is `strongest`.",
    ),
    (
        "wmmse-fair", Strongest, {"power": "wmmse-fair", "central": True},
        "The strongest AP, with powers from WMMSE for the fair rate.",
    ),
)  # fmt: skip


def _variant(name: str, base: type[Heuristic], values: dict[str, Any], text: str) -> type[Heuristic]:
    place = {"__module__": __name__, "__qualname__": f"VARIANTS.{name}"}  # where pickle finds the class
    return type(name, (base,), {"name": name, "__doc__": text, **values, **place})


VARIANTS = SimpleNamespace(**{row[0]: _variant(*row) for row in _ROWS})
SCRIPTED: dict[str, type[Heuristic]] = {kind.name: kind for kind in (*PUBLISHED, *HEURISTICS, *vars(VARIANTS).values())}
