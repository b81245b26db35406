"""What a reliability study found."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from hydroplan.program.solution import Estimate
from hydroplan.results.base import FORMAT_VERSION, versions
from hydroplan.results.info import PHASES, RunInfo
from hydroplan.results.result import Result

MEASURES = ("expected_cost", "eens_mwh", "lolp")


@dataclass
class Reliability:
    """`system` has an estimate of each of MEASURES. Energy and hours are those modelled, without years' weights."""

    system: dict[str, Estimate]
    by_bus: pd.DataFrame
    by_period: pd.DataFrame
    progress: pd.DataFrame
    hours: float
    stop_reason: str  # listed, precision, samples, no shortage, time or interrupt
    precision: float | None
    techniques: list[str]
    variance_reduction: dict[str, float | None]
    lp_solves: int
    policy: Result | None  # of the method that chose the investments and the use of storage, where there are any
    warnings: list[str]

    @property
    def investments(self) -> pd.DataFrame:
        """The mean over the policy's paths."""
        if self.policy is None or not self.policy.has_plan:
            return pd.DataFrame(columns=["year", "candidate", "new_mw"])
        return self.policy.investments.dot(self.policy.probability).to_series().rename("new_mw").reset_index()

    def summary(self, info: RunInfo) -> dict[str, Any]:
        """The content of `summary.json`."""
        return {
            "format_version": FORMAT_VERSION,
            "status": {"listed": "optimal", "precision": "converged"}.get(self.stop_reason, "limit"),
            "stop_reason": self.stop_reason,
            **{name: {"mean": own.mean, "ci95": [own.low, own.high]} for name, own in self.system.items()},
            "hours": self.hours,
            "samples": self.system["lolp"].samples,
            "techniques": self.techniques,
            "variance_reduction": self.variance_reduction,
            "planned_by": self.policy and self.policy.method,
            "investments": self.investments.to_dict("records"),
            "lp_solves": self.lp_solves,
            "warnings": [*info.warnings, *self.warnings],
            "seconds": dict.fromkeys(PHASES, 0.0) | info.seconds,
            "versions": versions(),
            "case_sha256": info.case_sha256,
            "options": info.options | {"precision": self.precision},
        }
