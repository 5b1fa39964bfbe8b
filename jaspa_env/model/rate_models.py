"""Rate models: the bit/s/Hz that a channel carries at an SINR."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaspa_env.errors import InputError, check_choice, check_number, shown
from jaspa_env.kernels.vectors.efficiency import RateCurve, make_curve
from jaspa_env.links import LINKS
from jaspa_env.support.arrays import real_array

MAX_STEPS = 64
# TS 38.214, Table 5.2.2.1-3: CQI 1 to 15, up to 256-QAM
NR_EFFICIENCIES = (
    0.1523, 0.3770, 0.8770, 1.4766, 1.9141, 2.4063, 2.7305, 3.3223, 3.9023, 4.5234, 5.1152, 5.5547, 6.2266, 6.9141,
    7.4063,
)  # fmt: skip
NR_ANCHORS_DB = {3: 1.2, 7: 10.6, 11: 18.4, 14: 23.3}  # by CQI, where Sionna's tables give 10% block errors
_KEYS = {
    "shannon": (), "nr": (), "attenuated": ("attenuation", "cap", "min_sinr_db"),
    "table": ("thresholds_db", "efficiencies"),
}  # fmt: skip


@cache
def nr_thresholds_db() -> tuple[float, ...]:
    """3GPP fixes none. Each is Shannon's SINR plus a gap, which runs linearly between those of the anchors."""
    shannon = 10 * np.log10(np.exp2(NR_EFFICIENCIES) - 1)
    gaps = [db - shannon[cqi - 1] for cqi, db in NR_ANCHORS_DB.items()]
    return tuple((shannon + np.interp(np.arange(1, 16), list(NR_ANCHORS_DB), gaps)).round(2).tolist())


@dataclass(frozen=True)
class RateModel:
    """Call it with linear SINRs to get bit/s/Hz. `RateCurve` says what the thresholds and values mean."""

    name: str = "shannon"
    cap: float = math.inf  # bit/s/Hz
    thresholds_db: tuple[float, ...] = ()
    values: tuple[float, ...] = ()

    @property
    def shannon(self) -> bool:
        return self.name == "shannon"

    @property
    def steps(self) -> tuple[np.ndarray, np.ndarray]:
        """The linear thresholds (J,), and the value (J,) from each of them on."""
        thresholds, values = 10 ** (np.array(self.thresholds_db, float) / 10), np.array(self.values, float)
        return thresholds, np.minimum(values, self.cap) if self.name in ("nr", "table") else values

    @cached_property
    def curve(self) -> RateCurve:
        """As the kernels take it."""
        thresholds, values = self.steps
        if self.name in ("nr", "table"):
            return make_curve(2 * float(thresholds[-1]), False, thresholds, values)
        bits = self.cap / self.values[0] if self.values else self.cap
        return make_curve(
            math.inf if bits == math.inf else math.expm1(min(bits, 128) * math.log(2)), True, thresholds, values
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "curve"}

    def __call__(self, sinr: ArrayLike) -> np.ndarray:
        curve, (thresholds, values) = self.curve, self.steps
        held = np.minimum(sinr, curve.max_sinr)
        value = 1.0 if self.shannon else np.append(0.0, values)[np.searchsorted(thresholds, held, "right")]
        return value * (np.log1p(held) / math.log(2) if curve.logarithmic else np.ones_like(held))

    @property
    def most_of_shannon(self) -> float:
        """The largest ratio of its rate to Shannon's, at any SINR."""
        if self.shannon:
            return 1.0
        thresholds, values = self.steps
        return float((values / (1 if self.curve.logarithmic else np.log2(1 + thresholds))).max())

    @property
    def setting(self) -> Any:
        """The value of `rate_model=` that gives it."""
        cap = {} if self.cap == math.inf else {"cap": self.cap}
        if self.name == "attenuated":
            return {"type": self.name, "attenuation": self.values[0], "min_sinr_db": self.thresholds_db[0], **cap}
        if self.shannon or self == rate_model_of("nr"):
            return {"type": self.name, **cap} if cap and self.shannon else self.name
        return {"type": "table", "thresholds_db": list(self.thresholds_db), "efficiencies": self.steps[1].tolist()}


