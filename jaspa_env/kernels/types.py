"""The engine's state, as plain arrays.

E members, N users, W APs, K channels, B channels in the widest band. L is N rounded up to whole vectors. Channels are
in band order: AP w has those from bands[w] up to bands[w + 1].
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

POWER_RULES = ("equilibrium", "averaged", "sequential", "joint", "exclusive")
EQUILIBRIUM, AVERAGED, SEQUENTIAL, JOINT, EXCLUSIVE = range(5)
REWARDS = ("rate", "sum-rate", "fair", "difference")
RATE, SUM_RATE, FAIR, DIFFERENCE = range(4)

AP_FEATURES = ("offered", "advantage", "harm", "serving", "load", "gain", "distance", "reachable")
RAW_AP_FEATURES = ("serving", "load", "distance", "reachable")
CHANNEL_FEATURES = ("channel_gain", "interference", "channel_ap")
OWN_FEATURES = ("rate", "stay", "turn", "present", "interrupted")
AP_WIDTH, RAW_AP_WIDTH = len(AP_FEATURES), len(RAW_AP_FEATURES)
CHANNEL_WIDTH, OWN_WIDTH = len(CHANNEL_FEATURES), len(OWN_FEATURES)
BITS_SCALE = 10.0  # Gains and interference are observed as log2(1 + x / noise) / BITS_SCALE.
FAIR_FLOOR = 0.01  # Added to each scaled rate under the logarithm, since a rate can be zero.

GAIN, DISTANCE, REACHABLE = range(3)  # The planes of State.links.


class Channel(NamedTuple):
    """The radio channel at one instant, in the user's units and channel order."""

    fading: np.ndarray  # (E, N, K); a gain is its fading times the path gain to the channel's AP
    path_gain: np.ndarray  # (E, N, W)
    distance: np.ndarray  # (E, N, W), as observed: from 0 to 1
    reachable: np.ndarray  # (E, N, W) bool; all false for a user that is absent or interrupted
    noise: np.ndarray  # (E, K)
    max_power: np.ndarray  # (E, N)
    order: np.ndarray  # (E, K): the user's index of each channel in band order


class Users(NamedTuple):
    """Where each user is."""

    association: np.ndarray  # (E, N)
    stay: np.ndarray  # (E, N), T_i of Table III: 1 on arrival at an AP
    moved: np.ndarray  # (E, N) bool: handed over in this step
    refused: np.ndarray  # (E, N) bool: chose a masked AP in this step
    mask: np.ndarray  # (E, N, W) int8
    present: np.ndarray  # (E, N) bool
    interrupted: np.ndarray  # (E, N) bool


class State(NamedTuple):
    """The power game and what follows from it."""

    bands: np.ndarray  # (E, W + 1)
    snr: np.ndarray  # (E, N, K + 8); the spare columns let a vector be read from any channel
    inverse_snr: np.ndarray  # (E, K, L): observations read it across users, and multiply instead of dividing
    links: np.ndarray  # (E, 3, W, L) float32: the features that change only with the channel
    sending: np.ndarray  # (E, 1, L) float: the AP that the user sends to, or -1 if it is silent
    share: np.ndarray  # (E, N, B rounded up to whole vectors): the user's powers over its band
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


class Scratch(NamedTuple):
    """One thread's working memory, beside its `Cell`."""

    members: np.ndarray  # (N,): the sending users, sorted by AP
    starts: np.ndarray  # (W + 2,): AP w has members[starts[w]:starts[w + 1]]
    changed: np.ndarray  # (W,) bool
    before: np.ndarray  # (N,): `sending` of the step before
    heard: np.ndarray  # (3 * B, 8): for eight users, each channel's noise plus interference, residue and floor
    own: np.ndarray  # (2, L): the rate in bits, and the association, which gives way to the best offer


class Rules(NamedTuple):
    power: int  # an index into POWER_RULES
    reward: int  # an index into REWARDS
    raw: bool
    bandwidth: float  # Hz a channel
    rate_scale: float  # bit/s
    switch_cost: float  # bit/s
