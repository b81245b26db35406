"""How much one variant differs from another, and how sure that is."""

import math
from typing import Literal, NamedTuple

import numpy as np

from hydroplan.program.solution import Estimate
from hydroplan.report.digest import Digest

Quantity = Literal["cost", "unserved"]


class Difference(NamedTuple):
    """With its 95% interval, which has no width where nothing was sampled."""

    value: float
    low: float
    high: float
    basis: str  # exact, paired or unpaired


def expected(digest: Digest, quantity: Quantity) -> tuple[float, float]:
    """The mean, and half the width of its interval; NaN where that is not known."""
    summary = digest.summary
    if by_path := digest.plan.get("by_path"):
        estimate = Estimate.of(np.array(by_path[quantity], dtype=float))
        return estimate.mean, estimate.high - estimate.mean
    simulation = summary.get("simulation") if digest.plan.get("is_sample", True) else None
    if quantity == "cost" and simulation:
        high = simulation["ci95"][1]
        return simulation["mean"], math.nan if high is None else high - simulation["mean"]
    value = summary["expected_cost"] if quantity == "cost" else summary["headline"].get("expected_unserved_mwh")
    return (math.nan, math.nan) if value is None else (value, math.nan if simulation else 0.0)


def difference(variant: Digest, base: Digest, quantity: Quantity) -> Difference:
    """Path by path where both met the same chances, which cancels most of the noise of sampling."""
    if variant.plan.get("draws") and variant.plan["draws"] == base.plan.get("draws"):
        ours, theirs = (np.array(digest.plan["by_path"][quantity], dtype=float) for digest in (variant, base))
        if len(ours) == len(theirs):
            return Difference(*Estimate.of(ours - theirs)[1:], "paired")
    (mean, half), (base_mean, base_half) = expected(variant, quantity), expected(base, quantity)
    value, spread = mean - base_mean, math.hypot(half, base_half)
    return Difference(value, value - spread, value + spread, "exact" if spread == 0 else "unpaired")


def unclosed_gap(digest: Digest) -> float:
    """How far exact bounds are apart: a difference within this may be the solver's, not the variant's."""
    summary = digest.summary
    if summary["bounds"] != "exact":
        return 0.0
    low, high = summary["lower_bound"], summary["upper_bound"]
    return math.inf if low is None or high is None else max(high - low, 1e-9 * abs(high))
