"""The tidy tables of a plan, whose names and columns planners' scripts rely on."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from hydroplan.model.core.declarations import OPERATION, TABLES
from hydroplan.model.network.losses import has_losses
from hydroplan.report.document import Table
from hydroplan.report.plan.averages import path_cost, unserved_mwh
from hydroplan.report.tidy import PathTable
from hydroplan.report.words import per
from hydroplan.results import Result

MOST_ROWS = 1_048_575  # that Excel opens, under a header
ALWAYS_IN_FULL = ("storage", "costs")


def scenarios(result: Result) -> Iterator[Table]:
    columns = {
        "scenario": result.probability["scenario"].values,
        "probability": result.probability.values,
        "total_cost": path_cost(result),
        "unserved_mwh": unserved_mwh(result).sum(axis=1),
    }
    units = {"probability": "%", "total_cost": result.currency, "unserved_mwh": "MWh"}
    note = "Each path's discounted cost and unserved energy."
    yield Table("scenarios", "Scenarios", pd.DataFrame(columns), units, note, on_page=False)


def storage(result: Result) -> Iterator[Table]:
    values = dict.fromkeys(("storage", "inflow", "turbined", "spilled", "water_value", "pumped"), result.water_value)
    values |= sorted(result._shown("storage").items())
    values |= {"level_m": result.level, "water_value_per_mwh": result.water_value_per_mwh}
    units = {name: array.attrs["units"] for name, array in values.items()} | {
        "water_value": per(result.currency, "unit"),
        "water_value_per_mwh": per(result.currency, "MWh"),
    }
    yield path_table(result, "storage", values, units, TABLES["storage"].note, unit="storage_unit")


def generation(result: Result) -> Iterator[Table]:
    note = "The output of generators, hydro plants and batteries."
    yield path_table(result, "generation", {"mw": result.generation}, {"mw": "MW"}, note, technology="technology")
    if result.consumption.size:
        yield path_table(result, "consumption", {"mw": result.consumption}, {"mw": "MW"}, "Pumping and charging.")


def flows(result: Result) -> Iterator[Table]:
    values = {"mw": result.flows, "loading": result.loading}
    if has_losses(result.built.inputs):
        values["losses_mw"] = result.losses
    note = "Positive from the line's from_bus. Loading is the share of its limit."
    yield path_table(result, "flows", values, {"mw": "MW", "loading": "%", "losses_mw": "MW"}, note)


def prices(result: Result) -> Iterator[Table]:
    values = {"price_per_mwh": result.prices, "unserved_mw": result.unserved, "demand_mw": result.demand}
    if result.built.case.settings["surplus_cost_per_mwh"] is not None:
        values["surplus_mw"] = result.surplus
    units = dict.fromkeys(values, "MW") | {"price_per_mwh": per(result.currency, "MWh")}
    yield path_table(result, "prices", values, units, "The cost of one more MWh of demand, not discounted.")


def investments(result: Result) -> Iterator[Table]:
    values, note = {"new_mw": result.investments}, "What is new in each year, on each path."
    if result.built.builder.has("energy_built"):
        values["new_mwh"] = result.energy_investments
    yield path_table(result, "investments", values, {"new_mw": "MW", "new_mwh": "MWh"}, note, technology="technology")


def costs(result: Result) -> Iterator[Table]:
    note = "The sum of probability × cost is the expected cost. Undiscounted is also without the year's weight."
    undiscounted = result.costs.copy(data=np.stack(list(result._paid.undiscounted.values()), axis=2))
    values = {"cost": result.costs, "undiscounted": undiscounted}
    yield path_table(result, "costs", values, dict.fromkeys(values, result.currency) | {"probability": "%"}, note)


def declared(result: Result) -> Iterator[Table]:
    """Those that the model's declarations describe in full, where the case has anything to put in them."""
    for name, table in sorted(TABLES.items()):
        if table.only_with and not result.readings.has(table.only_with):
            continue
        values = result._shown(name) if name != "storage" else {}
        # A table with no components has rows in every case.
        if any(array.size if array.dims[-1] not in OPERATION else array.any() for array in values.values()):
            yield path_table(
                result, name, values, {own: array.attrs["units"] for own, array in values.items()}, table.note
            )


def penalties(result: Result) -> Iterator[Table]:
    if len(result.penalties):
        units = {"probability": "%", "expected_cost": result.currency}
        yield Table("penalties", "Penalties", result.penalties, units, "Each penalty that was paid.", on_page=False)


def path_table(
    result: Result, name: str, values: Mapping[str, xr.DataArray], units: Mapping[str, str], note: str, **facts: str
) -> Table:
    """`facts` are further columns, from the coordinates that they name."""
    first = next(iter(values.values()))
    shape = first.shape[1:]
    cells = np.arange(int(np.prod(shape)))
    position = dict(
        zip(first.dims[1:], np.unravel_index(cells, shape) if len(cells) else [cells] * len(shape), strict=True)
    )
    keys = {dim: first[dim].values[at] for dim, at in position.items()}
    keys |= {column: first[fact].values[position[first[fact].dims[0]]] for column, fact in facts.items()}
    if "block" in position:
        at = position["period"], position["block"]
        keys |= {"block": result.block_name.values[at], "hours": result.hours.values[at]}
        cells = cells[keys["block"] != ""]
    probability = result.probability.values
    paths = pd.DataFrame({"scenario": first["scenario"].values})
    table = PathTable(
        paths.assign(probability=probability) if name == "costs" else paths,
        probability,
        pd.DataFrame(keys).iloc[cells].reset_index(drop=True),
        {column: array.values for column, array in values.items()},
        cells,
    )
    title = f"{name.capitalize()} in detail"
    if len(table) <= MOST_ROWS or len(paths) == 1 or name in ALWAYS_IN_FULL:
        return Table(name, title, table, units, note, on_page=False)
    note += f" The mean and quantiles over {len(paths):,} paths."
    return Table(f"{name}_summary", title, table.across_paths, units, note, on_page=False)
