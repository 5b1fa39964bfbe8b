"""A step, as a list of named stages. Each environment of a batch goes through them in this order."""

from __future__ import annotations

from typing import Any

from jaspa_env.engine.layout import Layout
from jaspa_env.kernels.step.channel import load_channel, write_masks
from jaspa_env.kernels.step.coupling import measure_coupled, measure_power_regret, remember_interference
from jaspa_env.kernels.step.downlink import measure_other_cells, price_sleep, schedule_users, send_to_users
from jaspa_env.kernels.step.downlink_offers import list_downlink_offers, report_downlink, weigh_offers
from jaspa_env.kernels.step.moves import group_users
from jaspa_env.kernels.step.observe import observe_aps, report_truth
from jaspa_env.kernels.step.power import iterative_water_filling
from jaspa_env.kernels.step.queues import send_bits, take_arrivals
from jaspa_env.kernels.step.ranked_offers import copy_listed_offers, price_listed_actions
from jaspa_env.kernels.step.ranking import rank_aps
from jaspa_env.kernels.step.rates import measure_cells
from jaspa_env.kernels.step.rewards import REWARDS, finish_rewards
from jaspa_env.scenario.scenario import Scenario

Stages = tuple[Any, ...]


def is_coupled(scenario: Scenario, layout: Layout) -> bool:
    """Whether the engine tracks every user's signal on every channel, and not just each cell by itself."""
    return layout.priced or scenario.power_rule.central


def observation_stages(layout: Layout) -> Stages:
    """The ranked view first lists the APs, and works out the offers of those alone."""
    listing = (observe_aps, rank_aps, price_listed_actions if layout.priced else copy_listed_offers)
    writing = tuple(block.stage for block in layout.blocks if block.stage is not None)
    if layout.downlink:
        return (weigh_offers, *(rank_aps, list_downlink_offers) * (layout.view == "ranked"), *writing)
    return (*listing, *writing) if layout.view == "ranked" else writing


def _uplink_stages(scenario: Scenario, layout: Layout) -> tuple[Stages, Stages]:
    """Those that set the powers, and those that measure them."""
    rule = scenario.power_rule
    set_powers = rule.shared if layout.shared else rule.separate
    stops_short = layout.shared and set_powers is not iterative_water_filling
    measure = measure_coupled if is_coupled(scenario, layout) else measure_cells
    return (set_powers,), (*(measure_power_regret,) * stops_short, measure)


def _downlink_stages(scenario: Scenario) -> tuple[Stages, Stages]:
    """Those that schedule, and those that send."""
    sleeps = scenario.shared and scenario.idle == "silent"
    return (schedule_users,), (send_to_users, measure_other_cells, *(price_sleep,) * sleeps)


def step_stages(scenario: Scenario, layout: Layout) -> list[Stages]:
    """Users have acted and the world has moved on. These bring everything else to the new instant.

    They run in one go, or in two with a user's power rule or scheduler between them. A thread's scratch is then
    another environment's, so the second part groups the users again.
    """
    deciding, sending = _downlink_stages(scenario) if layout.downlink else _uplink_stages(scenario, layout)
    remembers = scenario.power_rule.replies and is_coupled(scenario, layout)
    first: Stages = (
        *(remember_interference,) * remembers,
        load_channel,
        write_masks,
        *(take_arrivals,) * layout.traffic,
    )
    first += (group_users, *deciding)
    second: Stages = (*sending, *(send_bits,) * layout.traffic)
    if isinstance(scenario.reward, str):
        second += (REWARDS[scenario.reward].stage, finish_rewards)
    if scenario.feedback is not None or layout.observation == "raw":
        second += (report_downlink if layout.downlink else report_truth,)
    if scenario.feedback is None:  # Otherwise the observations come later, from the reports.
        second += observation_stages(layout)
    pauses = callable(scenario.power) or callable(scenario.scheduler)
    return [first, (group_users, *second)] if pauses else [first + second]
