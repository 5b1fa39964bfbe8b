"""The APs' antennas. Users' antennas are isotropic."""

from __future__ import annotations

import copy
import math
import os
from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Self

import numpy as np

from jaspa_env.dynamics.cells import check_numbers
from jaspa_env.dynamics.from_file import FilePart
from jaspa_env.dynamics.on_arrays import on_arrays
from jaspa_env.dynamics.part import Part, Scene, Settings
from jaspa_env.errors import InputError, check_flag, check_integer, check_number
from jaspa_env.files.places.planet import attenuation, read_planet
from jaspa_env.files.text import file_name
from jaspa_env.kernels.world.formulas import Beam
from jaspa_env.support.streams import Streams


class Antenna(Part):
    """Base of the antennas: write `pattern_dbi`. It is called at each reset, and at each step if users move."""

    beam_zenith = 90.0  # of the main beam. The pattern is shifted from here to the tilt that a site list gives.

    def pattern_dbi(self, zenith: np.ndarray, azimuth: np.ndarray) -> np.ndarray:
        """The gain towards each user, from angles in degrees of one shape.

        `zenith` is 0 straight up and 90 at the horizon. `azimuth` runs from -180 to 180, anticlockwise from the
        AP's boresight.
        """
        raise NotImplementedError(f"{type(self).__name__} must define pattern_dbi(self, zenith, azimuth).")

    def reset(self, scene: Scene, rng: Streams) -> np.ndarray:
        cells, zenith, azimuth = scene.scenario.cells, scene.zenith, scene.azimuth
        if cells.mechanical_tilt is not None:
            zenith, azimuth = on_arrays.leaning(zenith, azimuth, scene.listed(cells.mechanical_tilt, 0.0))
        antenna, shift = self.steered(scene)
        dbi = antenna.pattern_dbi(on_arrays.shifted(zenith, shift) if np.any(shift) else zenith, azimuth)
        return np.exp(np.multiply(dbi, math.log(10) / 10))

    def steered(self, scene: Scene) -> tuple[Self, Any]:
        """To the tilts (W,) that a site list gives: the antenna, and the degrees by which its pattern moves down."""
        return self, scene.listed(scene.scenario.cells.tilt, self.beam_zenith) - self.beam_zenith

    def step(self, scene: Scene, rng: Streams) -> np.ndarray | None:
        return None if scene.travelled is None else self.reset(scene, rng)


class BeamAntenna(Antenna, ABC):
    """Base of the built-in antennas, which give only the terms of their formulas."""

    @abstractmethod
    def beam(self) -> Beam: ...

    def pattern_dbi(self, zenith: np.ndarray, azimuth: np.ndarray) -> np.ndarray:
        return on_arrays.beam_dbi(self.beam(), zenith, azimuth)


class _Steerable(Antenna):
    """An antenna with a `tilt` among its settings."""

    tilt: Any

    def steered(self, scene: Scene) -> tuple[Self, Any]:
        if scene.scenario.cells.tilt is None:
            return self, 0.0
        steered = copy.copy(self)
        steered.tilt = scene.listed(scene.scenario.cells.tilt, self.tilt or np.nan)
        return steered, 0.0


def is_directional(antenna: Any) -> bool:
    """Whether its gain varies round the mast by more than the ripple of an omnidirectional antenna."""
    azimuth = np.arange(-180.0, 180.0, 10).reshape(1, 1, -1)
    return isinstance(antenna, Antenna) and np.ptp(antenna.pattern_dbi(np.full_like(azimuth, 95), azimuth)) > 6


def _check_heights(antenna: Antenna, scenario: Settings) -> None:
    listed = scenario.cells.height is not None and not np.isnan(scenario.cells.height).any()
    if not listed and not getattr(scenario.path_loss, "ap_height", 0):
        raise InputError(
            f"The {type(antenna).__name__} antenna's gain depends on the elevation, and the path_loss has no "
            "ap_height. Set ap_height and user_height in log-distance, or choose a 3GPP path loss."
        )


@dataclass
class Omni(BeamAntenna):
    """The same gain in every direction."""

    gain_dbi: float = 0.0

    def __post_init__(self) -> None:
        check_number("gain_dbi", self.gain_dbi, -100, 100)

    def beam(self) -> Beam:
        return Beam(self.gain_dbi)

    def reset(self, scene: Scene, rng: Streams) -> np.ndarray:
        if type(self) is not Omni:  # A subclass may have a pattern.
            return super().reset(scene, rng)
        return np.full(scene.distance.shape, math.exp(self.gain_dbi * (math.log(10) / 10)))

    def step(self, scene: Scene, rng: Streams) -> np.ndarray | None:
        return None if type(self) is Omni else super().step(scene, rng)


@dataclass
class Element(BeamAntenna):
    """The element of TR 38.901, Table 7.3-1: 8 dBi, beams of 65 degrees, and at most 30 dB of attenuation."""

    def beam(self) -> Beam:
        return Beam(8.0, beamwidth=65.0, front_to_back_db=30.0, vertical_beamwidth=65.0, side_lobe_db=30.0)


@dataclass
class Column(Element, _Steerable):
    """M such `elements`, stacked `spacing` wavelengths apart and steered to `tilt` degrees from the zenith.

    The element's gain is multiplied by sin^2(M x) / (M sin^2 x), with x = pi spacing (cos zenith - cos tilt).
    """

    elements: int = 10
    tilt: float = 102.0
    spacing: float = 0.5

    def __post_init__(self) -> None:
        check_integer("elements", self.elements, 1, 1024)
        check_number("spacing", self.spacing, high=100, positive=True)
        _check_tilt(self.tilt)

    def check(self, scenario: Settings) -> None:
        _check_heights(self, scenario)

    def pattern_dbi(self, zenith: np.ndarray, azimuth: np.ndarray) -> np.ndarray:
        factor_db = on_arrays.array_factor_db(zenith, self.elements, self.spacing, self.tilt)
        return super().pattern_dbi(zenith, azimuth) + factor_db


