"""The exact power solver: an active-set method on the forest of users and the channels that they use.

Give channel k the price 1 / y_k, and each user the largest snr * price on offer to it. At the equilibrium a user sends
only where it attains that, so the prices of one tree are fixed up to a factor. Channel k takes the flow 1 - price from
its users, and user i supplies its price in all; the balance of the two fixes the factor, and peeling the leaves gives
each edge's flow, which is the user's price times its share. The method moves toward that point, drops an edge whose
share reaches zero on the way, and adds an edge that beats its user's price, until none does. The shares stay feasible
and the potential never falls.
"""

from __future__ import annotations

import numpy as np

from jaspa_env.kernels.compiler.bits import first_of
from jaspa_env.kernels.compiler.jit import inline, int64, subroutine
from jaspa_env.kernels.compiler.simd import (
    WIDTH,
    count_less,
    highest,
    load,
    maximum,
    splat,
    store,
    where_less,
    which_less,
)
from jaspa_env.kernels.power.cell import WORD_CHANNELS, Cell, add_up, certificate, live_vectors
from jaspa_env.kernels.power.iterative import sequential, sweep
from jaspa_env.kernels.power.small_cell import MOST_CHANNELS, MOST_USERS, TIED, solve_small

BETTER = 1.0 + 1e-12  # An edge must beat its user's price by this factor to enter.
SOLVED, STALLED, PAUSED = range(3)
ENDLESS = 2**62


@inline
def _link(nodes: np.ndarray, halves: np.ndarray, half: int, user: int, channel: int, snr: float, share: float) -> None:
    """Join two nodes by the unused edge whose even half is `half`."""
    at_user, at_channel = halves[half], halves[half + 1]
    at_user.snr, at_user.share, at_channel.snr = snr, share, 1.0 / snr
    at_user.node, at_user.next = user, nodes[user].first
    at_channel.node, at_channel.next = channel, nodes[channel].first
    nodes[user].first, nodes[channel].first = half, half + 1


@inline
def _cut(nodes: np.ndarray, halves: np.ndarray, edge: int, spare: int) -> int:
    """Take an edge out, and return the list of spare edges with it in front."""
    for half in range(edge, edge + 2):
        node = nodes[halves[half].node]
        if node.first == half:
            node.first = halves[half].next
        else:
            before = node.first
            while halves[before].next != half:
                before = halves[before].next
            halves[before].next = halves[half].next
    halves[edge].next = spare
    return edge


@inline
def _find(nodes: np.ndarray, node: int) -> int:
    while nodes[node].root != node:
        nodes[node].root = nodes[nodes[node].root].root
        node = nodes[node].root
    return node


@inline
def _plant(cell: Cell, n: int, b: int) -> int:
    """Build a forest from the shares, less the edges that would close a cycle. Returns the first spare edge.

    The shares move into the edges, and are left as zeros.
    """
    nodes, halves, share = cell.nodes, cell.halves, cell.share
    for node in range(n + b):
        nodes[node].first, nodes[node].root, cell.price[node] = -1, node, 1.0
    used = 0
    for i in range(n):
        start, kept = used, 0.0
        for word in range(0, b, WORD_CHANNELS):
            vectors = live_vectors(cell, i, b, word)
            while vectors:
                first, vectors = word + first_of(vectors) * WIDTH, vectors & vectors - 1
                filled = which_less(0.0, load(share, i, first))
                while filled:
                    k, filled = first + first_of(filled), filled & filled - 1
                    tree = _find(nodes, n + k)
                    if tree != i:
                        nodes[tree].root = i
                        _link(nodes, halves, used, i, n + k, cell.snr[i, k], share[i, k])
                        used, kept = used + 2, kept + share[i, k]
                    share[i, k] = 0.0
        for edge in range(start, used, 2):
            halves[edge].share /= kept
    for edge in range(used, 2 * (n + b), 2):
        halves[edge].next = edge + 2
    return used


