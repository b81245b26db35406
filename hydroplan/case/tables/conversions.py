"""The units in which series are published, and how each turns into the case's own."""

import re
from dataclasses import dataclass

import numpy as np

from hydroplan.arrays import Floats
from hydroplan.case.names import fold

_CUBIC_FOOT_M3 = 0.3048**3
_ACRE_FOOT_M3 = 43_560 * _CUBIC_FOOT_M3
_M3 = {
    "m3": 1.0, "l": 1e-3, "ml|dam3|1000m3": 1e3, "hm3|mm3|mcm|gl|millionm3|106m3": 1e6, "km3|bcm": 1e9,
    "ft3|cuft|cubicfeet": _CUBIC_FOOT_M3, "af|ac(re)?-?f(t|eet|oot)": _ACRE_FOOT_M3, "[kt]af": 1e3 * _ACRE_FOOT_M3,
    "maf": 1e6 * _ACRE_FOOT_M3,
}  # fmt: skip
_MWH = {"kwh": 1e-3, "mwh": 1.0, "gwh": 1e3, "twh": 1e6}
_HOURS = {"s|sec|second": 1 / 3600, "min": 1 / 60, "h|hr|hour": 1.0, "d|day": 24.0, "wk|week": 168.0}
_RATES = {
    "cumecs?|cms|m3s(-1)?": "m3/s", "cfs|cusecs?": "ft3/s", "kcfs": "1000ft3/s", "lps": "l/s", "mld": "ml/d",
    "kw": "kwh/h", "mw(avg|a|med|medio|moy)?|amw": "mwh/h", "gw": "gwh/h",
}  # fmt: skip


@dataclass(frozen=True)
class Measure:
    of: str  # water or energy
    size: float  # in m3 or MWh; an hour, if it is a rate
    is_rate: bool
    per_month: bool = False


def measure(unit: str) -> Measure | None:
    """
    >>> measure("GW"), measure("ML/day").size * 24, measure("€/MWh")
    (Measure(of='energy', size=1000.0, is_rate=True, per_month=False), 1000.0, None)
    """
    text = re.sub(r"[\s.()^*]", "", re.sub(r"\bper\b", "/", fold(unit[:40])).replace("\u2212", "-"))
    text = next((spelt for short, spelt in _RATES.items() if re.fullmatch(short, text)), text)
    amount, _, time = text.partition("/")
    for of, sizes in (("water", _M3 | {"1000ft3": 1e3 * _CUBIC_FOOT_M3}), ("energy", _MWH)):
        if size := _looked_up(amount, sizes):
            if time in ("", "step", "period", "month", "mo"):
                return Measure(of, size, False, time.startswith("mo"))
            return Measure(of, size / hours, True) if (hours := _looked_up(time, _HOURS)) else None
    return None


def _looked_up(text: str, sizes: dict[str, float]) -> float | None:
    return next((size for names, size in sizes.items() if re.fullmatch(names, text)), None)


@dataclass(frozen=True)
class Conversion:
    """value × factor × (the hours of its step) ^ power"""

    stated: str
    target: str
    factor: float
    power: int = 0
    per_month: bool = False

    @classmethod
    def between(cls, stated: str, target: str) -> "Conversion | None":
        source, wanted = measure(stated), measure(target)
        if not source or not wanted or source.of != wanted.of:
            return None
        return cls(stated, target, source.size / wanted.size, source.is_rate - wanted.is_rate, source.per_month)

    @property
    def needs_steps(self) -> bool:
        return bool(self.power or self.per_month)

    def factors(self, step_hours: Floats, month_hours: Floats) -> Floats:
        share_of_month = step_hours / month_hours if self.per_month else 1.0
        return np.asarray(self.factor * share_of_month * step_hours**self.power)
