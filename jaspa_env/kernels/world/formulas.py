"""The formulas of path loss, shadowing and antennas. A built-in model gives only their terms.

The stages of `paths.py` run them on lanes. `jaspa_env.dynamics.on_arrays` runs the same code on NumPy arrays, so they
may call only each other and the functions that it lists. Lengths are in metres, and angles in degrees.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from jaspa_env.kernels.compiler.jit import inline
from jaspa_env.kernels.compiler.simd import Lanes, maximum, minimum, sqrt, where_less, which_less
from jaspa_env.kernels.vectors.trigonometry import arctan2, cos, rounded, sin, sinc
from jaspa_env.kernels.world.elementwise import exp, interpolate, log10


class Slopes(NamedTuple):
    """A loss in dB: its value at 1 m, plus a slope for each tenfold of the direct distance."""

    at_1_m: Lanes
    slope: Lanes
    nearest: Lanes  # A user that is nearer than this, over the ground, has the loss at this distance.
    rise: Lanes = 0.0  # the difference in height that the direct distance includes
    per_metre: Lanes = 0.0  # a further loss, up to the breakpoint
    breakpoint: Lanes = math.inf  # over the ground. The next two hold beyond it.
    far_at_1_m: Lanes = 0.0
    far_slope: Lanes = 0.0
    blocked_at_1_m: Lanes = 0.0  # Out of sight these two hold, wherever they give the greater loss.
    blocked_slope: Lanes = 0.0


class Sight(NamedTuple):
    """The chance of a line of sight: exp((start - d) / scale), or from `edge` on, far exp((edge - d) / far_scale)."""

    start: Lanes
    scale: Lanes
    edge: Lanes = math.inf
    far: Lanes = 1.0
    far_scale: Lanes = 1.0
    street: Lanes = 0.0  # A share street / d of the links is in sight in any case.
    over_roofs: Lanes = 0.0  # C' of TR 38.901, Table 7.4.2-1


class Spread(NamedTuple):
    """The shadowing's sigma and decorrelation distance in sight, and out of sight."""

    sigma_db: Lanes
    metres: Lanes
    blocked_sigma_db: Lanes
    blocked_metres: Lanes
    breakpoint: Lanes = math.inf
    far_sigma_db: Lanes = 0.0  # in sight, beyond the breakpoint

    @classmethod
    def constant(cls, sigma_db: float, metres: float) -> Spread:
        return cls(sigma_db, metres, sigma_db, metres)


class Beam(NamedTuple):
    """An antenna's gain, less parabolic attenuations round the mast and in height."""

    gain_dbi: Lanes
    beamwidth: Lanes = 360.0
    front_to_back_db: Lanes = 0.0  # the most that both attenuate together
    tilt: Lanes = 90.0  # from the zenith
    vertical_beamwidth: Lanes = 180.0
    side_lobe_db: Lanes = 0.0  # the most that the vertical one attenuates


@inline
def first_slope_db(slopes: Slopes, direct: Lanes) -> Lanes:
    """The whole loss, if the terms from `rise` on have their defaults."""
    return slopes.at_1_m + slopes.slope * log10(maximum(direct, slopes.nearest))


@inline
def loss_db(slopes: Slopes, ground: Lanes, blocked: Lanes) -> Lanes:
    """`blocked` is 1 out of sight, and else 0."""
    ground = maximum(ground, slopes.nearest)
    square = ground * ground + slopes.rise * slopes.rise
    decades = 0.5 * log10(square)
    near = slopes.at_1_m + slopes.slope * decades
    if which_less(0.0, slopes.per_metre):
        near = near + slopes.per_metre * sqrt(square)
    clear = where_less(slopes.breakpoint, ground, slopes.far_at_1_m + slopes.far_slope * decades, near)
    return where_less(0.0, blocked, maximum(clear, slopes.blocked_at_1_m + slopes.blocked_slope * decades), clear)


@inline
def sight_probability(sight: Sight, ground: Lanes) -> Lanes:
    exponent = where_less(ground, sight.edge, sight.start, sight.edge) - ground
    exponent = exponent / where_less(ground, sight.edge, sight.scale, sight.far_scale)
    chance = where_less(ground, sight.edge, 1.0, sight.far) * exp(exponent)
    if which_less(0.0, sight.street):
        along_street = sight.street / maximum(ground, sight.street)
        chance = along_street + chance * (1.0 - along_street)
    if which_less(0.0, sight.over_roofs):
        chance = chance * (1.0 + sight.over_roofs * 1.25e-6 * ground * ground * ground * exp(ground * (-1 / 150)))
    return minimum(chance, 1.0)


