"""The options of a solve, each declared once."""

import math
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

from hydroplan.errors import InputError
from hydroplan.program.spelling import choices

KEYWORDS = {
    "method": (
        *("auto", "deterministic", "extensive", "benders", "nested", "sddp", "sampling"),
        *("lagrangian", "dantzig-wolfe", "primal-dual", "hedging"),
    ),
    "lp_engine": ("auto", "highs"),
    "sweep": ("fast-pass", "shuffle", "cautious"),
    "update": ("cutting-plane", "subgradient", "bundle", "augmented"),
    "sampling": ("external", "internal"),
}
VARIANCE_REDUCTIONS = ("none", "antithetic", "control", "importance", "stratified")
LEAST_WHOLE = {
    "iterations": 1,
    "seed": 0,
    "simulations": 0,
    "forward_paths": 1,
    "workers": 1,
    "subtree_rows": 1,
    "samples": 2,
}
LEAST_REAL = {"gap": 0.0, "time_limit": 0.0, "target_bound": -math.inf}


@dataclass(frozen=True)
class Options:
    """None leaves the choice to the method."""

    method: str = "auto"
    scenario: str | None = None
    gap: float | None = None
    iterations: int | None = None
    time_limit: float | None = None
    target_bound: float | None = None
    seed: int = 1
    simulations: int | None = None
    forward_paths: int = 1
    workers: int = 1
    scheduler: str | None = None
    lp_engine: str = "auto"
    cuts: str | int | None = None  # single, multi, or a number of groups
    sweep: str | None = None
    subtree_rows: int | None = None
    update: str | None = None
    samples: int | None = None
    sampling: str | None = None
    variance_reduction: str | None = None  # techniques, joined by commas

    @classmethod
    def given(cls, **options: Any) -> "Options":
        """From a user's keywords, where None means not given."""
        names = [field.name for field in fields(cls)]
        if unknown := [name for name in options if name not in names]:
            raise InputError(*(f"There is no option '{name}'. {choices(name, names)}" for name in unknown))
        return cls(**{name: value for name, value in options.items() if value is not None})

    def __post_init__(self) -> None:
        problems = []
        words = [(name, getattr(self, name), allowed) for name, allowed in KEYWORDS.items()]
        words += [("variance_reduction", word, VARIANCE_REDUCTIONS) for word in self.techniques]
        for name, word, allowed in words:
            if word is not None and word not in allowed:
                problems.append(f"{flag(name)} cannot be '{word}'. {choices(word, allowed)}")
        for name, least in (LEAST_WHOLE | LEAST_REAL).items():
            value, kind = getattr(self, name), "a whole number" if name in LEAST_WHOLE else "a number"
            fits = isinstance(value, Integral if name in LEAST_WHOLE else Real) and math.isfinite(value)
            if value is not None and not (fits and value >= least):
                problems.append(f"{flag(name)} is {value}. Give {kind}{f', {least:g} or more' * (least > -math.inf)}.")
        if self.cuts not in (None, "single", "multi") and not (str(self.cuts).isdecimal() and int(str(self.cuts)) > 0):
            problems.append(f"--cuts cannot be '{self.cuts}'. Give single, multi or a number of groups.")
        if problems:
            raise InputError(*problems)

    @property
    def techniques(self) -> list[str]:
        """Of variance reduction."""
        return [] if self.variance_reduction is None else [w.strip() for w in str(self.variance_reduction).split(",")]


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")
