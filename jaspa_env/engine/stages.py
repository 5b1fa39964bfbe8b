"""A step, as a list of named stages. Each environment of a batch goes through them in this order."""

from __future__ import annotations

from typing import Any

from jaspa_env.engine.layout import Layout
from jaspa_env.kernels.step.channel import load_channel, write_masks
from jaspa_env.kernels.step.coupling import measure_coupled, measure_power_regret, remember_interference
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
    return (*listing, *writing) if layout.view == "ranked" else writing


def step_stages(scenario: Scenario, layout: Layout) -> list[Stages]:
    """Users have acted and the world has moved on. These bring everything else to the new instant.

    They run in one go, or in two with a user's power rule between them. A thread's scratch is then another
    environment's, so the second part groups the users again.
    """
    rule, coupled = scenario.power_rule, is_coupled(scenario, layout)
    set_powers = rule.shared if layout.shared else rule.separate
    built_in_reward = isinstance(scenario.reward, str)
    stages = (
        (remember_interference, coupled and rule.replies),
        (load_channel, True),
        (write_masks, True),
        (take_arrivals, layout.traffic),
        (group_users, True),
        (set_powers, True),
        (measure_power_regret, layout.shared and set_powers is not iterative_water_filling),
        (measure_coupled if coupled else measure_cells, True),
        (send_bits, layout.traffic),
        (REWARDS[scenario.reward].stage if isinstance(scenario.reward, str) else None, built_in_reward),
        (finish_rewards, built_in_reward),
        (report_truth, scenario.feedback is not None or layout.observation == "raw"),
    )
    # Under imperfect feedback the observations come later, from the reports.
    observing = observation_stages(layout) if scenario.feedback is None else ()
    step = (*(stage for stage, used in stages if used), *observing)
    pause = step.index(set_powers) + 1
    return [step[:pause], (group_users, *step[pause:])] if callable(scenario.power) else [step]