def _check_tilt(tilt: float) -> None:
    if check_number("tilt", tilt, high=180) < 45:  # So steep a beam is surely a downtilt, given the other way.
        raise InputError(f"tilt counts from the zenith, from 45 to 180 degrees, not {tilt:g}. Write 102 for 12 down.")


@dataclass
class Sector(BeamAntenna, _Steerable):
    """The macro pattern of TR 36.814, Table A.2.1.1-2: gain_dbi - min(12 (azimuth / beamwidth)^2, front_to_back_db).

    With a `tilt`, in degrees from the zenith, min(12 ((zenith - tilt) / 10)^2, 20) adds to the attenuation before
    that limit.
    """

    gain_dbi: float = 14.0
    beamwidth: float = 70.0
    front_to_back_db: float = 25.0
    tilt: float | None = None

    def __post_init__(self) -> None:
        check_number("gain_dbi", self.gain_dbi, -100, 100)
        check_number("beamwidth", self.beamwidth, 0.1, 360)
        check_number("front_to_back_db", self.front_to_back_db, 0, 100)
        if self.tilt is not None:
            _check_tilt(self.tilt)

    def check(self, scenario: Settings) -> None:
        if self.tilt is not None or scenario.cells.tilt is not None:
            _check_heights(self, scenario)

    def beam(self) -> Beam:
        tilt = np.asarray(self.tilt, float)  # NaN where it has none
        vertical = np.where(np.isnan(tilt), 90.0, tilt), 10.0, np.where(np.isnan(tilt), 0.0, 20.0)
        return Beam(self.gain_dbi, self.beamwidth, self.front_to_back_db, *vertical)


@dataclass
class Pattern(BeamAntenna, FilePart):
    """A data sheet's pattern: `gain_dbi`, less the attenuations of two cuts, interpolated linearly in dB.

    `horizontal_db` has equal steps once round from the boresight, anticlockwise, without repeating the first.
    `vertical_db` has equal steps from straight up to straight down, with both ends.

    Or a Planet (MSI) `file` gives all three. Its horizontal angles run `clockwise` as seen from above.
    """

    gain_dbi: float = 0.0
    horizontal_db: list[float] = field(default_factory=lambda: [0.0])
    vertical_db: list[float] = field(default_factory=lambda: [0.0])
    _: KW_ONLY
    file: str | os.PathLike[str] | None = None
    clockwise: bool = True
    sha256: str | None = None
    noun, replaced_by_file = "pattern", ("gain_dbi", "horizontal_db", "vertical_db")

    def __post_init__(self) -> None:
        check_flag("clockwise", self.clockwise)
        if self.file is None:
            self._check_lists()
        elif self.gain_dbi or np.any(self.horizontal_db) or np.any(self.vertical_db):
            raise InputError("A pattern's file gives its gain_dbi, horizontal_db and vertical_db. Leave these out.")
        else:
            self.load()
        vertical = np.array(self.vertical_db)
        if np.ptp(vertical):
            self.beam_zenith = np.median(np.linspace(0, 180, len(vertical))[vertical == vertical.min()])

    def read(self) -> None:
        self.gain_dbi, horizontal, vertical = read_planet(self.file or "")
        halves = np.arange(720) / 2  # degrees
        self.horizontal_db = attenuation(horizontal, -halves if self.clockwise else halves).tolist()
        self.vertical_db = attenuation(vertical, halves[:361] - 90).tolist()

    def describe(self, scenario: Settings) -> str:
        beam = f"its main beam {self.beam_zenith - 90:.3g} degrees below the horizon"
        return f"{file_name(self.file or '')}: {self.gain_dbi:g} dBi, with {beam}."

    def _check_lists(self) -> None:
        if not self.clockwise or self.sha256 is not None:
            raise InputError("clockwise and sha256 apply to a pattern's file, and there is none.")
        check_number("gain_dbi", self.gain_dbi, -100, 100)
        for name in ("horizontal_db", "vertical_db"):
            cut = check_numbers(name, getattr(self, name), 0, 200)
            if not isinstance(cut, list) or not cut:
                raise InputError(f"{name} must list attenuations in dB, such as [0, 12, 25, 12], not {cut}.")
            setattr(self, name, cut)
        vertical = np.array(self.vertical_db)
        upwards = vertical[np.linspace(0, 180, len(vertical)) < 45]
        if upwards.min() <= vertical.min() + 1 and np.ptp(vertical) >= 3:
            raise InputError(
                "vertical_db has its main beam towards the sky. It must run from straight up, past the horizon, to "
                "straight down. A Planet (MSI) file's cut runs once round instead, from the horizon downwards: "
                'give the file itself, as antenna={"type": "pattern", "file": ...}.'
            )

    def check(self, scenario: Settings) -> None:
        if len(self.vertical_db) > 1:
            _check_heights(self, scenario)

    def beam(self) -> Beam:
        return Beam(self.gain_dbi)

    def cuts(self) -> tuple[list[float], list[float]]:
        """The horizontal and the vertical one, each with both ends."""
        return self.horizontal_db + self.horizontal_db[:1], self.vertical_db

    def pattern_dbi(self, zenith: np.ndarray, azimuth: np.ndarray) -> np.ndarray:
        return self.gain_dbi - on_arrays.cuts_db(*self.cuts(), zenith, azimuth)
