"""What users measure of the APs, as means over each band. A sleeping AP is heard by its discovery signal."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from jaspa_env.engine.episode import Episode
from jaspa_env.kernels.aps.air import Air
from jaspa_env.kernels.compiler.jit import UncheckedCall
from jaspa_env.kernels.vectors.arrays import padded
from jaspa_env.support.arrays import floats
from jaspa_env.support.threads import run_shared

_unchecked = functools.cache(UncheckedCall)


def sum_by(index: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    """(E, size): the sum of the values (E, X) at each index (E, X)."""
    flat = index + np.arange(0, len(index) * size, size)[:, None]
    return np.bincount(flat.ravel(), values.ravel(), len(index) * size).reshape(-1, size)


def at(values: np.ndarray, index: np.ndarray) -> np.ndarray:
    """From values (E, X, ...), the entries (E, ...) or the rows at an index (E, ...)."""
    return values[np.arange(len(values)).reshape(-1, *[1] * (index.ndim - 1)), index]


def pick(values: np.ndarray, index: np.ndarray) -> np.ndarray:
    """(E, W): from values (E, W, X), the entry at each index (E, W)."""
    return values[np.arange(len(values))[:, None], np.arange(values.shape[1]), index]


def run(kernel: Callable[..., None], arguments: Callable[[], tuple[Any, ...]], threads: int) -> None:
    """Share the networks among threads, each with its own arguments. Their types must be the same at every call."""
    run_shared(lambda queue, _: _unchecked(kernel)(queue, *arguments()), threads)


class Radio:
    """One episode's links (E, N, W). An SNR is that of one channel, with the sender's budget spread evenly."""

    def __init__(self, episode: Episode) -> None:
        self.source, self._curve = episode.world.source, episode.rules.curve
        source, frequencies, n_aps = self.source, episode.world.frequencies, episode.layout.n_aps
        self.channels = np.diff(source.bands)  # (E, W)
        self.hertz = floats(self.channels * episode.rules.bandwidth)
        self._scale = source.snr_of(np.ones(source.heard.shape)) / self.channels[:, None]  # the SNR at a gain of 1
        self._one_each = source.order.shape[1] == n_aps and (source.order == np.arange(n_aps)).all()
        self._overlap = np.zeros((len(self.channels), n_aps, padded(n_aps)))
        if frequencies is not None:
            _, frequency = np.unique(frequencies, return_inverse=True)
            width = int(frequency.max()) + 1
            places = source.channel_ap * width + frequency.reshape(frequencies.shape)
            uses = sum_by(places, np.ones(places.shape), n_aps * width).reshape(-1, n_aps, width)
            self.overlap[...] = uses @ uses.transpose(0, 2, 1) / self.channels[..., None] * (1 - np.eye(n_aps))

    @property
    def overlap(self) -> np.ndarray:
        """(E, W, W): the share of the first AP's channels on which the second one sends too."""
        return self._overlap[..., : self._overlap.shape[1]]

    def mean_snr(self) -> np.ndarray:
        """Without the fast fading."""
        return self.source.path_gain * self._scale if self.source.has_path_gain else self.snr()

    def snr(self) -> np.ndarray:
        return self._snr_with(self.source.fading)

    def images(self) -> np.ndarray:
        """(E, N or 0, W): the same from the copies of each AP at other sites, if the layout has any."""
        return self._snr_with(self.source.image_fading) if self.source.image_fading.size else self._scale[:, :0]

    def _snr_with(self, fading: np.ndarray) -> np.ndarray:
        return (fading if self._one_each else self.source.band_means(fading)) * self.source.path_gain * self._scale

    def air(self, snr: np.ndarray) -> Air:
        return Air(floats(snr), floats(self.images()), self._overlap, self.hertz, self._curve)
