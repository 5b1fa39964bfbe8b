"""One snapshot of a network."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaspa_env.errors import InputError, check_choice, check_integer, check_number
from jaspa_env.kernels.constants import NEGLIGIBLE_SNR
from jaspa_env.links import ACCESSES, DIRECTIONS, IDLE, POWER_RULES, SCHEDULERS, link_of
from jaspa_env.model.rate_models import rate_model_of
from jaspa_env.model.spectrum import check_frequencies, is_shared, make_plan
from jaspa_env.support.arrays import check_shape, index_array, number_array, one_each, real_array
from jaspa_env.support.limits import MAX_APS, MAX_CHANNELS, MAX_USERS, check_snr

_LINK_DEFAULTS: dict[str, Any] = {
    "link": "uplink", "rate_model": "shannon", "scheduler": "round-robin", "power": "equilibrium", "idle": "silent",
    "access": "non-orthogonal", "max_sweeps": None,
}  # fmt: skip
LINK_KEYS = tuple(_LINK_DEFAULTS)
NETWORK_KEYS = (
    "gains", "channel_ap", "noise", "max_power", "reachable", "channel_bandwidth", "user_positions", "ap_positions",
    "channel_frequency", "ap_power", "image_gains", *LINK_KEYS,
)  # fmt: skip


def split_channels(n_channels: int, n_aps: int) -> np.ndarray:
    """The AP of each channel, in runs as equal as can be; the first bands take the spare channels."""
    if n_channels < n_aps:
        raise InputError(
            f"n_channels={n_channels} is fewer than n_aps={n_aps}. Each AP needs a channel: raise n_channels."
        )
    return np.repeat(np.arange(n_aps), n_channels // n_aps + (np.arange(n_aps) < n_channels % n_aps))


def sort_bands(channel_ap: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The channels sorted by AP (K,), and where each AP's band starts among them (W + 1,)."""
    return np.argsort(channel_ap, kind="stable"), np.concatenate([[0], np.cumsum(np.bincount(channel_ap))])


