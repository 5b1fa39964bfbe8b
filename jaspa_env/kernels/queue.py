"""How threads share a batch: each takes the next member that none has taken."""

from __future__ import annotations

from typing import Any

import numba

from jaspa_env.kernels.jit import intrinsic


@intrinsic
def claim(typing: Any, queue: Any) -> Any:
    """Return queue[0] and add one to it, atomically."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        counter = context.make_array(queue)(context, builder, values[0]).data
        return builder.atomic_rmw("add", counter, context.get_constant(numba.int64, 1), "monotonic")

    return numba.int64(queue), codegen
