"""What a user hears of each AP's reference signals, over that AP's whole band."""

from __future__ import annotations

import numpy as np

from jaspa_env.kernels.compiler.calls import claim
from jaspa_env.kernels.compiler.jit import kernel, natural
from jaspa_env.kernels.compiler.simd import WIDTH, load_column, splat, store_rows, where_less


@kernel
def fill_signals(
    queue: np.ndarray,
    fading: np.ndarray,
    path_gain: np.ndarray,
    heard: np.ndarray,
    bands: np.ndarray,
    order: np.ndarray,
    out: np.ndarray,
) -> None:
    """out (E, N, W): the path gain times the mean of the fading (E, N, K) over the AP's channels; 0 unless `heard`."""
    while True:
        e = natural(claim(queue))
        if e >= len(out):
            return
        for ap in range(out.shape[2]):
            first, end = natural(bands[e, ap]), natural(bands[e, ap + 1])
            for i in range(0, out.shape[1], WIDTH):
                total = splat(0.0)
                for k in range(first, end):
                    total = total + load_column(fading[e], i, order[e, k])
                signal = total * load_column(path_gain[e], i, ap) / (end - first)
                store_rows(out[e], i, ap, (where_less(0.0, load_column(heard[e], i, ap), signal, 0.0),))
