"""The engine's state, as plain arrays. `jaspa_env.kernels` explains the units and the letters of the shapes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaspa_env.kernels.downlink.schedule import Scheduling
from jaspa_env.kernels.power.cell import Cell
from jaspa_env.kernels.power.equilibrium import Solver
from jaspa_env.kernels.power.wmmse import Workspace
from jaspa_env.kernels.vectors.efficiency import RateCurve

AP_FEATURES = ("offered", "advantage", "harm", "serving", "load", "gain", "distance", "reachable")
RAW_AP_FEATURES = ("serving", "load", "distance", "reachable")
CHANNEL_FEATURES = ("channel_gain", "interference", "channel_ap")
OWN_FEATURES = ("rate", "stay", "turn", "present", "interrupted")
AP_WIDTH, RAW_AP_WIDTH = len(AP_FEATURES), len(RAW_AP_FEATURES)
CHANNEL_WIDTH = len(CHANNEL_FEATURES)

# The planes of State.links. REACHABLE is -1 where only an interruption keeps the user off.
GAIN, DISTANCE, REACHABLE = range(3)
WORST_GAP, WORST_SNR = range(2)  # The entries of Scratch.worst.
# The rows of Downlink.rivals: on each channel, the two users with the best SINR per unit of power, and those SINRs.
BEST, BEST_USER, SECOND, SECOND_USER = range(4)


class Channel(NamedTuple):
    """The radio channel at one instant, in the user's units and channel order."""

    fading: np.ndarray  # (E, N, K); a gain is its fading times the path gain to the channel's AP
    path_gain: np.ndarray  # (E, N, W)
    distance: np.ndarray  # (E, N, W), as observed: from 0 to 1
    reachable: np.ndarray  # (E, N, W) bool; all false for a user that is absent
    noise: np.ndarray  # (E, K)
    max_power: np.ndarray  # (E, N)
    order: np.ndarray  # (E, K): the user's index of each channel in band order


class Users(NamedTuple):
    """Where each user is."""

    association: np.ndarray  # (E, N)
    level: np.ndarray  # (E, N), an index into Rules.levels
    trim: np.ndarray  # (E, N): a continuous action's power over that of its nearest level; else 1
    stay: np.ndarray  # (E, N), T_i of Table III: 1 on arrival at an AP
    moved: np.ndarray  # (E, N) bool: handed over in this step
    refused: np.ndarray  # (E, N) bool: chose a masked AP in this step
    mask: np.ndarray  # (E, N, A) int8
    present: np.ndarray  # (E, N) bool
    interrupted: np.ndarray  # (E, N) bool
    linked: np.ndarray  # (E, N) bool: present, in reach of its AP, and not interrupted
    idle: np.ndarray  # (E, N) bool: its queue is empty


class State(NamedTuple):
    """The power game and what follows from it."""

    bands: np.ndarray  # (E, W + 1)
    snr: np.ndarray  # (E, N, K + 8); the spare columns let a vector be read from any channel
    inverse_snr: np.ndarray  # (E, L / 8, K, 8), as observations read it: for eight users, channel after channel
    links: np.ndarray  # (E, 3, W, L) float32: the features that change only with the channel
    sending: np.ndarray  # (E, 1, L) float: the AP that the user sends to, or -1 if it is silent
    budget: np.ndarray  # (E, N): the part of the user's budget that its level allows
    share: np.ndarray  # (E, N, B rounded up to whole vectors): how it spreads that over its band
    received: np.ndarray  # (E, 2, K): y_k, and the part of it that is not the strongest signal
    interference: np.ndarray  # (E, 2, B, L): the same two without the user's own signal, over its band
    load: np.ndarray  # (E, W): users sending
    gap: np.ndarray  # (E, W): each cell's certificate at its last solve
    rates: np.ndarray  # (E, N), bit/s
    regret: np.ndarray  # (E, N), bit/s


class ApMemory(NamedTuple):
    """J-JASPA's AP memory: a ring of the last H steps. Other rules have H = 0."""

    users: np.ndarray  # (E, H, W) uint64: a hash of the set of users that each AP served
    visits: np.ndarray  # (E, H, W): how often it had served that set
    share: np.ndarray  # (E, H, N, B)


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


class Spectrum(NamedTuple):
    """Who hears whom, in a coupled game: one with shared frequencies, power levels or WMMSE. Else E is 0."""

    plan: np.ndarray  # (E, 6, K + 1); see `kernels.power.shared`
    snr: np.ndarray  # (E, K, L), to be read across users
    power: np.ndarray  # (E, F, L): each user's power on each of F frequencies, over its whole budget
    channels: np.ndarray  # (E, 8, K + 8): what each AP receives; see `kernels.step.coupling`
    power_regret: np.ndarray  # (E, N): the bits that the user would gain by water-filling again


class Downlink(NamedTuple):
    """What the APs send, and to whom: the arrays of `DownlinkGame`, and prices. In the uplink E is 0."""

    budget: np.ndarray  # (E, W) in the user's units
    power: np.ndarray  # (E, K + 8)
    quality: np.ndarray  # (E, N, B)
    time: np.ndarray  # (E, N, B)
    bits: np.ndarray  # (E, N, B)
    average: np.ndarray  # (E, N)
    rate: np.ndarray  # (E, L)
    interference: np.ndarray  # (E, K, L): noise plus the other cells, as each user would meet them on that channel
    rivals: np.ndarray  # (E, 4, K)
    # (E, 2, W, L), for an AP with at most one user: what each other user has more while that AP sleeps, in bit/s/Hz
    # and in ln(R / S + 0.01)
    asleep: np.ndarray
    scheduling: Scheduling