def _column(name: str, given: Any, low: float, high: float) -> list[float]:
    values = real_array(f"rate_model's {name}", given)
    if values.ndim != 1 or not 1 <= len(values) <= MAX_STEPS:
        raise InputError(f"rate_model's {name} must list 1 to {MAX_STEPS} numbers, not {shown(given)}.")
    return [check_number(f"rate_model's {name}", value, low, high) for value in values.tolist()]


def _table(settings: Mapping[str, Any]) -> RateModel:
    """A link takes the best row that its SINR allows, so a row is left out if an easier one carries as much."""
    if missing := [key for key in _KEYS["table"] if key not in settings]:
        raise InputError(f"A table for rate_model needs thresholds_db and efficiencies, and lacks {missing[0]}.")
    thresholds = _column("thresholds_db", settings["thresholds_db"], -100, 200)
    values = _column("efficiencies", settings["efficiencies"], 0, math.inf)
    if len(thresholds) != len(values):
        raise InputError(f"rate_model has {len(thresholds)} thresholds_db and {len(values)} efficiencies. Pair them.")
    rows: list[tuple[float, float]] = []
    for threshold, value in sorted(zip(thresholds, values, strict=True), key=lambda row: (row[0], -row[1])):
        shannon = math.log2(1 + 10 ** (threshold / 10))
        if value > 1.5 * shannon + 0.5:  # The margin admits two layers, and thresholds that were rounded.
            raise InputError(
                f"rate_model has {value:g} at {threshold:g} dB, where Shannon's limit is {shannon:.3g} bit/s/Hz. "
                "efficiencies are in bit/s/Hz, so divide rates in Mbit/s by the bandwidth in MHz."
            )
        if not rows or value > rows[-1][1]:
            rows.append((threshold, value))
    if 2 * len(rows) <= len(values):
        raise InputError("rate_model's efficiencies must rise with its thresholds_db. List both in the same order.")
    kept_thresholds, kept_values = zip(*rows, strict=True)
    return RateModel("table", kept_values[-1], kept_thresholds, kept_values)


def _read(setting: Any, link: str) -> RateModel:
    if not isinstance(setting, str | Mapping):
        raise InputError(
            f"rate_model must be a name, or a table of thresholds_db and efficiencies; not {shown(setting)}."
        )
    settings = {"type": setting} if isinstance(setting, str) else dict(setting)
    attenuates = "attenuation" in settings
    name = check_choice("rate_model", settings.pop("type", "attenuated" if attenuates else "table"), _KEYS)
    for key in settings:
        check_choice(f"setting of the rate_model {name}:", key, ("cap", *_KEYS[name]))
    cap = check_number("rate_model's cap", settings["cap"], 1e-6, 128) if "cap" in settings else None
    if name == "attenuated":
        attenuation = check_number(
            "rate_model's attenuation", settings.get("attenuation", LINKS[link].attenuated[0]), 1e-3, 1
        )
        least = check_number("rate_model's min_sinr_db", settings.get("min_sinr_db", -10.0), -300, 200)
        model = RateModel(name, cap or LINKS[link].attenuated[1], (least,), (attenuation,))
        if model.curve.max_sinr < model.steps[0][0]:
            raise InputError(f"rate_model reaches its cap of {model.cap:g} bit/s/Hz below min_sinr_db={least:g}.")
        return model
    if name == "nr":
        return _capped(RateModel(name, NR_EFFICIENCIES[-1], nr_thresholds_db(), NR_EFFICIENCIES), cap)
    return _capped(_table(settings) if name == "table" else SHANNON, cap)


def _capped(model: RateModel, cap: float | None) -> RateModel:
    if cap is None or cap >= model.cap:
        return model
    kept = len(model.values) if model.name == "attenuated" else sum(value < cap for value in model.values) + 1
    return replace(model, cap=cap, thresholds_db=model.thresholds_db[:kept], values=model.values[:kept])


def rate_model_of(setting: Any, link: str = "uplink", cap: float | None = None) -> RateModel:
    """Read the keyword `rate_model`. The defaults of "attenuated" depend on the link."""
    return _capped(setting if isinstance(setting, RateModel) else _read(setting, link), cap)


def plain_setting(setting: Any) -> Any:
    """A checked copy of the keyword that a scenario file can hold."""
    rate_model_of(setting)
    if isinstance(setting, Mapping):
        return {key: np.asarray(value).tolist() for key, value in setting.items()}
    return setting.setting if isinstance(setting, RateModel) else setting


SHANNON = RateModel()
