"""The options of a solve, each declared once: its flag, its help, its range and the methods that use it."""

import math
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any

from hydroplan.errors import InputError
from hydroplan.program.spelling import choices

METHODS = (
    *("auto", "deterministic", "extensive", "benders", "nested", "sddp", "sampling"),
    *("lagrangian", "dantzig-wolfe", "primal-dual", "hedging"),
)
VARIANCE_REDUCTIONS = ("none", "antithetic", "control", "importance", "stratified")


@dataclass(frozen=True)
class Option:
    help: str
    metavar: str = "N"
    kind: type = int
    least: float = -math.inf
    words: tuple[str, ...] = ()
    used_by: tuple[str, ...] = METHODS


def _option(default: Any, *described: Any, **more: Any) -> Any:
    return field(default=default, metadata={"option": Option(*described, **more)})


@dataclass(frozen=True)
class Options:
    """None leaves the choice to the method."""

    method: str = _option(
        "auto", f"auto (default), {', '.join(METHODS[1:-1])} or {METHODS[-1]}.", "NAME", str, words=METHODS
    )
    scenario: str | None = _option(
        None, "Solve this scenario alone, as if it were certain.", "NAME", str, used_by=("deterministic",)
    )
    gap: float | None = _option(
        None, "Relative gap to stop at. Default: 1e-6; 1e-4 with integers; 0.01 if sampled.", "G", float, 0
    )
    iterations: int | None = _option(None, "Stop after this many iterations in all.", least=1)
    time_limit: float | None = _option(
        None, "Stop after this many seconds. Default: 600 without --iterations.", "S", float, 0
    )
    target_bound: float | None = _option(None, "Stop once the lower bound reaches this.", "Z", float)
    seed: int = _option(1, "Of all random draws. Default: 1.", least=0)
    simulations: int | None = _option(
        None, "Paths to simulate. Default: up to 1000. 0 only trains.", least=0, used_by=("sddp", "sampling")
    )
    forward_paths: int = _option(1, "Sampled paths in each SDDP iteration. Default: 1.", least=1, used_by=("sddp",))
    workers: int = _option(1, "Cores to use. The numbers do not depend on it. Default: 1.", least=1)
    scheduler: str | None = _option(
        None, "A Dask scheduler to work on; 'local' starts one on this machine.", "ADDRESS", str
    )
    lp_engine: str = _option("auto", "highs turns trickling off.", "auto|highs", str, words=("auto", "highs"))
    cuts: str | int | None = _option(
        None,
        "One cut for all outcomes, one for each, or N groups.",
        "single|multi|N",
        str,
        used_by=("benders", "nested", "sddp", "sampling"),
    )
    sweep: str | None = _option(
        None,
        "fast-pass (default), shuffle or cautious: how nested walks the tree.",
        "NAME",
        str,
        words=("fast-pass", "shuffle", "cautious"),
        used_by=("nested",),
    )
    subtree_rows: int | None = _option(
        None, "For nested: merge nodes into subtrees of up to this many rows.", least=1, used_by=("nested",)
    )
    update: str | None = _option(
        None,
        "For lagrangian: cutting-plane, subgradient, bundle or augmented.",
        "NAME",
        str,
        words=("cutting-plane", "subgradient", "bundle", "augmented"),
        used_by=("lagrangian",),
    )
    samples: int | None = _option(None, "Samples per replication or iteration.", least=2, used_by=("sampling", "sddp"))
    sampling: str | None = _option(
        None,
        "For sampling: replications, or fresh samples inside Benders.",
        "external|internal",
        str,
        words=("external", "internal"),
        used_by=("sampling",),
    )
    variance_reduction: str | None = _option(
        None,
        "none, antithetic, control, importance or stratified; join several with commas.",
        "NAMES",
        str,
        used_by=("sampling",),
    )

    @classmethod
    def given(cls, **options: Any) -> "Options":
        """From a user's keywords, where None means not given."""
        names = list(OPTIONS)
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
        for name, option in (pair for pair in OPTIONS.items() if pair[1].kind is not str):
            value, least, kind = (
                getattr(self, name),
                option.least,
                "a whole number" if option.kind is int else "a number",
            )
            fits = isinstance(value, Integral if option.kind is int else Real) and math.isfinite(value)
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

    @property
    def unused(self) -> list[str]:
        """A warning for each option that was given, and means nothing to the method."""
        given = (own.name for own in fields(self) if getattr(self, own.name) != own.default)
        return [
            f"{flag(name)} has no effect on --method {self.method}; it is for {' and '.join(OPTIONS[name].used_by)}."
            for name in given
            if self.method not in OPTIONS[name].used_by
        ]


OPTIONS: dict[str, Option] = {own.name: own.metadata["option"] for own in fields(Options)}
KEYWORDS = {name: option.words for name, option in OPTIONS.items() if option.words}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")