@inline
def is_blocked(sight: Sight, outside: Lanes, nearest: Lanes, draw: Lanes) -> Lanes:
    """1 or 0. A link is in sight while its draw is below the probability for its length `outside` of buildings."""
    return where_less(draw, sight_probability(sight, maximum(outside, nearest)), 0.0, 1.0)


@inline
def spread_of(spread: Spread, ground: Lanes, blocked: Lanes) -> tuple[Lanes, Lanes]:
    """A link's sigma in dB, and its decorrelation distance."""
    clear = where_less(spread.breakpoint, ground, spread.far_sigma_db, spread.sigma_db)
    sigma_db = where_less(0.0, blocked, spread.blocked_sigma_db, clear)
    return sigma_db, where_less(0.0, blocked, spread.blocked_metres, spread.metres)


@inline
def drift_weights(travelled: Lanes, metres: Lanes) -> tuple[Lanes, Lanes]:
    """Those of a normal variable's last value and of a new draw, for the correlation exp(-travelled / metres)."""
    memory = exp(travelled / metres * -1.0)
    return memory, sqrt(maximum(1.0 - memory * memory, 0.0))


@inline
def correlated(own: Lanes, common: Lanes, correlation: float) -> Lanes:
    """From a link's own normal draw and its user's: one that has this correlation with the user's other links."""
    return math.sqrt(1.0 - correlation) * own + math.sqrt(correlation) * common


@inline
def zenith_of(rise: Lanes, ground: Lanes) -> Lanes:
    return 90.0 + arctan2(rise, ground)


@inline
def within_half_turn(azimuth: Lanes) -> Lanes:
    return azimuth - 360.0 * rounded(azimuth * (1 / 360))


@inline
def leaning(zenith: Lanes, azimuth: Lanes, down: Lanes) -> tuple[Lanes, Lanes]:
    """The angles as an antenna sees them that leans forward by `down`: TR 38.901, (7.1-18) and (7.1-19)."""
    level, up, along, across = sin(zenith), cos(zenith), cos(down), sin(down)
    ahead, left = level * cos(azimuth), level * sin(azimuth)
    ahead, up = ahead * along - up * across, ahead * across + up * along
    return arctan2(sqrt(ahead * ahead + left * left), up), arctan2(left, ahead)


@inline
def shifted(zenith: Lanes, down: Lanes) -> Lanes:
    """Where to read a pattern that is moved down by this angle."""
    return minimum(maximum(zenith - down, 0.0), 180.0)


@inline
def _parabola(off_axis: Lanes, beamwidth: Lanes, most: Lanes) -> Lanes:
    """The attenuation in dB of a beam that is 3 dB down at half its `beamwidth`."""
    return minimum(off_axis * off_axis * (12.0 / (beamwidth * beamwidth)), most)


@inline
def beam_dbi(beam: Beam, zenith: Lanes, azimuth: Lanes) -> Lanes:
    vertical = _parabola(zenith - beam.tilt, beam.vertical_beamwidth, beam.side_lobe_db)
    horizontal = _parabola(azimuth, beam.beamwidth, beam.front_to_back_db)
    return beam.gain_dbi - minimum(horizontal + vertical, beam.front_to_back_db)


@inline
def array_factor_db(zenith: Lanes, elements: Lanes, spacing: Lanes, tilt: Lanes) -> Lanes:
    """sin^2(M x) / (M sin^2 x) for M elements, with x = pi spacing (cos zenith - cos tilt)."""
    cycles = spacing * (cos(zenith) - cos(tilt))
    cycles = cycles - rounded(cycles)  # The factor has this period, and the quotient is then never 0 / 0.
    amplitude = sinc(elements * cycles) / sinc(cycles)
    return 10.0 * log10(maximum(elements * amplitude * amplitude, 1e-20))


@inline
def cuts_db(horizontal: Lanes, vertical: Lanes, zenith: Lanes, azimuth: Lanes) -> Lanes:
    """The attenuation of a data sheet's two cuts. Each has equal steps and both ends: once round, and up to down."""
    turns = azimuth * (1 / 360)
    return interpolate(horizontal, turns - rounded(turns - 0.5)) + interpolate(vertical, zenith * (1 / 180))