class DownlinkScratch(NamedTuple):
    members: np.ndarray  # (N + 1,) int64
    heard: np.ndarray  # (F,)
    tangents: np.ndarray  # (4, B)
    by_frequency: np.ndarray  # (F, 4 * 8), for eight users
    offers: np.ndarray  # (W, 4, L): ACTION_FEATURES, in bit/s/Hz but for the last


class Queues(NamedTuple):
    """Each user's bits, oldest first, in a ring of C batches. Without traffic E is 0."""

    bits: np.ndarray  # (E, N, C)
    since: np.ndarray  # (E, N, C): the step in which each batch arrived
    ends: np.ndarray  # (E, N, 2): the oldest batch's place, and the number of batches
    stats: np.ndarray  # (E, 11, L); see `kernels.step.queues`
    delays: np.ndarray  # (E, H): the bits delivered or dropped so far, by their delay
    buffer: float  # bits
    deadline: float  # steps, or infinity
    lost_delay: float  # the delay at which a dropped bit counts
    step_seconds: float


class Ranking(NamedTuple):
    """The ranked view, with T slots. Its numbers are float32. In the flat view E is 0."""

    listed: np.ndarray  # (E, T, L): the AP in each slot, or -1
    listed_before: np.ndarray  # the same in the step before
    mask: np.ndarray  # (E, N, levels * T) int8
    gain: np.ndarray  # (E, W, L): the moving average of the feature `gain`
    steps: np.ndarray  # (E, W, L): for how many steps the link has been measured
    means: np.ndarray  # (E, T, rows, L): each slot's moving averages; see `kernels.step.ranked_features`
    own_first: bool


class RankingScratch(NamedTuple):
    """One thread's working memory for the ranked view, in float32."""

    held: np.ndarray  # (2, L): each user's AP and level
    scores: np.ndarray  # (W, 8): what eight users rank the APs by
    old_means: np.ndarray  # (T, rows, 8)
    band: np.ndarray  # (B, 96): rows of `Scratch.by_channel`, from each user's own choice of AP
    slots: np.ndarray  # (T, 5, L): the listed APs' gains and loads
    offers: np.ndarray  # (T, levels, 4, L): ACTION_FEATURES
    logs: np.ndarray  # (T, levels, 8)
    column: np.ndarray  # (1,) int64: how much of the observation is written


class Scratch(NamedTuple):
    """One thread's working memory, beside its `Cell`."""

    senders: np.ndarray  # (N,): the sending users, sorted by AP
    starts: np.ndarray  # (W + 2,): AP w has senders[starts[w]:starts[w + 1]]
    changed: np.ndarray  # (W,) bool
    last_ap: np.ndarray  # (N,): `sending` of the step before
    report: np.ndarray  # (3 * B, 8): for eight users, each channel's noise plus interference, residue and floor
    heights: np.ndarray  # (B, or 16 if more, 8) float32: those floors above their lowest, to be sorted
    pairs: np.ndarray  # (P, 2): a sorting network for B values
    products: np.ndarray  # (W, 5 * 8): what `fill_band` gave eight users at each AP
    per_user: np.ndarray  # (3, L): the rate in bits; the association, which gives way to the best offer; 0, 1, 2, ...
    worst: np.ndarray  # (2,): the largest gap and SNR in this thread's environments
    column: np.ndarray  # (1,): how much of the observation is written
    relief: np.ndarray  # (2, L); see `kernels.step.difference_rewards`
    ranking: RankingScratch
    downlink: DownlinkScratch
    # In a coupled game:
    by_channel: np.ndarray  # (K, 96) float32, for eight users; see `kernels.step.action_features`
    by_frequency: np.ndarray  # (F, 96) float32, likewise
    received: np.ndarray  # (K + 8,)
    clock: np.ndarray  # (N + K,)
    sending: np.ndarray  # (N,) int64
    wmmse: Workspace


class Rules(NamedTuple):
    shared: bool  # whether some frequency has several APs
    coupled: bool  # whether `Spectrum` is in use
    downlink: bool
    team: bool  # whether all users get their mean reward
    bandwidth: float  # Hz a channel
    rate_scale: float  # bit/s
    switch_cost: float  # bit/s
    harm_weight: float
    curve: RateCurve
    max_sweeps: int  # in one step, where a power rule may not converge
    levels: np.ndarray  # the part of the budget that each power level allows


class Instant(NamedTuple):
    """What is new at each step. Its numbers are all 64 bits wide."""

    t: int
    new_channel: int  # whether anything in `channel` changed
    new_gains: int
    channel: Channel
    reports: PricedReports  # what the users are told; with E of 0, the truth
    arrivals: np.ndarray  # (E, N) bits
    observations: np.ndarray  # (E, N, D) float32; under the ranked view, the flat features of the APs alone
    ranked: np.ndarray  # (E, N, D) float32, the observations of the ranked view
    rewards: np.ndarray  # (E, N)


class Game(NamedTuple):
    """All that a stage may read or write. `cell` and `scratch` are the thread's own."""

    now: Instant
    cell: Cell
    scratch: Scratch
    users: Users
    state: State
    spectrum: Spectrum
    downlink: Downlink
    queues: Queues
    memory: ApMemory
    ranking: Ranking
    rules: Rules
    solver: Solver
    keys: np.ndarray  # (E,) uint64, for random powers
