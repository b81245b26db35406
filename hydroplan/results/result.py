"""A solved case: its arrays, with what the planner should be told of them."""

from functools import cached_property
from typing import Any

from hydroplan.model.network.contingencies import is_secured
from hydroplan.results.accounts import Accounts
from hydroplan.results.base import plain
from hydroplan.results.buffer import buffer_summary
from hydroplan.results.head import HeadReadings
from hydroplan.results.history import RecordedYears
from hydroplan.results.inflows import inflow_summary, inflow_warnings
from hydroplan.results.plan_arrays import PlanArrays
from hydroplan.results.plan_warnings import plan_warnings
from hydroplan.results.security import SecurityReadings


class Result(PlanArrays):
    """`scenario` has one label per path. Values are NaN past a period's last block."""

    _recorded: RecordedYears | None = None  # set by the run that trained a policy on a record of inflows

    def summary(self) -> dict[str, Any]:
        """The content of `summary.json`."""
        summary = super().summary()
        if "simulation" in summary and self.has_plan:
            summary["simulation"]["shortage_risk"] = self.headline["shortage_probability"]
        return summary | ({"history": plain(self._recorded.summary())} if self._recorded else {})

    @cached_property
    def _accounts(self) -> Accounts:
        return Accounts(self)

    @cached_property
    def _heads(self) -> HeadReadings | None:
        """None without a plan, or where no output depends on head."""
        return HeadReadings(self.readings) if self.has_plan and self._approximation else None

    @cached_property
    def _security(self) -> SecurityReadings | None:
        return SecurityReadings(self.readings) if self.has_plan and is_secured(self.built.inputs) else None

    @cached_property
    def expected_cost(self) -> float | None:
        """The plan's mean discounted cost, over the paths that are reported and without any buffer years."""
        return None if self._whole[0].case.buffer and not self.has_plan else super().expected_cost

    def _own_warnings(self) -> list[str]:
        further = (text for own in (self._security, self._heads) if own for text in own.warnings())
        return [
            *(self._recorded.warnings() if self._recorded else ()),
            *plan_warnings(self),
            *inflow_warnings(self),
            *further,
        ]

    def _own_summary(self) -> dict[str, Any]:
        own = {"name": self.name, "currency": self.currency, "risk": self.risk, "headline": self.headline}
        own["cost_per_mwh_served"] = self._accounts.cost_per_mwh_served if self.has_plan else None
        if self._approximation:
            own |= {"bounds_of": self._approximation, "head_error": None} | (
                self._heads.summary() if self._heads else {}
            )
        own |= self._security.summary() if self._security else {}
        return own | inflow_summary(self) | buffer_summary(*self._whole, self.solution)