class Network:
    """N users, W APs and K channels at one instant. Its arrays are read-only copies.

    Args:
        gains: (N, K) linear power gains, from each user on each channel to that channel's AP.
        channel_ap: (K,) the AP of each channel, numbered from 0.
        noise: noise power on a channel: one number, or (K,).
        max_power: a user's budget, in the unit of the noise: one number, or (N,).
        reachable: (N, W) each user's candidate APs. By default, all.
        channel_bandwidth: Hz. Rates are in bit/s.
        user_positions, ap_positions: (N, 2) and (W, 2) metres, for the distance feature and the map.
        channel_frequency: (K,) integers. Channels with the same one are the same spectrum, so their cells interfere.
            By default all differ, as in the paper.
        ap_power: what an AP sends, in the unit of the noise: one number, or (W,). The uplink does not use it.
        image_gains: (N, K) in a downlink on shared spectrum, the summed gains from the copies of each channel's AP at
            other sites. They send what it sends, and only interfere.
        link, rate_model, scheduler, power, idle, access, max_sweeps: as in a scenario.
    """

    def __init__(
        self,
        gains: ArrayLike,
        channel_ap: ArrayLike,
        noise: ArrayLike = 0.01,
        max_power: ArrayLike = 1.0,
        *,
        reachable: ArrayLike | None = None,
        channel_bandwidth: float = 1.0,
        user_positions: ArrayLike | None = None,
        ap_positions: ArrayLike | None = None,
        channel_frequency: ArrayLike | None = None,
        ap_power: ArrayLike = 1.0,
        image_gains: ArrayLike | None = None,
        link: str = "uplink",
        rate_model: Any = "shannon",
        scheduler: str = "round-robin",
        power: str = "equilibrium",
        idle: str = "silent",
        access: str = "non-orthogonal",
        max_sweeps: int | None = None,
    ) -> None:
        self.link, self.idle = check_choice("link", link, DIRECTIONS), check_choice("idle", idle, IDLE)
        self.access = check_choice("access", access, ACCESSES)
        self.scheduler = scheduler if scheduler == "own" else check_choice("scheduler", scheduler, SCHEDULERS)
        self.power = check_choice("power rule", power, POWER_RULES)
        self.max_sweeps = None if max_sweeps is None else check_integer("max_sweeps", max_sweeps, 1, 10**9)
        self.efficiency = rate_model_of(rate_model, link)
        self.rate_model = self.efficiency.setting
        gains = number_array("gains", gains)
        if gains.ndim != 2:
            raise InputError(f"gains has shape {gains.shape}; it must be (users, channels).")
        self.n_users = check_integer("The number of users (rows of gains)", gains.shape[0], 1, MAX_USERS)
        self.n_channels = check_integer("The number of channels (columns of gains)", gains.shape[1], 1, MAX_CHANNELS)
        self.gains = real_array("gains", gains, low=0)
        self.channel_ap = index_array("channel_ap", channel_ap, MAX_APS)
        check_shape("channel_ap", self.channel_ap, (self.n_channels,), meaning="the AP of each column of gains")
        sizes = np.bincount(self.channel_ap)
        if not sizes.all():
            raise InputError(f"channel_ap gives AP {sizes.argmin()} no channel. Number the APs from 0, without gaps.")
        self.n_aps = len(sizes)
        self.channel_frequency = check_frequencies(channel_frequency, self.channel_ap)
        self.noise = one_each("noise", noise, self.n_channels, "channel", positive=True)
        link_of(self).check_network(self)
        self.max_power = one_each("max_power", max_power, self.n_users, "user", positive=False)
        self.ap_power = one_each("ap_power", ap_power, self.n_aps, "AP", positive=False)
        self.image_gains = None if image_gains is None else self._checked_images(image_gains)
        self.channel_bandwidth = check_number("channel_bandwidth", channel_bandwidth, positive=True)
        shape = (self.n_users, self.n_aps)
        candidates = np.ones(shape) if reachable is None else real_array("reachable", reachable, low=0)
        self.reachable = check_shape("reachable", candidates, shape, meaning="users by APs") > 0
        if (user_positions is None) != (ap_positions is None):
            raise InputError("Give both user_positions and ap_positions, or neither.")
        self.user_positions = check_positions("user_positions", user_positions, self.n_users)
        self.ap_positions = check_positions("ap_positions", ap_positions, self.n_aps)
        with np.errstate(over="ignore"):
            check_snr((self.gains * self._budgets() / self.noise if self.shared else self.snr()).max())
        self._freeze()

    def _checked_images(self, given: ArrayLike) -> np.ndarray:
        if not (link_of(self).aps_send and self.shared):
            raise InputError('image_gains interfere in link="downlink" on shared spectrum, and have no meaning here.')
        gains = check_shape(
            "image_gains", real_array("image_gains", given, low=0), self.gains.shape, meaning="as gains"
        )
        with np.errstate(over="ignore"):
            check_snr((gains * self._budgets() / self.noise).max())
        return gains

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._freeze()

    def _freeze(self) -> None:
        for array in vars(self).values():
            if isinstance(array, np.ndarray):
                array.flags.writeable = False

    @cached_property
    def band_order(self) -> tuple[np.ndarray, np.ndarray, int]:
        """What `sort_bands` gives, and the number of channels in the widest band."""
        order, bands = sort_bands(self.channel_ap)
        return order, bands, int(np.diff(bands).max())

    @cached_property
    def shared(self) -> bool:
        """Whether some frequency has several APs."""
        return is_shared(self.channel_frequency)

    @cached_property
    def plan(self) -> np.ndarray:
        """The frequencies as the kernels read them."""
        order, bands, _ = self.band_order
        return make_plan(bands, self.channel_frequency[order])

    def separated(self) -> Network:
        """The same network with a frequency for each channel, so that no cell disturbs another."""
        kept = set(NETWORK_KEYS) - {"channel_frequency", "image_gains"}
        return Network(**{key: getattr(self, key) for key in kept})

    @property
    def link_settings(self) -> dict[str, Any]:
        """Those of LINK_KEYS that are not at their defaults."""
        return {key: getattr(self, key) for key in LINK_KEYS if getattr(self, key) != _LINK_DEFAULTS[key]}

    def _budgets(self) -> np.ndarray:
        return self.ap_power[self.channel_ap] if link_of(self).aps_send else self.max_power[:, None]

    def snr(self) -> np.ndarray:
        """(N, K) the signal-to-noise ratio of a whole budget on one channel; 0 where the AP is out of reach."""
        snr = self.gains * self._budgets() / self.noise
        return np.where(self.reachable[:, self.channel_ap] & (snr > NEGLIGIBLE_SNR), snr, 0.0)

    def check_association(self, association: Any) -> np.ndarray:
        """Return `association` as (N,) AP indices."""
        checked = index_array("association", association, self.n_aps)
        return check_shape("association", checked, (self.n_users,), meaning="one AP for each user")

    def __repr__(self) -> str:
        shared = f" on {len(np.unique(self.channel_frequency))} frequencies" if self.shared else ""
        link = f", {link_of(self).name}" if link_of(self).scheduled else ""
        return f"Network({self.n_users} users, {self.n_aps} APs, {self.n_channels} channels{shared}{link})"


def check_positions(name: str, positions: Any, count: int) -> np.ndarray | None:
    if positions is None:
        return None
    return check_shape(name, real_array(name, positions), (count, 2), meaning="x and y in metres")


def check_network(network: Any) -> Network:
    if not isinstance(network, Network):
        raise InputError(f"network must be a jaspa_env.Network, not {type(network).__name__}.")
    return network


def check_power_game(network: Any, what: str) -> Network:
    """Refuse a link whose APs schedule, for something that belongs to the paper's game."""
    if link_of(check_network(network)).scheduled:
        raise InputError(
            f"{what} has no meaning in the {link_of(network).name}, where the APs schedule. There, use "
            "solve_power(network, association) for the rates, and the policy central-search for a good association."
        )
    return network


def check_separate(network: Any, what: str) -> Network:
    """Refuse shared spectrum and a scheduled link, for something that has no meaning there."""
    if check_power_game(network, what).shared:
        raise InputError(
            f"{what} has no meaning on shared spectrum, where cells interfere. "
            "For the same network without its shared frequencies, pass network.separated()."
        )
    return network
