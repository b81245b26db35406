"""A solved case: its arrays, with what the planner should be told of them."""

from typing import Any

from hydroplan.results.inflows import inflow_summary, inflow_warnings
from hydroplan.results.plan_arrays import PlanArrays
from hydroplan.results.plan_warnings import plan_warnings


class Result(PlanArrays):
    """`scenario` has one label per path. Values are NaN past a period's last block."""

    def _own_warnings(self) -> list[str]:
        return [*plan_warnings(self), *inflow_warnings(self)]

    def _own_summary(self) -> dict[str, Any]:
        own = {"name": self.name, "currency": self.currency, "risk": self.risk, "headline": self.headline}
        return own | inflow_summary(self)
