"""The same system with its limits allowed to give way, at a price, and no other cost. It shows what is short."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from hydroplan.model.core.builder import Builder, Cost
from hydroplan.model.core.declarations import VARIABLES
from hydroplan.model.core.expressions import Expression, Nothing
from hydroplan.model.core.inputs import Inputs
from hydroplan.model.core.relaxations import NATURE, TARGET, Relaxation, largest
from hydroplan.model.core.sums import Sum

OWN = "own"  # the kind of a planner's constraints in Python
TIE_BREAK = 0.01  # of the price: the rows then give only where they must
UPSTREAM = 0.2  # the most that a target costs more for lying upstream, so that the kinds keep their order
OVERRUN = 1e3  # times the price, for giving by more than the change: it spares decomposition its feasibility cuts


@dataclass(frozen=True)
class Slack:
    relaxation: Relaxation | None  # None for a planner's own rows
    variable: str
    rows: str
    scale: float  # the size of the limit, beside which an amount is large or small

    @property
    def kind(self) -> str:
        return self.relaxation.kind if self.relaxation else OWN

    def per_unit(self, inputs: Inputs) -> xr.DataArray:
        """What one unit of the limit, as the planner enters it, amounts to in its rows."""
        return self.relaxation.per_unit(inputs) if self.relaxation and self.relaxation.per_unit else xr.DataArray(1.0)


class ElasticBuilder(Builder):
    def __init__(self, inputs: Inputs, has_own_constraints: bool, kinds: Collection[str]) -> None:
        super().__init__(inputs, has_own_constraints)
        self.kinds = kinds
        self.slacks: list[Slack] = []

    def variable(
        self,
        name: str,
        lower: Any = 0.0,
        upper: Any = np.inf,
        where: Any = True,
        integer: bool = False,
        relax: Relaxation | Sequence[Relaxation] = (),
    ) -> Expression:
        """A bound that a planner could change becomes rows. A lower one gives way down to 0."""
        ways = relax if isinstance(relax, Sequence) else [relax]
        low = 0.0 if any(way.sign > 0 for way in ways) else lower
        high = np.inf if any(way.sign < 0 for way in ways) else upper
        added = super().variable(name, low, high, where, integer)
        for way in ways:
            binds: Any
            if way.sign > 0:
                sign, limit, binds = ">=", lower, self.inputs.certain(lower).highest() > 0
            else:
                sign, limit, binds = "<=", upper, np.isfinite(self.inputs.certain(upper).lowest())
            binds = binds & where & way.where(self.inputs)
            self.constrain(way.kind, VARIABLES[name].dims, added, sign, limit, binds, [way])
        return added

    def constrain(
        self,
        name: str,
        dims: tuple[str, ...],
        left: Expression | Sum,
        sign: str,
        right: Any = 0.0,
        where: Any = True,
        relax: Sequence[Relaxation] = (),
    ) -> None:
        for number, way in enumerate(relax):
            if way.kind in self.kinds:
                variable = f"slack_{name}_{number}"
                amount = self._add_variables(variable, dims, where=way.where(self.inputs) & where)
                if not isinstance(amount, Nothing):
                    left = Sum(left, amount * way.sign)
                    slack = Slack(way, variable, name, way.size(self.inputs, right))
                    (self._charge_greatest if way.one_change else self._charge)(slack, way.price)
        super().constrain(name, dims, left, sign, right, where)

    def pay(self, name: str, price: Any, *, kind: str = "", once: bool = False) -> None:
        """Nothing costs money here."""

    def set_objective(self) -> None:
        """Waits for the planner's own constraints."""

    def loosen(self, own_rows: Collection[str]) -> None:
        """Let the planner's own constraints give, and price all the giving in place of any other objective."""
        model = self.model
        for name in sorted(own_rows) if OWN in self.kinds else []:
            rows = model.constraints[name]
            left, present = rows.lhs, rows.labels >= 0
            right = rows.rhs.where(present, 0)
            for direction, sign in (("up", 1), ("down", -1)):
                amount = model.add_variables(present * 0.0, name=f"slack_{name}_{direction}", mask=present)
                left = left + sign * amount
                self._charge(Slack(None, amount.name, name, largest(right.values)), TARGET)
            model.remove_constraints(name)
            model.add_constraints(left, rows.sign, right, name=name, mask=present)
        super().set_objective()

    def _charge(self, slack: Slack, price: float) -> None:
        self.slacks.append(slack)
        self.costs.append(
            Cost(slack.kind, slack.variable, self.inputs.certain(price / slack.scale * self._blame(slack)), True)
        )

    def _blame(self, slack: Slack) -> Any:
        """Water that is made up further upstream, or earlier, would mend a reservoir too. It costs more there, so
        that the place and time of the cause are named."""
        dims, way = self.model.variables[slack.variable].dims, slack.relaxation
        if way is None or "reservoir" not in dims:
            return 1.0
        height, periods = self.inputs.height_on_river, self.inputs.count("period")
        if way.price < NATURE:
            return 1 + UPSTREAM * (height - 1) / height.max()
        return height * xr.DataArray(2 - np.arange(periods) / periods, dims="period") if "period" in dims else height

    def _charge_greatest(self, slack: Slack, price: float) -> None:
        """Each component's change is chosen before anything is known, and caps how far its rows give."""
        present = xr.DataArray(self.model.variables[slack.variable].labels.variable >= 0)
        *times, dim = map(str, present.dims)
        name, per_change = f"{slack.variable}_change", slack.per_unit(self.inputs)
        change = self._add_variables(name, (dim,), where=present.any(times))
        beyond = self._add_variables(f"{name}_overrun", (*times, dim), where=present)
        within = Sum(self._expressions[slack.variable], -beyond, Sum(change) * -per_change)
        super().constrain(f"{name}_limit", (*times, dim), within, "<=", where=present)
        # A change to a flow moves water all through the horizon.
        worth = per_change.sum(times) if per_change.dims else 1.0
        self.costs.append(
            Cost(slack.kind, name, self.inputs.certain(worth * price / slack.scale * self._blame(slack)), True)
        )
        overrun = OVERRUN * price / slack.scale * worth / per_change.where(per_change > 0, 1.0)
        self.costs.append(Cost(slack.kind, f"{name}_overrun", self.inputs.certain(overrun), True))
        self._charge(slack, TIE_BREAK * price / int(present.sum(times).max()))
