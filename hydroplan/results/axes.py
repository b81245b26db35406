"""The labels of a result's dimensions, with the facts that go with each component."""

from typing import Any

import numpy as np
import pandas as pd

from hydroplan.case.schema.investment import PRICES
from hydroplan.model.core.inputs import SHEETS, UNITS, Inputs

KINDS = {"generator": "generator", "plant": "hydro plant", "battery": "battery", "line": "line"}
TECHNOLOGIES = {"generator": "thermal", "plant": "hydro", "battery": "battery", "line": "line"}


def axes(inputs: Inputs) -> dict[str, pd.DataFrame]:
    """By dimension: a table whose index is the labels, and whose columns are further coordinates."""
    case = inputs.case
    found = {dim: pd.DataFrame(index=inputs.coords[dim]) for dim in inputs.coords}
    found["reservoir"] = case.reservoirs[["unit", "initial_storage"]].rename(columns={"unit": "storage_unit"})
    found["line"] = case.lines[["from_bus", "to_bus"]]
    found["bus"] = case.buses[["x", "y"]]
    found["unit"] = pd.concat([_components(inputs, dim, bus_name=inputs.tables[dim]["bus"]) for dim in UNITS])
    found["candidate"] = pd.concat([_candidates(inputs, dim) for dim in KINDS])
    return found


def _candidates(inputs: Inputs, dim: str) -> pd.DataFrame:
    kind = np.where(inputs.can_grow(dim) & (dim == "line"), "line upgrade", KINDS[dim]).astype(object)
    priced = np.logical_or.reduce([inputs.is_priced(dim, price).values for price in PRICES[SHEETS[dim]]])
    return _components(inputs, dim, kind=kind)[priced]


def coordinates(dim: str, table: pd.DataFrame) -> dict[str, Any]:
    labels = table.index.to_numpy() if table.index.dtype.kind == "i" else np.array(table.index.tolist(), dtype=object)
    columns = {name: table[name].to_numpy(None if table[name].dtype.kind in "fb" else object) for name in table}
    return {dim: labels} | {name: (dim, values) for name, values in columns.items()}


def _components(inputs: Inputs, dim: str, **columns: Any) -> pd.DataFrame:
    table = inputs.tables[dim]
    labels = table["technology"] if "technology" in table else [""] * len(table)
    technology = np.array([label or TECHNOLOGIES[dim] for label in labels], dtype=object)
    return pd.DataFrame({"technology": technology, **columns}, index=table.index)
