"""The ground on which users stand and walk. Points are arrays (..., 2) of x and y in metres."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from jaspa_env.errors import InputError
from jaspa_env.kernels.world.motion import Wrap, fill_distances, fold_hexagons, shorten
from jaspa_env.support.streams import Streams

MAX_REDRAWS = 300
_ROOT_3 = math.sqrt(3)
_SIXTH_TURN = complex(0.5, _ROOT_3 / 2)


def as_complex(points: np.ndarray) -> np.ndarray:
    """x + iy, which makes a rotation a product."""
    return np.ascontiguousarray(points, float).view(complex)[..., 0]


def as_points(numbers: np.ndarray) -> np.ndarray:
    return np.stack([numbers.real, numbers.imag], axis=-1)


def redraw(
    draw: Callable[[Streams], np.ndarray], rejected: Callable[[np.ndarray], np.ndarray], rng: Streams, failure: str
) -> np.ndarray:
    """Rejection sampling: draw rows (E, count, ...) again, until `rejected` (E, count) is false for all.

    The retries have a stream of their own, so their number changes no other draw, in any environment of the batch.
    """
    rows, retries = draw(rng), rng.child(rng.reserve(1))
    for _ in range(MAX_REDRAWS):
        if not (again := rejected(rows)).any():
            return rows
        rows = np.where(again[..., None], draw(retries), rows)
    raise InputError(failure)


class Region(ABC):
    """It lies within the box from (0, 0) to `size`."""

    size: np.ndarray  # (2,) m
    longest_link: float  # m
    # m from a user to its nearest site, on ground so wide that far sites only interfere. A path loss must then hold
    # up to this distance, and is extrapolated beyond.
    longest_to_nearest: float | None = None
    wrap = Wrap()
    mirrors = False  # whether `fold` is a bounce off the walls

    @property
    def wraps(self) -> bool:
        """Whether what leaves on one side comes back on the other."""
        return any(self.wrap)

    @abstractmethod
    def points(self, draws: np.ndarray) -> np.ndarray:
        """Uniform points, from pairs (..., 2) of uniform draws."""

    @abstractmethod
    def contains(self, points: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def fold(self, points: np.ndarray) -> np.ndarray:
        """Bring points that lie outside back in."""

    @abstractmethod
    def outlines(self) -> np.ndarray:
        """(polygons, corners, 2), for pictures."""

    def offset(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """The shortest way from `start` to `end`, as x + iy."""
        ways = np.asarray(as_complex(end) - as_complex(start), order="C")
        if self.wraps:
            shorten(ways.reshape(-1).view(float).reshape(-1, 2), self.wrap)
        return ways

    def measure(self, aps: np.ndarray, before: np.ndarray, users: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The lengths of the shortest ways to users (E, N, 2): (E, N, W) from the APs, and (E, N) from `before`."""
        distance, travelled = np.empty((*users.shape[:2], aps.shape[1])), np.empty(users.shape[:2])
        fill_distances(users, before, aps, self.wrap, distance, travelled[..., None])
        return distance, travelled


class Rectangle(Region):
    mirrors = True

    def __init__(self, width: float, depth: float) -> None:
        self.size, self.longest_link = np.array([width, depth], float), math.hypot(width, depth)
        self._sides = width if width == depth else self.size  # NumPy is slow on a last axis of 2.

    def points(self, draws: np.ndarray) -> np.ndarray:
        return draws * self._sides

    def contains(self, points: np.ndarray) -> np.ndarray:
        return np.asarray(((points >= 0) & (points <= self.size)).all(-1))

    def fold(self, points: np.ndarray) -> np.ndarray:
        return self._sides - np.abs(points % (2 * self._sides) - self._sides)

    def outlines(self) -> np.ndarray:
        return np.array([[[0, 0], [1, 0], [1, 1], [0, 1]]]) * self.size


class Hexagons(Region):
    """The hexagons of a central site and `rings` rings round it. A site's neighbours lie at 30, 90, ... degrees.

    Copies of the whole tile the plane. With wrap-around, a link goes to the nearest copy of its site.
    """

    def __init__(self, rings: int, site_distance: float, wraps: bool) -> None:
        self._radius, step = site_distance / _ROOT_3, site_distance * complex(_ROOT_3 / 2, 0.5)
        period = step * (rings + 1 + rings * _SIXTH_TURN)  # from the centre to that of the next copy
        self._step, self._period = Wrap(step.real, step.imag), Wrap(period.real, period.imag)
        self.wrap = self._period if wraps else Wrap()
        self.size = np.array([(3 * rings + 2) * self._radius, (2 * rings + 1) * site_distance])
        self._centre = complex(*self.size / 2)
        steps = [
            (ring + along * _SIXTH_TURN**2) * _SIXTH_TURN**side
            for ring in range(1, rings + 1)
            for side in range(6)
            for along in range(ring)
        ]
        self._sites = self._centre + np.array([0, *steps]) * step
        self.sites = as_points(self._sites)  # (S, 2), from the centre outwards
        farthest = float(np.abs(as_complex(self.outlines()) - self._centre).max())
        self.longest_link = abs(period) / _ROOT_3 if wraps else 2 * farthest

    def points(self, draws: np.ndarray) -> np.ndarray:
        return self.points_in_cells(draws, np.zeros(draws.shape[:-1], int), 1)

    def points_in_cells(self, draws: np.ndarray, cell: np.ndarray, n_cells: int) -> np.ndarray:
        """Uniform points in the given ones of `n_cells` equal cells, numbered by site and then by sector.

        A hexagon is 12 right triangles, and a sector is a run of them that is centred on its boresight.
        """
        run = 12 * len(self._sites) // n_cells
        within, along = np.divmod(draws[..., 0] * run, 1.0)
        site, triangle = np.divmod(cell * run + within.astype(int), 12)
        triangle = triangle + 1 - min(run, 12) // 2  # The first boresight is at 30 degrees, where triangle 1 starts.
        spokes = np.exp(1j * np.pi / 6 * np.arange(12)) * np.tile([self._radius, self._radius * _ROOT_3 / 2], 6)
        rim = spokes[triangle % 12] * (1 - along) + spokes[(triangle + 1) % 12] * along
        return as_points(self._sites[site] + np.sqrt(draws[..., 1]) * rim)

    def contains(self, points: np.ndarray) -> np.ndarray:
        return as_complex(self.fold(points)) == as_complex(points)

    def fold(self, points: np.ndarray) -> np.ndarray:
        pairs, folded = np.ascontiguousarray(points, float).reshape(-1, 2), np.empty(points.shape)
        fold_hexagons(pairs, self._centre, self._step, self._period, folded.reshape(-1, 2))
        return folded

    def outlines(self) -> np.ndarray:
        return as_points(self._sites[:, None] + self._radius * _SIXTH_TURN ** np.arange(6))