@inline
def _price_tree(nodes: np.ndarray, halves: np.ndarray, price: np.ndarray, root: int, n: int) -> int:
    """Walk one tree from a channel, and set its prices and target shares. Returns its size; `order` lists it."""
    price[root], nodes[root].up, nodes[root].depth, nodes[root].root = 1.0, -1, 0, root
    nodes[0].order, size, seen, prices, channels = root, 1, 0, 0.0, 0
    while seen < size:
        at = nodes[seen].order
        parent = nodes[at]
        seen, prices, channels = seen + 1, prices + price[at], channels + (at >= n)
        parent.flow, half = 0.0, parent.first
        while half >= 0:
            if half != parent.up:
                back = halves[half ^ 1]
                child = nodes[back.node]
                child.up, child.depth, child.root = half ^ 1, parent.depth + 1, root
                price[back.node], nodes[size].order, size = price[at] * back.snr, back.node, size + 1
            half = halves[half].next
    factor = channels / prices
    for place in range(size - 1, 0, -1):
        at = nodes[place].order
        above = halves[nodes[at].up ^ 1].node
        price[at] *= factor
        flow = (price[at] if at < n else 1.0 - price[at]) - nodes[at].flow
        nodes[above].flow += flow
        halves[nodes[at].up & ~1].target = flow / (price[at] if at < n else price[above] * factor)
    price[root] = factor
    return size


@inline
def _settle(nodes: np.ndarray, halves: np.ndarray, price: np.ndarray, root: int, n: int, spare: int) -> int:
    """Bring the tree of channel `root` to its best shares, splitting it where a share reaches zero."""
    nodes[0].todo, waiting = root, 1
    while waiting:
        waiting -= 1
        size = _price_tree(nodes, halves, price, int64(nodes[waiting].todo), n)
        step, blocking = 1.0, -1
        for place in range(1, size):
            edge = nodes[nodes[place].order].up & ~1
            share, target = halves[edge].share, halves[edge].target
            if target < 0.0 and share <= step * (share - target):
                step, blocking = share / (share - target), edge
        for place in range(1, size):
            half = halves[nodes[nodes[place].order].up & ~1]
            half.share = max((1.0 - step) * half.share + step * half.target, 0.0)
        if blocking >= 0:
            spare = _cut(nodes, halves, blocking, spare)
            nodes[waiting].todo, waiting = halves[blocking + 1].node, waiting + 1
            other = nodes[halves[blocking].node].first
            if other >= 0:
                nodes[waiting].todo, waiting = halves[other + 1].node, waiting + 1
    return spare


@inline
def _pivot(cell: Cell, user: int, channel: int, n: int) -> tuple[float, int]:
    """Shift flow round the cycle that a new edge closes. Returns the new edge's share and the edge that empties."""
    nodes, halves, flow, leaving = cell.nodes, cell.halves, np.inf, -1
    for shifting in range(2):
        near, far = user, channel
        while near != far:
            # On the way from the user to the channel, an edge that leaves a user loses flow; the others gain it.
            if nodes[near].depth >= nodes[far].depth:
                up, losing = nodes[near].up, near < n
                near = halves[up ^ 1].node
            else:
                up, losing = nodes[far].up, far >= n
                far = halves[up ^ 1].node
            half = halves[up & ~1]
            price = cell.price[half.node]
            if shifting:
                half.share = max(half.share + (-flow if losing else flow) / price, 0.0)
            elif losing and half.share * price < flow:
                flow, leaving = half.share * price, up & ~1
    return flow / cell.price[user], leaving


@inline
def _best_offer(cell: Cell, i: int, n: int, b: int) -> float:
    offers = splat(0.0)
    for word in range(0, b, WORD_CHANNELS):
        vectors = live_vectors(cell, i, b, word)
        while vectors:
            k, vectors = word + first_of(vectors) * WIDTH, vectors & vectors - 1
            offers = maximum(load(cell.snr, i, k) * load(cell.price, 0, n + k), offers)
    return highest(offers)


