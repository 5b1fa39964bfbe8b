"""A step, as a list of stages. Each environment of a batch goes through them in this order."""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np

from jaspa_env import links
from jaspa_env.engine.layout import NOTHING, WHOLE, Layout
from jaspa_env.kernels.compiler.calls import address_of
from jaspa_env.kernels.step.channel import load_channel, write_masks
from jaspa_env.kernels.step.difference_rewards import NO_HARM
from jaspa_env.kernels.step.merits import charge_gaps, observe_estimates
from jaspa_env.kernels.step.moves import group_users
from jaspa_env.kernels.step.offsets import offset_action_offers, offset_ap_offers, offset_gains, offset_listed_offers
from jaspa_env.kernels.step.queues import send_bits, take_arrivals
from jaspa_env.kernels.step.ranking import rank_aps
from jaspa_env.kernels.step.rewards import REWARDS, finish_rewards
from jaspa_env.kernels.step.throughput import track_throughput
from jaspa_env.links.base import Stages
from jaspa_env.scenario.scenario import Scenario


class Plan(NamedTuple):
    """The stages of a scenario's step, for what is read of it."""

    # In the true game. They run in one go, or in two with a user's power rule or scheduler between them.
    parts: tuple[Stages, ...]
    measuring: Stages  # then, in a game of its own, these take in the channel as users measure it
    observing: Stages  # the observations, if they come after the step because they need not be true
    reported: bool  # whether those come from reports
    regret: Stages  # These run between steps, when the regret is first read. Most steps give it on their way.


def plan_step(scenario: Scenario, layout: Layout, rewarded: bool) -> Plan:
    """Users have acted and the world has moved on. The plan brings everything else to the new instant.

    A thread's scratch is another environment's whenever a run of stages starts, so most runs group the users again.
    """
    link = links.link_of(scenario)
    own, offered = link.step_stages(scenario, layout), layout.extent == WHOLE
    measured = scenario.measurement is not None and layout.extent != NOTHING
    late = measured or (scenario.feedback is not None and offered)
    # Where APs send, users measure the interference too. Otherwise the APs report it.
    users_listen = measured and offered and link.aps_send
    reported = late and offered and (scenario.feedback is not None or not users_listen)
    reward = REWARDS[scenario.reward] if rewarded and isinstance(scenario.reward, str) else None
    harms = reward is not None and reward.harm != NO_HARM

    deciding = [*own.before, load_channel, write_masks]
    if layout.offsets:
        deciding.append(offset_gains)
    if layout.traffic:
        deciding.append(take_arrivals)
    deciding += [group_users, *own.decide]

    outcome = [*own.measure]
    if offered or harms:
        outcome += own.listen
    if layout.traffic:
        outcome += [*own.radiated, send_bits]
    if harms:
        outcome += own.harms
    if reward is not None:
        outcome.append(reward.stage)
    if rewarded:  # A user's own reward is added to the charges afterwards.
        outcome.append(finish_rewards)
    outcome.append(track_throughput)  # after the rewards, which read the means from before the step
    reports_truth = (reported and not users_listen) or layout.observation == "raw"
    if reports_truth:
        outcome += own.report
    observing = observation_stages(layout)
    if scenario.information == "measured":
        observing = tuple(stage for stage in observing if stage not in link.view_stages(layout).prices)
    if rewarded and scenario.merit_cost and observe_estimates in observing and layout.traffic:
        observing += (charge_gaps,)
    if not late:
        outcome += observing
    parts: tuple[Stages, ...] = ((*deciding, *outcome),)
    if callable(scenario.power) or callable(scenario.scheduler):
        parts = tuple(deciding), (group_users, *outcome)

    measuring = []
    if measured:
        measuring.append(load_channel)
        if layout.offsets:
            measuring.append(offset_gains)
    if users_listen:
        measuring += [group_users, *own.measure_again]
        if reported:
            measuring += own.report

    regret: Stages = ()
    if not reports_truth and (late or not offered or (layout.view == "ranked" and link.lists_alone)):
        # The uplink's two ways to the regret differ in the last bit, so take that of a step that works out everything.
        from_reports = not link.scheduled and (scenario.measurement is not None or scenario.feedback is not None)
        regret = own.report if from_reports else link.view_stages(layout).offers
        if not (offered or harms):
            regret = (group_users, *own.listen, *regret)
    return Plan(parts, tuple(measuring), observing if late else (), reported, regret)


def observation_stages(layout: Layout) -> Stages:
    """The ranked view first lists the APs, and works out the offers of those alone."""
    link = links.link_of(layout).view_stages(layout)
    stages: list[Any] = []
    if layout.offsets:
        link = link._replace(
            aps=(*link.aps, offset_ap_offers),
            actions=(*link.actions, offset_action_offers),
            listed=(*link.listed, offset_listed_offers),
        )
    if layout.view == "ranked":
        if not links.link_of(layout).lists_alone:
            stages += link.offers
        stages += [rank_aps, *link.listed]
    for block in layout.blocks:
        if isinstance(block.stage, str):
            stages += getattr(link, block.stage)
        elif block.stage is not None:
            stages.append(block.stage)
    return tuple(stages)


@functools.cache
def addresses(stages: Stages, game: Any) -> np.ndarray:
    """Where each stage's machine code is, for a `Game` of this type. Only a link's own stages see its arrays."""
    common = game.before("link")
    kinds = (game if stage.__module__.startswith(links.__name__) else common for stage in stages)
    return np.array([*map(address_of, stages, kinds)], np.int64)
