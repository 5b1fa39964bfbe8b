"""What every link is: its settings, its arrays, its stages, and what can be read from it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jaspa_env.errors import InputError
from jaspa_env.kernels.search.moves import Profiles, Utility
from jaspa_env.support.streams import Streams
from jaspa_env.support.user_code import function_name

# All four ask their link, so their modules import this one.
Scenario = Any
Layout = Any
Network = Any
Episode = Any  # A link reads its `scenario`, `layout`, `world`, `controls`, `state` and `rules`, and its own `arrays`.
Stages = tuple[Any, ...]  # kernels of (e, game); see `jaspa_env.kernels.step`

_WAYS_TO_WATER_FILL = ("averaged", "sequential", "joint")  # the paper's rules


class StepStages(NamedTuple):
    """The link's part of a step. `engine.stages` runs those that the scenario needs."""

    before: Stages  # These still see the last step's channel.
    decide: Stages  # The built-in rules fill the `Controls` that the agents leave open.
    measure: Stages  # state.rates
    radiated: Stages  # state.radiated, under traffic
    harms: Stages  # what each user costs the others, for a difference reward
    report: Stages  # state.regret and the true reports, where users do not see the truth
    # What offers, harms and reports need beyond the rates. They follow `measure`, and only if one of those is read.
    listen: Stages = ()
    measure_again: Stages = ()  # what users measure themselves, in the game on the measured channel


class ViewStages(NamedTuple):
    """The link's part of an observation. With no reports in the instant, `aps` and `offers` also set state.regret."""

    aps: Stages  # the flat view's first block
    actions: Stages  # its block of ACTION_FEATURES
    offers: Stages  # in the ranked view, before the APs are listed
    listed: Stages  # after that: `RankingScratch.offers`
    prices: Stages = ()  # those of `aps` that only PRICE_FEATURES need


class Link(ABC):
    """The rules by which bits go between users and APs. It keeps no state. Ask it, and do not compare its name."""

    name: str
    scheduled = False  # Each AP shares its time among its users. They play no power game, and have no sum capacity.
    aps_send: bool  # The power is the APs': they have budgets and a supply power, and users have no levels.
    power_rules: tuple[str, ...]
    schedulers: tuple[str, ...] = ()
    fixed: Mapping[str, Any]  # the settings that have no meaning here, each with the only value that it may have
    attenuated: tuple[float, float]  # the defaults of that rate model: the attenuation and the cap (TR 36.942, annex A)
    highest_price: float  # in `PricedReports.weight`
    across_users = True  # whether its coupled stages read `State.snr_by_channel`
    lists_alone = False  # The ranked view needs no `ViewStages.offers`, and so gives no regret on its way.
    plain_tuples: tuple[type, ...] = ()  # the parts of its arrays that its kernels pass on whole

    # Settings

    def check(self, scenario: Scenario, shared: bool) -> None:
        """Refuse the settings that have no meaning on this link. `shared` says whether cells interfere."""
        self.check_power(scenario.power, shared)
        for name, value in self.fixed.items():
            if scenario.agents == "aps" and name in ("action", "power_levels_db"):  # They are then the APs' own.
                continue
            given = getattr(scenario, name)
            if given is not value and not (isinstance(given, str) and given == value):
                raise InputError(self.refusal(name, given))

    @abstractmethod
    def check_power(self, power: Any, shared: bool) -> None:
        """Refuse a power rule, which is a name, a function or None."""

    @abstractmethod
    def refusal(self, name: str, given: Any) -> str:
        """Why one of the `fixed` settings cannot have this value."""

    @abstractmethod
    def check_network(self, network: Network) -> None:
        """Refuse a `Network` whose scheduler, power rule, idle APs or noise do not suit this link."""

    def cleared(self, scenario: Scenario) -> dict[str, Any]:
        """The settings that a scenario of another link loses when it is copied to this one."""
        return {}

    def network_settings(self, scenario: Scenario) -> dict[str, Any]:
        """The keywords of a `Network` that say how the scenario's rates come about."""
        rate_model = scenario.rate_model if scenario.efficiency.shannon else scenario.efficiency
        return {"link": self.name, "rate_model": rate_model}

    def power_for(self, native: Any, common: Any) -> Any:
        """The rule that a policy plays under, given its `native` one and the `common` one that is set for all."""
        return common or native

    def aps_sleep(self, scenario: Scenario) -> bool:
        """Whether an AP without users falls silent, and so stops disturbing the other cells."""
        return False

    def describe(self, scenario: Scenario) -> str:
        """A few words for a scenario's description. The paper's link needs none."""
        return ""

    # Arrays and stages

    def is_coupled(self, scenario: Scenario, layout: Layout) -> bool:
        """Whether its stages read `State.plan`."""
        return True

    @abstractmethod
    def count_prices(self, scenario: Scenario) -> int:
        """How many numbers each user gets in `PricedReports.weight`."""

    @abstractmethod
    def count_floats(self, scenario: Scenario, widest_band: int) -> int:
        """For the limit on memory: how many its arrays take for each user, beyond what every link needs."""

    @abstractmethod
    def make_arrays(self, episode: Episode, streams: Streams) -> Any:
        """`Game.link`: a named tuple of numbers and arrays, made once the episode has its `state`."""

    @abstractmethod
    def make_scratch(self, episode: Episode) -> Any:
        """`Game.work`: the same for one thread."""

    @abstractmethod
    def step_stages(self, scenario: Scenario, layout: Layout) -> StepStages: ...

    @abstractmethod
    def view_stages(self, layout: Layout) -> ViewStages: ...

    # Reading an episode

    def budget(self, episode: Episode) -> np.ndarray:
        """(E, N) the budget that each user's power comes from, in the unit of the noise."""
        return episode.world.channel.max_power * episode.state.budget

    def shares(self, episode: Episode) -> np.ndarray:
        """(E, N, B) the mean part of that budget on each channel of the user's band."""
        return episode.controls.share

    @abstractmethod
    def powers_seen(self, episode: Episode) -> tuple[np.ndarray, np.ndarray]:
        """For a central critic: the power level (E, N) of each user's link, and the power (E, K) over the noise."""

    @abstractmethod
    def gap(self, episode: Episode) -> np.ndarray:
        """(E,) see `BatchEnv.gap`."""

    @abstractmethod
    def info(self, episode: Episode) -> dict[str, np.ndarray]:
        """The link's own keys of `info`, as new arrays."""

    def potential(self, episode: Episode) -> np.ndarray:
        """(E,) see `BatchEnv.potential`."""
        return np.full(len(episode.state.rates), np.nan)

    def activity(self, episode: Episode) -> np.ndarray:
        """(E, W) from 0 to 1: how much each cell sends in this step."""
        return np.minimum(episode.state.load, 1.0)

    def for_measurement(self, arrays: Any) -> Any:
        """Arrays for a game on the measured channel."""
        return arrays

    def supply_power(self, episode: Episode) -> np.ndarray:
        """(E, W) the watts that each AP draws."""
        raise InputError('now.supply_power needs link="downlink".')


