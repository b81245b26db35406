"""What is built, and when. `built` is cumulative, so that a year's capacity is the only state."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hydroplan.model.core.builder import Builder
from hydroplan.model.core.declarations import (
    OPERATION,
    VARIABLES,
    Variable,
    declare,
    subject,
)
from hydroplan.model.core.expressions import (
    NOTHING,
    Expression,
    Nothing,
    linear,
    parts,
    spread,
    total,
)
from hydroplan.model.core.inputs import UNITS, Inputs
from hydroplan.model.core.relaxations import (
    TARGET,
    Breach,
    Relaxation,
    own_size,
    power_size,
)
from hydroplan.model.core.sums import Constant, Sum, Term
from hydroplan.model.core.time import previous

BY_CANDIDATE = ("year", "candidate")

declare(
    Variable(
        "built",
        BY_CANDIDATE,
        "MW",
        "All that has been added up to that year",
        ("investment",),
        state="built",
        public=True,
    ),
    Variable("steps_built", BY_CANDIDATE, "steps", "The same in whole steps of `build_step_mw`", public=True),
    Variable(
        "line_built",
        ("year", "line"),
        "lines",
        "1 if the candidate line is in service",
        ("investment",),
        state="line_built",
        public=True,
    ),
)


def _over_budget(breach: Breach) -> str:
    return breach.of_year(f"needs {breach.amount} more than", "investment_budget", "Raise it by that much")


def _under_floor(breach: Breach) -> str:
    return breach.of_year(f"is {breach.amount} MW short of", "min_capacity_mw", "Lower it, or allow more to be built")


BUDGET = Relaxation("investment_budget", -1, 10 * TARGET, own_size, _over_budget)
FLOOR = Relaxation("capacity_floor", 1, TARGET, power_size, _under_floor)


@subject()
def add_investment(builder: Builder) -> None:
    inputs = builder.inputs
    add_built(builder)
    add_whole_units(builder)
    add_never_unbuilt(builder)
    if inputs.column("year", "investment_budget").notnull().any():
        add_investment_budget(builder)
    if inputs.column("year", "min_capacity_mw").notnull().any():
        add_capacity_floor(builder)


def add_built(builder: Builder) -> None:
    """built[y, c] is the MW of candidate c added up to year y; line_built[y, l] is 0 or 1. Each year pays for all."""
    inputs = builder.inputs
    columns = ["annual_cost_per_mw", "max_new_mw", "build_step_mw", "first_year"]
    tables = [inputs.tables[dim].loc[inputs.is_candidate(dim).values, columns].astype(float) for dim in UNITS]
    inputs.tables["candidate"] = pd.concat(tables)
    inputs.coords["candidate"] = pd.Index(inputs.tables["candidate"].index.tolist(), name="candidate")
    most_mw = inputs.column("candidate", "max_new_mw", blank=np.inf)
    builder.variable("built", upper=most_mw, where=_may_serve(inputs, "candidate"))
    builder.pay("built", inputs.column("candidate", "annual_cost_per_mw"))
    buildable = _may_serve(inputs, "line") & inputs.is_candidate("line")
    builder.variable("line_built", upper=1.0, where=buildable, integer=True)
    builder.pay("line_built", inputs.column("line", "annual_cost", blank=0))


def add_whole_units(builder: Builder) -> None:
    """built[y, c] = build_step_mw[c] × steps_built[y, c], a whole number [MW]."""
    inputs, dims = builder.inputs, ("year", "candidate")
    step_mw = inputs.column("candidate", "build_step_mw", blank=0)
    stepped = _may_serve(inputs, "candidate") & (step_mw > 0)
    most = whole_part(inputs.column("candidate", "max_new_mw", blank=np.inf) / step_mw.where(step_mw > 0, 1))
    steps = builder.variable("steps_built", upper=most, where=stepped, integer=True)
    builder.constrain("whole_units", dims, total(builder["built"], steps * -step_mw), "==", where=stepped)


def add_never_unbuilt(builder: Builder) -> None:
    """built[y, c] ≥ built[y − 1, c] [MW], and likewise for lines."""
    inputs = builder.inputs
    for name, dim in (("built", "candidate"), ("line_built", "line")):
        if inputs.count("year") > 1:
            served_before = _may_serve(inputs, dim).shift(year=1, fill_value=False)
            builder.constrain(f"{name}_stays", ("year", dim), _added(builder, name), ">=", where=served_before)


def add_investment_budget(builder: Builder) -> None:
    """Σ_c annual cost[c] × (built[y, c] − built[y − 1, c]) ≤ investment_budget[y], lines included [money a year]."""
    inputs = builder.inputs
    units = _added(builder, "built") * inputs.column("candidate", "annual_cost_per_mw")
    lines = _added(builder, "line_built") * inputs.column("line", "annual_cost", blank=0)
    budget = inputs.column("year", "investment_budget", blank=np.inf)
    spent = total(units.sum("candidate"), lines.sum("line"))
    builder.constrain("investment_budget", ("year",), spent, "<=", budget, where=np.isfinite(budget), relax=[BUDGET])


def add_capacity_floor(builder: Builder) -> None:
    """Σ (capacity_mw + built[y]) ≥ min_capacity_mw[y], over generators and hydro plants [MW].

    Where capacity follows a series, the floor holds at the year's lowest, path by path: one scenario's retirement
    does not make another build.
    """
    inputs = builder.inputs
    existing = inputs.capacity_mw("generator").sum("generator") + inputs.capacity_mw("plant").sum("plant")
    by_block = np.where(inputs.has_block, spread(existing.highest(), builder.sizes(OPERATION)), np.inf)
    existing_mw = np.minimum.reduceat(by_block.min(axis=1), inputs.first_period_of_year)
    counts = xr.DataArray(1.0 * ~inputs.coords["candidate"].isin(inputs.coords["battery"]), dims="candidate")
    floor_mw = inputs.column("year", "min_capacity_mw")
    new_mw = (builder["built"] * counts).sum("candidate")
    builder.constrain(
        "capacity_floor", ("year",), new_mw, ">=", floor_mw - existing_mw, where=floor_mw.notnull(), relax=[FLOOR]
    )
    if existing.drawn is not None:
        floor_mw = inputs.by_period(floor_mw)
        can_be_lower = floor_mw.notnull() & (existing.lowest() < existing.highest())
        serving_mw = total(*(in_service(builder, dim).sum(dim) for dim in ("generator", "plant")))
        needed_mw = -existing + floor_mw.fillna(0)
        builder.constrain(
            "capacity_floor_drawn", OPERATION, serving_mw, ">=", needed_mw, where=can_be_lower, relax=[FLOOR]
        )


def in_service(builder: Builder, dim: str) -> Expression:
    """What has been built of each component, by period: MW, or 0 or 1 for a line."""
    inputs = builder.inputs
    built = builder["line_built" if dim == "line" else "built"]
    if isinstance(built, Nothing) or not inputs.is_candidate(dim).any():
        return NOTHING
    coords, labels, _ = parts(built)
    position = coords["line" if dim == "line" else "candidate"].get_indexer(inputs.coords[dim])
    labels = np.where(position[:, None] >= 0, labels[inputs.year_of_period][:, position], -1)
    return linear(builder.model, {"period": inputs.coords["period"], dim: inputs.coords[dim]}, labels, 1.0)


def installed(builder: Builder, dim: str) -> Sum:
    """capacity_mw + built [MW]."""
    return Sum(in_service(builder, dim), Constant(builder.inputs.capacity_mw(dim)))


def add_installed_limit(
    builder: Builder, variable: str, per_mw: Any, where: Any = True, relax: Sequence[Relaxation] = ()
) -> None:
    """variable ≤ per_mw × (capacity_mw + built), for candidates. The others have that limit as a bound."""
    inputs, dims = builder.inputs, VARIABLES[variable].dims
    if (candidate := inputs.is_candidate(dims[-1])).any():
        share = inputs.certain(per_mw)
        left = Sum(builder[variable], Term(-share, in_service(builder, dims[-1])))
        most = share * inputs.capacity_mw(dims[-1])
        builder.constrain(f"{variable}_limit", dims, left, "<=", most, candidate & where, relax)


def whole_part(ratio: xr.DataArray) -> xr.DataArray:
    """Rounded down, but not from a hair below a whole number, as 0.3 / 0.1 is."""
    return ratio.copy(data=np.floor(ratio.values + 1e-9))


def _may_serve(inputs: Inputs, dim: str) -> xr.DataArray:
    years = xr.DataArray(inputs.coords["year"].to_numpy(), dims="year")
    return years >= inputs.column(dim, "first_year", blank=-np.inf)


def _added(builder: Builder, name: str) -> Expression:
    return total(builder[name], -previous(builder[name], "year"))
