"""What is built, and when. `built` is all that is new and in service, so that it is mostly the only state."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from hydroplan.arrays import Bools, Floats
from hydroplan.case.projects import Projects
from hydroplan.case.schema.investment import ENERGY, POWER, WHOLE_LINE
from hydroplan.model.core.builder import Builder
from hydroplan.model.core.declarations import VARIABLES, Variable, declare
from hydroplan.model.core.expressions import NOTHING, Expression, Nothing, linear, parts, total
from hydroplan.model.core.inputs import UNITS, Inputs
from hydroplan.model.core.time import previous

BY_CANDIDATE = ("year", "candidate")


def _declare_family(name: str, dim: str, unit: str, meaning: str, *more_costs: str) -> None:
    dims, costs = ("year", dim), ("investment", *more_costs)
    declare(Variable(name, dims, unit, meaning, costs, state=name, public=True))
    for suffix, about, paid in (
        ("added", "What enters service that year, where vintages differ in cost or come to an end", ()),
        ("charged", f"`{name}`, weighted by each vintage's cost, where that differs", ("investment",)),
    ):
        declare(Variable(f"{name}_{suffix}", dims, unit, about, paid, state=f"{name}_{suffix}"))


_declare_family("built", "candidate", "MW", "All that has been added up to that year, and is still in service", "fixed")
declare(Variable("steps_built", BY_CANDIDATE, "steps", "`built` in whole steps of `build_step_mw`", public=True))
_declare_family("line_built", "line", "lines", "1 if the candidate line is in service")
_declare_family("energy_built", "battery", "MWh", "New energy capacity in service, of a battery with no `duration_h`")


class Family(NamedTuple):
    """One variable of things built, with their data."""

    name: str
    projects: Projects

    @property
    def dims(self) -> tuple[str, ...]:
        return VARIABLES[self.name].dims

    def array(self, values: Any) -> xr.DataArray:
        return xr.DataArray(values, dims=self.dims[-values.ndim :])


def families(inputs: Inputs) -> list[Family]:
    """The candidates are the generators, plants, batteries and lines that can be built by the MW, in that order."""
    parts = [(inputs.projects(dim, POWER), inputs.can_grow(dim).values) for dim in (*UNITS, "line")]
    return [
        Family("built", Projects.joined(parts)),
        Family("line_built", inputs.projects("line", WHOLE_LINE)),
        Family("energy_built", inputs.projects("battery", ENERGY)),
    ]


def add_building(builder: Builder) -> list[Family]:
    inputs, columns = builder.inputs, ["max_new_mw", "build_step_mw", "fixed_cost_per_mw_year"]
    tables = [inputs.tables[dim][inputs.can_grow(dim).values].reindex(columns=columns) for dim in (*UNITS, "line")]
    inputs.tables["candidate"] = pd.concat([table.astype(float) for table in tables])
    inputs.coords["candidate"] = pd.Index(inputs.tables["candidate"].index.tolist(), name="candidate")
    power, lines, energy = every = families(inputs)
    add_built(builder, power, inputs.column("candidate", "max_new_mw", blank=np.inf))
    add_built(builder, lines, 1.0, integer=True)
    add_built(builder, energy, inputs.column("battery", "max_new_mwh"))
    add_whole_units(builder, power)
    for family in (family for family in every if builder.has(family.name)):
        add_never_unbuilt(builder, family)
        if family.projects.by_vintage.any():
            add_vintages(builder, family)
        if family.projects.lead.any():
            decide_ahead(builder, family)
    return every


def add_built(builder: Builder, family: Family, most: xr.DataArray | float, integer: bool = False) -> None:
    """built[y, c] is what is new and in service in year y. Each year pays for all of it."""
    projects = family.projects
    if projects.can_serve.any():
        builder.variable(family.name, upper=most, where=family.array(projects.can_serve), integer=integer)
        has_one_cost = np.isfinite(projects.least_cost) & ~projects.cost_varies
        builder.pay(family.name, family.array(np.where(has_one_cost, projects.least_cost, 0)))


def add_whole_units(builder: Builder, power: Family) -> None:
    """built[y, c] = build_step_mw[c] × steps_built[y, c], a whole number [MW]."""
    inputs = builder.inputs
    step_mw = inputs.column("candidate", "build_step_mw", blank=0)
    stepped = power.array(power.projects.can_serve) & (step_mw > 0)
    most = whole_part(inputs.column("candidate", "max_new_mw", blank=np.inf) / step_mw.where(step_mw > 0, 1))
    steps = builder.variable("steps_built", upper=most, where=stepped, integer=True)
    builder.constrain("whole_units", BY_CANDIDATE, total(builder["built"], steps * -step_mw), "==", where=stepped)


def add_never_unbuilt(builder: Builder, family: Family) -> None:
    """built[y, c] ≥ built[y − 1, c], where vintages are alike."""
    projects, built = family.projects, builder[family.name]
    served_before = family.array(projects.can_serve & ~projects.by_vintage).shift(year=1, fill_value=False)
    rise = total(built, -previous(built, "year"))
    builder.constrain(f"{family.name}_stays", family.dims, rise, ">=", where=served_before)


def add_vintages(builder: Builder, family: Family) -> None:
    """built[y] = built[y − 1] + added[y] − Σ added[v], over the vintages v whose life ends before y.

    `charged` is the same with each vintage weighted by its cost, as a share of the dearest's, so that it too is in MW.
    """
    projects, name = family.projects, family.name
    builder.variable(f"{name}_added", where=family.array(projects.can_enter & projects.by_vintage))
    _add_running_total(builder, family, name, projects.can_enter.astype(float), projects.by_vintage)
    if projects.cost_varies.any():
        cost = np.where(projects.can_enter & projects.cost_varies, projects.annual_cost, 0)
        dearest = np.where(projects.cost_varies, abs(cost).max(axis=0), 1)
        least = family.array(np.where(projects.least_cost < 0, -np.inf, 0))
        builder.variable(f"{name}_charged", least, where=family.array(projects.can_serve & projects.cost_varies))
        builder.pay(f"{name}_charged", family.array(dearest))
        _add_running_total(builder, family, f"{name}_charged", cost / dearest, projects.cost_varies)


def _add_running_total(builder: Builder, family: Family, name: str, weight: Floats, among: Bools) -> None:
    added, so_far = builder[f"{family.name}_added"], builder[name]
    assert not isinstance(added, Nothing)
    coords, labels, _ = parts(added)
    year = np.arange(len(labels))[:, None, None]
    # (year, component, vintage): 1 as it enters, and -1 as it leaves
    sign = (1.0 * (year == year[:, 0]) - (year == family.projects.ends)).transpose(0, 2, 1)
    change = linear(builder.model, coords, np.where(sign != 0, labels[..., 0].T, -1), sign * weight.T)
    balance = total(so_far, -previous(so_far, "year"), -change)
    builder.constrain(
        f"{name}_balance", family.dims, balance, "==", where=family.array(family.projects.can_serve & among)
    )


def decide_ahead(builder: Builder, family: Family) -> None:
    """What serves in year y is decided at the decision point of the latest year at or before y − lead_years."""
    stage = family.array(builder.inputs.stage_of_year[family.projects.decided.clip(0)])
    names = [family.name + suffix for suffix in ("", "_added", "_charged", "_stays", "_balance", "_charged_balance")]
    builder.stages |= dict.fromkeys(names + ["steps_built", "whole_units"] * (family.name == "built"), stage)


def entering(builder: Builder, family: Family) -> Expression:
    """What enters service in each year."""
    if not builder.has(family.name):
        return NOTHING
    alike = builder[family.name] * family.array(1.0 * ~family.projects.by_vintage)
    return total(alike, -previous(alike, "year"), builder[f"{family.name}_added"])


def whole_part(ratio: xr.DataArray) -> xr.DataArray:
    """Rounded down, but not from a hair below a whole number, as 0.3 / 0.1 is."""
    return ratio.copy(data=np.floor(ratio.values + 1e-9))