@subroutine
def finish(cell: Cell, n: int, b: int, effort: int) -> int:
    """Go from shares that spend every budget to the exact equilibrium. Returns SOLVED or STALLED.

    Or PAUSED, once it has read about `effort` gains and made a pivot. Another call then goes on from there.
    """
    nodes, halves, price, snr, share = cell.nodes, cell.halves, cell.price, cell.snr, cell.share
    spare = _plant(cell, n, b)
    for k in range(n, n + b):
        nodes[k].root, nodes[k].depth = k, 0 if nodes[k].first < 0 else -1
    for k in range(n, n + b):
        if nodes[k].depth < 0:
            spare = _settle(nodes, halves, price, k, n, spare)

    i = content = 0
    pivots_left = 100 + 50 * (n + b)
    while content < n and pivots_left:
        best, effort = _best_offer(cell, i, n, b), effort - b
        if not best > price[i] * BETTER:
            content += 1
        else:
            choice, start = 0, 0.0
            while count_less(load(snr, i, choice) * load(price, 0, n + choice), best) == WIDTH:
                choice += WIDTH
            while snr[i, choice] * price[n + choice] != best:
                choice += 1
            if nodes[i].root == nodes[n + choice].root:
                start, leaving = _pivot(cell, i, n + choice, n)
                if leaving < 0:
                    break
                spare = _cut(nodes, halves, leaving, spare)
            edge, spare = spare, halves[spare].next
            _link(nodes, halves, edge, i, n + choice, snr[i, choice], start)
            spare = _settle(nodes, halves, price, n + choice, n, spare)
            content, pivots_left, effort = 0, pivots_left - 1, effort - 16 * (n + b)
            if effort < 0:
                break
        i = i + 1 if i + 1 < n else 0

    for i in range(n):
        half, total = nodes[i].first, 0.0
        while half >= 0:
            half, total = halves[half].next, total + halves[half].share
        half = nodes[i].first
        while half >= 0:
            share[i, halves[half + 1].node - n] = halves[half].share / total
            half = halves[half].next
    return SOLVED if content == n else PAUSED if effort < 0 else STALLED


@inline
def _has_tie(cell: Cell, n: int, b: int) -> bool:
    """After `finish`: whether a channel that a user does not fill comes up to its price."""
    close = 0
    for i in range(n):
        for k in range(0, b, WIDTH):
            offer = load(cell.snr, i, k) * load(cell.price, 0, n + k)
            close += count_less(cell.price[i] * TIED, where_less(1.0 - TIED, load(cell.share, i, k), 0.0, offer))
    return close > 0


@inline
def _clear(cell: Cell, n: int, b: int) -> None:
    for i in range(n):
        for k in range(0, b, WIDTH):
            store(cell.share, i, k, 0.0)


@subroutine
def exact(cell: Cell, n: int, b: int, tolerance: float, limit: int, warm: bool) -> tuple[float, int]:
    """Solve a cell: sweeps to guess the forest, then `finish`. Returns the gap and the number of sweeps.

    Where ties allow many equilibria, a `warm` start is done again from nothing, so that no rate depends on history.
    """
    if n == 1:  # Taking its own signal off what the AP receives would round the noise.
        _clear(cell, n, b)
    sweeps = from_nothing = 1 if n < 2 else min(1 + n // 2, 16)
    if 1 < n <= MOST_USERS and b <= MOST_CHANNELS:
        gap = solve_small(cell, n, b)
        if gap <= tolerance:
            return gap, n
        sweeps, warm = 1, True
    while True:
        add_up(cell, n, b)
        for _ in range(sweeps):
            sweep(cell, n, b)
        unique = n < 2 or (finish(cell, n, b, ENDLESS) == SOLVED and not _has_tie(cell, n, b))
        gap = certificate(cell, n, b)
        if gap <= tolerance and (unique or not warm):
            return gap, sweeps
        _clear(cell, n, b)
        if not warm:
            return sequential(cell, n, b, tolerance, limit)
        sweeps, warm = from_nothing, False
