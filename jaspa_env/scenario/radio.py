"""Power, noise and bandwidth, and how APs share the spectrum."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from jaspa_env.dynamics.cells import check_numbers
from jaspa_env.errors import InputError, check_integer, check_number
from jaspa_env.model.spectrum import check_frequencies
from jaspa_env.scenario.sizes import Sizes
from jaspa_env.support.arrays import check_shape, index_array
from jaspa_env.support.limits import MAX_APS, MAX_CHANNELS

THERMAL_NOISE_DBM_PER_HZ = -174.0
PLANS = ("reuse", "ap_band", "channel_frequency")  # the three ways to say which channels are the same spectrum
_DECIBELS = (-300, 300)


def watts(dbm: float) -> float:
    return 10 ** ((dbm - 30) / 10)


@dataclass(frozen=True, eq=False)
class Radio(Sizes):
    noise: ArrayLike | None = None  # one number or (K,)
    max_power: ArrayLike | None = None  # one number or (N,)
    max_power_dbm: float | None = None
    channel_bandwidth: float | None = None  # Hz
    noise_figure_db: float = 7.0
    ap_power_dbm: float | list[float] = 20.0  # what the APs send: one number, or one for each tier or AP
    min_snr_db: float | None = None  # An AP is out of reach below this mean SNR.
    _: KW_ONLY
    reuse: int | None = None  # the number of bands that the APs share out
    ap_band: np.ndarray | None = None  # (W,)
    channel_frequency: np.ndarray | None = None  # (K,)
    channels_per_ap: int | None = None
    max_spectral_efficiency: float | None = None  # bit/s/Hz on a channel
    ap_power: float | list[float] | None = None  # an AP's budget in the unit of the noise, in place of ap_power_dbm

    def _check_radio(self) -> None:
        self._check_ranges({"noise_figure_db": _DECIBELS})
        self._set("ap_power_dbm", check_numbers("ap_power_dbm", self.ap_power_dbm, *_DECIBELS))
        if self.ap_power is not None:
            self._set("ap_power", check_numbers("ap_power", self.ap_power, 0, 1e30))
        optional = {"channel_bandwidth": (1e-9, 1e15), "max_power_dbm": _DECIBELS, "min_snr_db": _DECIBELS}
        self._check_ranges(optional, optional=True)
        for name in ("noise", "max_power"):
            if isinstance(getattr(self, name), bool):
                raise InputError(f"{name} must be a number or a list of numbers, not {getattr(self, name)}.")
        if self.max_power is not None and self.max_power_dbm is not None:
            raise InputError("max_power and max_power_dbm both set the budget. Pass None for one of them.")
        if self.max_spectral_efficiency is not None:
            cap = check_number("max_spectral_efficiency", self.max_spectral_efficiency, 1e-6, 128)
            self._set("max_spectral_efficiency", cap)
        given = [name for name in PLANS if getattr(self, name) is not None]
        if len(given) > 1:
            raise InputError(f"{given[0]} and {given[1]} both plan the frequencies. Pass None for one of them.")
        for name, limit in (("reuse", MAX_APS), ("channels_per_ap", MAX_CHANNELS)):
            if getattr(self, name) is not None:
                self._set(name, check_integer(name, getattr(self, name), 1, limit))
        if self.ap_band is not None:
            self._set("ap_band", index_array("ap_band", self.ap_band, 10**9, "a band's number"))

    def _default_channels(self, n_aps: int) -> int:
        """64 frequencies in all, shared out among the bands, and at least one channel for each AP."""
        if self.channels_per_ap is not None:
            return n_aps * self.channels_per_ap
        if self.channel_frequency is not None and isinstance(self.channel_frequency, list | tuple | np.ndarray):
            return np.size(self.channel_frequency)
        n_bands = self.reuse if self.ap_band is None else len(np.unique(self.ap_band))
        return 64 if not n_bands else n_aps * max(64 // min(n_bands, n_aps), 1)

    def _check_plan(self, channel_ap: np.ndarray) -> None:
        if self.channels_per_ap is not None and (np.bincount(channel_ap) != self.channels_per_ap).any():
            raise InputError(
                f"channels_per_ap={self.channels_per_ap} does not fit the {self.n_channels} channels of {self.n_aps} "
                "APs. Leave out channels_per_ap, or what else sets the channels."
            )
        if self.ap_band is not None:
            check_shape("ap_band", self.ap_band, (self.n_aps,), meaning="the band of each AP")
        if self.channel_frequency is not None:
            self._set("channel_frequency", check_frequencies(self.channel_frequency, channel_ap))
