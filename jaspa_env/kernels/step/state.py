"""The state that all links share, as plain arrays. `jaspa_env.kernels` explains the units and the shapes."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from jaspa_env.kernels.power.equilibrium import Solver
from jaspa_env.kernels.vectors.efficiency import RateCurve

AP_FEATURES = ("offered", "advantage", "harm", "serving", "load", "gain", "distance", "reachable")
RAW_AP_FEATURES = ("serving", "load", "distance", "reachable")
CHANNEL_FEATURES = ("channel_gain", "interference", "channel_ap")
OWN_FEATURES = ("rate", "stay", "turn", "present", "interrupted")
ACTION_FEATURES = ("action_offered", "action_harm", "leakage", "fair_harm")
OFFERED, HARM, LEAKAGE, FAIR_HARM = range(4)  # the rows of an array that holds those
AP_WIDTH, RAW_AP_WIDTH = len(AP_FEATURES), len(RAW_AP_FEATURES)
CHANNEL_WIDTH = len(CHANNEL_FEATURES)

# The planes of State.links. REACHABLE is -1 where only an interruption keeps the user off. GAIN is 0 out
# of reach, and else FULL_GAIN.
GAIN, DISTANCE, REACHABLE, FULL_GAIN = range(4)
UNCHANGED, NEW_REACH, NEW_SNR = range(3)  # `Instant.new_channel`. With NEW_REACH, distances may be new too.
WORST_GAP, WORST_SNR = range(2)  # The entries of Scratch.worst.
# The rows of Scratch.per_user: the rate and the best offer in bit/s/Hz, the AP, 1 unless interrupted, and the index.
RATE, BEST_OFFER, SERVING_AP, UNINTERRUPTED, USER = range(5)
SCHEDULED, NOBODY = -1, -2  # in `Controls.served`: the scheduler decides; the AP is silent


class Channel(NamedTuple):
    """The radio channel at one instant, in the user's units and channel order."""

    fading: np.ndarray  # (E, N, K); a gain is its fading times the path gain to the channel's AP
    path_gain: np.ndarray  # (E, N, W)
    distance: np.ndarray  # (E, N, W), as observed: from 0 to 1
    reachable: np.ndarray  # (E, N, W) bool; all false for a user that is absent
    noise: np.ndarray  # (E, K)
    max_power: np.ndarray  # (E, N)
    order: np.ndarray  # (E, K): the user's index of each channel in band order


class Controls(NamedTuple):
    """A step's decisions. Agents, a built-in rule or a user's function may fill a field, and no reader knows which.

    Where a link has no such decision, E is 0. B is rounded up to whole vectors, and runs over the user's band.
    """

    association: np.ndarray  # (E, N) each user's AP
    level: np.ndarray  # (E, N) its power level, an index into Rules.levels
    trim: np.ndarray  # (E, N): a continuous action's power over that of its nearest level; else 1
    share: np.ndarray  # (E, N, B): how it spreads that power
    time: np.ndarray  # (E, N, B): the APs' schedules, as each user's share of the step
    ap_power: np.ndarray  # (E, K + 8): the part of its budget that an AP puts on each channel
    # APs that are agents choose these. Each is (E, W).
    served: np.ndarray  # the user that has the whole step, or SCHEDULED or NOBODY
    ap_level: np.ndarray  # the part of its budget that the AP may use
    asleep: np.ndarray  # bool
    waking: np.ndarray  # bool: it draws the power of an AP that is awake, and is still out of reach
    offset: np.ndarray  # a linear factor; see `kernels.step.offsets`


class Users(NamedTuple):
    """What has become of each user."""

    stay: np.ndarray  # (E, N), T_i of Table III: 1 on arrival at an AP
    moved: np.ndarray  # (E, N) bool: handed over in this step
    refused: np.ndarray  # (E, N) bool: chose a masked AP in this step
    mask: np.ndarray  # (E, N, A) int8
    present: np.ndarray  # (E, N) bool
    interrupted: np.ndarray  # (E, N) bool
    linked: np.ndarray  # (E, N) bool: present, in reach of its AP, and not interrupted
    idle: np.ndarray  # (E, N) bool: its queue is empty


class State(NamedTuple):
    """The channel as the stages read it, who is sending, and what the link makes of that."""

    bands: np.ndarray  # (E, W + 1)
    plan: np.ndarray  # (E, 6, K + 1): the frequencies; see `kernels.power.shared`
    snr: np.ndarray  # (E, N, K + 8); the spare columns let a vector be read from any channel
    # The same in two forms that run across users. E is 0 if the link does not ask for one.
    snr_by_channel: np.ndarray  # (E, K, L)
    inverse_snr: np.ndarray  # (E, L / 8, K, 8): for eight users, channel after channel
    links: np.ndarray  # (E, 4, W, L) float32: the features that change only with the channel
    sending: np.ndarray  # (E, 1, L) float: the user's AP, or -1 if no bits can go between them
    budget: np.ndarray  # (E, N): the part of the user's budget that its level allows
    load: np.ndarray  # (E, W): users sending
    throughput: np.ndarray  # (E, 3, N) bit/s; see `kernels.step.throughput`
    # The link writes these:
    rates: np.ndarray  # (E, N), bit/s
    regret: np.ndarray  # (E, N), bit/s
    radiated: np.ndarray  # (E, N), with traffic: the power that carries the user's bits, in the unit of the noise