class ScheduledLink(Link):
    """A link whose APs schedule. It solves and searches an instant itself, as `jaspa_env.model` does the paper's."""

    scheduled = True
    sweeps: int | None = None  # of water-filling, if the model fixes their number and does not wait for an equilibrium

    def network_settings(self, scenario: Scenario) -> dict[str, Any]:
        return {
            "rate_model": scenario.efficiency,
            "scheduler": "own" if callable(scenario.scheduler) else scenario.scheduler,
            "power": scenario.power or "equilibrium",
            **{name: getattr(scenario, name) for name in ("idle", "link", "access", "max_sweeps")},
        }

    def power_for(self, native: Any, common: Any) -> Any:
        """Water-filling follows the schedule. A rule of another kind is passed on, so that it is refused."""
        if native in _WAYS_TO_WATER_FILL:
            return common or "equilibrium"
        if native is None or native in self.power_rules:
            return common or native
        return native

    def describe(self, scenario: Scenario) -> str:
        scheduler = function_name(scenario.scheduler) if callable(scenario.scheduler) else scenario.scheduler
        return f"{self.name} with {scheduler}"

    def gap(self, episode: Episode) -> np.ndarray:
        if episode.layout.power == "flat":
            return np.full(len(episode.state.rates), np.nan)
        return episode.arrays.power_regret.copy()

    def info(self, episode: Episode) -> dict[str, np.ndarray]:
        if episode.layout.shared and episode.layout.power != "flat":
            return {"power_regret": episode.arrays.power_regret * episode.rules.bandwidth}
        return {}

    @abstractmethod
    def sinr(self, episode: Episode) -> np.ndarray:
        """(E, N, B) on each user's band, while it is served."""

    @abstractmethod
    def solve(
        self, network: Network, ap: np.ndarray, tolerance: float, max_sweeps: int
    ) -> tuple[np.ndarray, np.ndarray, float, int]:
        """With these APs (N,), or -1: the mean powers (N, B), the bit/s/Hz (N,), the gap left, and the sweeps."""

    @abstractmethod
    def value_moves(
        self, episode: Episode, now: Profiles, utility: Utility, users: np.ndarray, actions: np.ndarray
    ) -> np.ndarray:
        """(E, U, C): what each of the users (E, U) would add to the objective, alone, by each of its actions."""

    @abstractmethod
    def improve_association(
        self,
        episode: Episode,
        member: int,
        snr: np.ndarray,
        ap: np.ndarray,
        choices: np.ndarray,
        fair_floor: float,
        banked: Any,
        regroup: bool,
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """See `engine.credit.improve_association`."""
