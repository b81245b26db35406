"""What a comparison needs of one run. It is kept in the output folder, so that nothing need be solved again."""

import hashlib
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from hydroplan.case.outline import Outline, outline
from hydroplan.disk.manifest import is_intact
from hydroplan.program.solution import evened
from hydroplan.report.plan import averages
from hydroplan.report.plan.building import LEAST_MW, new_mw
from hydroplan.report.plan.water import largest_first, trajectory
from hydroplan.report.statistics import mean, quantiles
from hydroplan.results import Result
from hydroplan.results.base import plain

DIGEST = "comparison.json"
FORMAT_VERSION = 1


@dataclass(frozen=True)
class Digest:
    """The plan's figures are means over the paths, apart from `by_path`. It is empty where there is no plan."""

    key: str  # in a study: of the case's content, the options and the versions
    has_reports: bool
    summary: dict[str, Any]
    plan: dict[str, Any]
    inputs: Outline = field(default_factory=dict)

    def to_bytes(self) -> bytes:
        return json.dumps({"format_version": FORMAT_VERSION} | plain(vars(self))).encode()

    @classmethod
    def read(cls, folder: Path, whole: bool = True) -> "Digest | None":
        """None if it is absent or of another version, or if it has changed; with `whole`, if any file there has."""
        try:
            stored = json.loads((folder / DIGEST).read_bytes())
            is_sound = is_intact(folder, None if whole else [DIGEST])
            return cls(**stored) if stored.pop("format_version") == FORMAT_VERSION and is_sound else None
        except (OSError, ValueError, LookupError, TypeError, AttributeError):
            return None


def digest_of(result: Result, key: str, has_reports: bool) -> Digest:
    plan = plain(_plan(result)) if result.has_plan else {}
    return Digest(key, has_reports, result.summary(), plan, outline(result.built.case))


def _plan(result: Result) -> dict[str, Any]:
    probability, names = result.probability.values, averages.names
    unserved_mwh, price = averages.unserved_mwh(result), mean(averages.system_price(result), probability)
    energy_mwh = averages.expected_mwh(result, result.generation).sum(axis=0)
    demand_mwh = averages.expected_mwh(result, result.demand).clip(min=0).sum(axis=1)
    costs = averages.expected(result, result.costs).sum(axis=0)
    plan = {
        "periods": names(result.hours, "period"),
        "paths": len(probability),
        "is_sample": averages.is_sample(result),
        "cost_by_kind": dict(zip(names(result.costs, "kind"), costs, strict=True)),
        "energy_mwh": averages.summed_by(energy_mwh, names(result.generation, "technology")),
        "emissions_t": probability @ result.emissions.values.sum(axis=1),
        "price": price,
        "mean_price": mean(price, demand_mwh + 1e-12),
        "unserved_mwh": probability @ unserved_mwh,
        "built": _built(result),
        "storage": {},
        "draws": _draws(result),
    }
    if plan["draws"]:
        by_path = {"cost": averages.path_cost(result), "unserved": unserved_mwh.sum(axis=1)}
        plan["by_path"] = {name: evened(values, probability) for name, values in by_path.items()}
    for at in largest_first(result):
        levels = trajectory(result, at)
        low, high = quantiles(levels, probability, (0.05, 0.95))
        unit = result.storage["storage_unit"].values[at]
        spread = {"unit": unit, "mean": mean(levels, probability), "p05": low, "p95": high}
        plan["storage"][names(result.storage, "reservoir")[at]] = spread
    return plan


def _built(result: Result) -> list[dict[str, Any]]:
    investments, built = result.investments, new_mw(result)
    return [
        {
            "year": int(investments["year"].values[year]),
            "candidate": investments["candidate"].values[at],
            "technology": investments["technology"].values[at],
            "new_mw": built[year, at],
        }
        for year, at in np.argwhere(built > LEAST_MW)
    ]


def _draws(result: Result) -> str:
    """Equal for two results whose paths met the same chances, one by one; "" unless the paths are a plain sample."""
    if not averages.is_sample(result) or result.method != "sddp" or result.solution.plan is None:
        return ""
    hashed = hashlib.sha256()
    for level in result.solution.plan.tree.levels:
        node = np.unique(level.node, return_inverse=True)[1]
        for draws in (node, *level.choices.T):
            if np.ptp(draws):  # what is certain draws nothing
                hashed.update(draws.astype("<i8").tobytes())
    return hashed.hexdigest()
