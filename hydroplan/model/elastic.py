"""The same system with its limits allowed to give way, at a price, and no other cost. It shows what is short."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from hydroplan.model.builder import Builder, Cost, Product
from hydroplan.model.inputs import Inputs
from hydroplan.model.system import SystemModel, stage, strict_arithmetic, write
from hydroplan.model.terms import Expression, Nothing, total
from hydroplan.program.risk import Risk

# A planner's target gives way before demand does, and demand before the laws of the river and the network.
TARGET, SUPPLY, NATURE = 1.0, 1e3, 1e5
OWN = "own"


@dataclass(frozen=True)
class Give:
    """One way for a family of rows to give: `sign` × the amount is added to their left side."""

    kind: str
    sign: float
    price: float  # for the whole of the limit


GIVES = {
    "final_storage": [Give("final_storage", 1, TARGET)],
    "min_storage": [Give("min_storage", 1, TARGET)],
    "min_release": [Give("min_release", 1, 2 * TARGET)],
    "reserve": [Give("reserve", 1, TARGET)],
    "co2_cap": [Give("co2_cap", -1, TARGET)],
    "capacity_floor": [Give("capacity_floor", 1, TARGET)],
    "capacity_floor_drawn": [Give("capacity_floor", 1, TARGET)],
    "investment_budget": [Give("investment_budget", -1, 10 * TARGET)],
    "max_purchase": [Give("max_purchase", -1, 10 * TARGET)],
    "power_balance": [Give("demand", 1, SUPPLY), Give("surplus", -1, SUPPLY)],
    "generation_limit": [Give("must_run", -1, NATURE)],
    "committed_output": [Give("must_run", -1, NATURE)],
    "water_balance": [Give("inflow", -1, NATURE)],
    "river_balance": [Give("inflow", -1, NATURE)],
    "angle_law": [Give("phase_shift", 1, NATURE), Give("phase_shift", -1, NATURE)],
}
# For these, one change must serve in every period and on every path, so the greatest amount is what counts.
ONE_CHANGE = ("final_storage", "min_storage", "min_release", "max_purchase", "demand", "surplus")
TIE_BREAK = 0.01  # of the price: the rows then give only where they must
OVERRUN = 1e3  # times the price, for giving by more than the change: it spares decomposition its feasibility cuts
WATER = ("final_storage", "min_storage", "min_release", "inflow")
KINDS = {OWN: TARGET} | {give.kind: give.price for gives in GIVES.values() for give in gives}


@dataclass(frozen=True)
class Slack:
    kind: str
    variable: str
    rows: str
    scale: float  # the size of the limit, beside which an amount is large or small


class ElasticBuilder(Builder):
    def __init__(self, inputs: Inputs, kinds: Collection[str]) -> None:
        super().__init__(inputs)
        self.kinds = kinds
        self.slacks: list[Slack] = []

    def variable(
        self,
        name: str,
        dims: tuple[str, ...],
        lower: Any = 0.0,
        upper: Any = np.inf,
        where: Any = True,
        integer: bool = False,
    ) -> Expression:
        """The bounds that a planner could change become rows."""
        if name == "storage":
            added = super().variable(name, dims, 0.0, upper, where)
            self.constrain("min_storage", dims, added, ">=", lower, where & (lower.highest() > 0))
        elif name == "emitted":
            added = super().variable(name, dims, lower, np.inf, where)
            self.constrain("co2_cap", dims, added, "<=", upper, where & self.inputs.closes_year)
        elif name == "fuel_purchase":
            added = super().variable(name, dims, lower, np.inf, where)
            self.constrain("max_purchase", dims, added, "<=", upper, np.isfinite(upper))
        else:
            added = super().variable(name, dims, lower, upper, where, integer)
        return added

    def constrain(
        self,
        name: str,
        dims: tuple[str, ...],
        left: Expression,
        sign: str,
        right: Any = 0.0,
        where: Any = True,
        plus: Sequence[Product] = (),
    ) -> None:
        for number, give in enumerate(GIVES.get(name, [])):
            if give.kind in self.kinds:
                variable = f"give_{name}_{number}"
                amount = super().variable(variable, dims, where=self._may_give(give.kind) & where)
                if not isinstance(amount, Nothing):
                    left = total(left, amount * give.sign)
                    slack = Slack(give.kind, variable, name, self._scale(give.kind, right))
                    (self._charge_greatest if give.kind in ONE_CHANGE else self._charge)(slack, give.price)
        super().constrain(name, dims, left, sign, right, where, plus)

    def pay(self, kind: str, name: str, price: Any, *, penalty: bool = False, once: bool = False) -> None:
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
                amount = model.add_variables(present * 0.0, name=f"give_{name}_{direction}", mask=present)
                left = left + sign * amount
                self._charge(Slack(OWN, amount.name, name, _largest(right.values)), TARGET)
            model.remove_constraints(name)
            model.add_constraints(left, rows.sign, right, name=name, mask=present)
        super().set_objective()

    def _charge(self, slack: Slack, price: float) -> None:
        self.slacks.append(slack)
        self.costs.append(Cost(slack.kind, slack.variable, self.inputs.certain(price / slack.scale), True))

    def _charge_greatest(self, slack: Slack, price: float) -> None:
        """Each component's change is chosen before anything is known, and caps how far its rows give."""
        present = xr.DataArray(self.model.variables[slack.variable].labels.variable >= 0)
        *times, dim = map(str, present.dims)
        name, per_change = f"{slack.variable}_change", per_unit_of_limit(self.inputs, slack.kind)
        change = super().variable(name, (dim,), where=present.any(times))
        allowed = Product(self.inputs.certain(-per_change), change)
        beyond = super().variable(f"{name}_overrun", (*times, dim), where=present)
        within = total(self[slack.variable], -beyond)
        super().constrain(f"{name}_limit", (*times, dim), within, "<=", where=present, plus=[allowed])
        # A lower min_release keeps water back all through the horizon.
        worth = per_change.sum(times) if slack.kind == "min_release" else 1.0
        self.costs.append(Cost(slack.kind, name, self.inputs.certain(worth * price / slack.scale), True))
        overrun = OVERRUN * price / slack.scale * worth / per_change.where(per_change > 0, 1.0)
        self.costs.append(Cost(slack.kind, f"{name}_overrun", self.inputs.certain(overrun), True))
        self._charge(slack, TIE_BREAK * price / int(present.sum(times).max()))

    def _may_give(self, kind: str) -> Any:
        if kind == "must_run":
            return self.inputs.varying("generator", "must_run_mw").highest() > 0
        return bool(self.inputs.column("line", "phase_shift_deg").any()) if kind == "phase_shift" else np.True_

    def _scale(self, kind: str, right: Any) -> float:
        """All water has one scale and all power another, so that the least change is least in the planner's units."""
        inputs = self.inputs
        if kind in WATER:
            return _largest(np.append(inputs.column("reservoir", "max_storage"), inputs.inflow.mean))
        if kind in ("co2_cap", "investment_budget", "max_purchase"):
            return _largest(inputs.certain(right).mean.values)
        return _largest(inputs.demand_mw.sum("bus").mean.values)


def per_unit_of_limit(inputs: Inputs, kind: str) -> xr.DataArray:
    """What one unit of a limit, as the planner enters it, amounts to in its rows."""
    if kind != "min_release":
        return xr.DataArray(1.0)
    return inputs.hours / inputs.period_hours * inputs.volume_per_inflow_unit


def elastic_system(built: SystemModel, kinds: Collection[str]) -> tuple[SystemModel, list[Slack]]:
    """In which the limits of these `KINDS` give way."""
    builder = ElasticBuilder(Inputs(built.case, built.inputs.is_mean, built.scenario), kinds)
    own_rows = write(builder, built.constraints)
    with strict_arithmetic():
        builder.loosen(own_rows)
    system = stage(builder, own_rows, built.constraints, built.scenario)
    return replace(system, program=replace(system.program, risk=Risk())), builder.slacks


def _largest(values: Any) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=1.0))