class Reports(NamedTuple):
    """What the APs tell each user. All arrays are float64, with channels in the user's order."""

    interference: np.ndarray  # (E, N, K): the other users' received power, in units of the noise
    residue: np.ndarray  # (E, N, K): the part of noise plus interference that is not the strongest other user's
    load: np.ndarray  # (E, W): users sending


class PricedReports(NamedTuple):
    """`Reports` where the observation has features for each action. The strongest other user is one of the AP's own.

    In the downlink `interference` is what each user hears of the other cells, and `residue` is 1 / (1 + the best SINR
    that another user of the AP has with its whole budget). `weight` is (E, N, 3 W): each AP's harm and leakage in
    bit/s/Hz, and its fair harm.
    """

    interference: np.ndarray
    residue: np.ndarray
    load: np.ndarray
    weight: np.ndarray  # (E, N, K): 1 / (R / rate_scale + 0.01) for that user's rate R; 0 if there is none


class Queues(NamedTuple):
    """Each user's bits, oldest first, in a ring of C batches. Without traffic E is 0."""

    bits: np.ndarray  # (E, N, C)
    since: np.ndarray  # (E, N, C): the step in which each batch arrived
    ends: np.ndarray  # (E, N, 2): the oldest batch's place, and the number of batches
    stats: np.ndarray  # (E, 11, L); see `kernels.step.queues`
    delays: np.ndarray  # (E, classes, H): the bits delivered or dropped so far, by their delay
    user_class: np.ndarray  # (N,)
    buffer: np.ndarray  # (N,) bits
    deadline: np.ndarray  # (N,) steps, or infinity
    lost_delay: np.ndarray  # (N,) the delay at which a dropped bit counts
    step_seconds: float


class Ranking(NamedTuple):
    """The ranked view, with T slots. Its numbers are float32. In the flat view E is 0."""

    listed: np.ndarray  # (E, T, L): the AP in each slot, or -1
    listed_before: np.ndarray  # the same in the step before
    mask: np.ndarray  # (E, N, levels * T) int8
    gain: np.ndarray  # (E, W, L): the moving average of the feature `gain`
    steps: np.ndarray  # (E, W, L): for how many steps the link has been measured
    means: np.ndarray  # (E, T, rows, L): each slot's moving averages; see `kernels.step.ranked_features`
    ap_power: np.ndarray  # (E, W): each AP's budget over the largest
    own_first: bool


class RankingScratch(NamedTuple):
    """One thread's working memory for the ranked view, in float32."""

    held: np.ndarray  # (2, L): each user's AP and level
    scores: np.ndarray  # (W, 8): what eight users rank the APs by
    old_means: np.ndarray  # (T, rows, 8)
    slots: np.ndarray  # (T, 5, L): the listed APs' gains and loads
    offers: np.ndarray  # (T, levels, 4, L): ACTION_FEATURES
    logs: np.ndarray  # (T, levels, 8)
    gap: np.ndarray  # (1, L): how far the worth of each user's action is below the best one
    column: np.ndarray  # (1,) int64: how much of the observation is written


class Scratch(NamedTuple):
    """One thread's working memory."""

    sending: np.ndarray  # (N,) int64: as in `State`
    senders: np.ndarray  # (N,): the sending users, sorted by AP
    starts: np.ndarray  # (W + 2,): AP w has senders[starts[w]:starts[w + 1]]
    changed: np.ndarray  # (W,) bool: the cells whose users, levels or gains are new
    last_ap: np.ndarray  # (N,): `sending` of the step before
    per_user: np.ndarray  # (5, L): numbers of each user, where vectors can read them
    across: np.ndarray  # (K, 8): eight users' SNRs, where there is no `snr_by_channel`
    worst: np.ndarray  # (2,): the largest gap and SNR in this thread's environments
    column: np.ndarray  # (1,): how much of the observation is written
    relief: np.ndarray  # (2, L); see `kernels.step.difference_rewards`
    ranking: RankingScratch


class Rules(NamedTuple):
    shared: bool  # whether some frequency has several APs
    team: bool  # whether all users get their mean reward
    bandwidth: float  # Hz a channel
    rate_scale: float  # bit/s
    switch_cost: float  # bit/s
    merit_cost: float  # bit/s
    harm: int  # what a difference reward counts as harm; see `kernels.step.difference_rewards`
    harm_weight: float
    curve: RateCurve
    levels: np.ndarray  # the part of the budget that each power level allows


class Instant(NamedTuple):
    """What is new at each step. Its numbers are all 64 bits wide."""

    t: int
    new_channel: int  # how much of `channel` changed
    new_gains: int
    channel: Channel
    reports: PricedReports  # what the users are told; with E of 0, the truth
    arrivals: np.ndarray  # (E, N) bits
    observations: np.ndarray  # (E, N, D) float32; under the ranked view, the flat features of the APs alone
    ranked: np.ndarray  # (E, N, D) float32, the observations of the ranked view
    rewards: np.ndarray  # (E, N)


class Game(NamedTuple):
    """All that a stage may read or write. `scratch` and `work` are the thread's own."""

    now: Instant
    controls: Controls
    users: Users
    state: State
    queues: Queues
    ranking: Ranking
    rules: Rules
    solver: Solver
    scratch: Scratch
    # The link's arrays. Only its own stages see them, so all others are compiled once for every link.
    link: Any
    work: Any
