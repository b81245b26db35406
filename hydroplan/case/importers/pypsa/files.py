"""A network's netCDF file or CSV folder, as plain arrays whose meaning is not yet known."""

import csv
import json
import warnings
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hydroplan.arrays import Floats
from hydroplan.case.files.grid import refuse_too_many
from hydroplan.case.importers.pypsa.attributes import KINDS, WITHOUT_EFFECT, is_idle
from hydroplan.case.names import listed
from hydroplan.case.tables.table import Cells
from hydroplan.errors import InputError

EXPORT_AGAIN = "Export the network from PyPSA again."
_OWN_FILES = ("network", "snapshots", "investment_periods")


class Varying(NamedTuple):
    names: list[str]
    values: Floats  # scenario (or one for all), snapshot, name


@dataclass
class Stored:
    """One kind of component."""

    names: list[str] = field(default_factory=list)
    static: dict[str, Cells] = field(default_factory=dict)  # scenario (or one for all), name
    series: dict[str, Varying] = field(default_factory=dict)
    piecewise: dict[str, list[str]] = field(default_factory=dict)  # by attribute: the names that have a curve


@dataclass
class Files:
    name: str = ""
    meta: dict[str, Any] = field(default_factory=dict)
    snapshots: dict[str, Cells] = field(default_factory=dict)  # labels and weightings
    period_weightings: dict[str, Cells] = field(default_factory=dict)
    scenarios: dict[str, float] = field(default_factory=dict)
    components: defaultdict[str, Stored] = field(default_factory=lambda: defaultdict(Stored))
    unknown: list[str] = field(default_factory=list)  # variables of the network that are not understood
    skipped: list[str] = field(default_factory=list)  # other files in its folder


def is_network(path: Path) -> bool:
    if not path.is_dir():
        return path.suffix.lower() == ".nc" and path.is_file()
    names = {file.name.lower() for file in path.glob("*")}
    is_case = names & {"periods.csv", "demand.csv", "settings.csv"}
    return bool("buses.csv" in names and names & {"network.csv", "snapshots.csv", "loads.csv"} and not is_case)


def read_files(path: Path) -> Files:
    files = _read_folder(path) if path.is_dir() else _read_netcdf(path)
    if not files.components["buses"].names:
        raise InputError(f"{path} holds no buses, so it is no PyPSA network. {EXPORT_AGAIN}")
    return files


def _meta(text: str, where: object) -> dict[str, Any]:
    try:
        meta = json.loads(text or "{}")
    except ValueError as error:
        raise InputError(f"{where}: its meta is not JSON. {EXPORT_AGAIN}") from error
    return meta if isinstance(meta, dict) else {}


def _read_netcdf(path: Path) -> Files:
    import xarray as xr

    try:
        with path.open("rb") as file:
            engine = "scipy" if file.read(3) == b"CDF" else "h5netcdf"
        with warnings.catch_warnings(action="ignore"), xr.open_dataset(path, engine=engine) as data:
            return _from_dataset(data, path)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, RuntimeError) as error:
        raise InputError(f"{path} cannot be read as a PyPSA network in netCDF ({error}). {EXPORT_AGAIN}") from error


def _from_dataset(data: Any, path: Path) -> Files:
    def names(dim: str) -> list[str]:
        return [str(name) for name in data.variables[dim].values.tolist()]

    def values(variable: Any, *dims: str) -> Cells:
        refuse_too_many(variable.size, path)
        if "scenario" in variable.dims:
            return np.asarray(variable.load().transpose("scenario", *dims).values)
        return np.asarray(variable.load().transpose(*dims).values[None])

    files = Files(str(data.attrs.get("network_name", "")), _meta(str(data.attrs.get("meta", "")), path))
    files.unknown += [name for name in data.attrs if "risk" in name]
    for name, into in (("snapshots", files.snapshots), ("investment_periods", files.period_weightings)):
        if name in data.variables:
            into["index"] = data.variables[name].values
    for kind in (kind for kind in KINDS if f"{kind}_i" in data.variables):
        files.components[kind].names = names(f"{kind}_i")
    for name in data.data_vars:
        variable = data.variables[name]
        kind = next((kind for kind in (*KINDS, *_OWN_FILES, *WITHOUT_EFFECT) if name.startswith(f"{kind}_")), "")
        attribute = name.removeprefix(f"{kind}_")
        if name == "scenario_weight":
            files.scenarios = dict(zip(names("scenario"), variable.values.astype(float).tolist(), strict=True))
        elif kind in ("snapshots", "investment_periods"):
            (files.snapshots if kind == "snapshots" else files.period_weightings)[attribute] = variable.values
        elif kind in WITHOUT_EFFECT or (kind in KINDS and is_idle(kind, attribute.removeprefix("t_"))):
            continue
        elif kind not in KINDS:
            files.unknown += [name] * bool(variable.size)
        elif attribute.startswith("pw_"):
            files.components[kind].piecewise[attribute[3:]] = names(f"{name}_i")
        elif "snapshots" in variable.dims:
            varying = Varying(names(f"{name}_i"), values(variable, "snapshots", f"{name}_i").astype(float))
            files.components[kind].series[attribute.removeprefix("t_")] = varying
        else:
            files.components[kind].static[attribute] = values(variable, f"{kind}_i")
    return files


def _read_csv(path: Path, **options: Any) -> pd.DataFrame:
    try:
        return pd.DataFrame(pd.read_csv(path, encoding="utf-8-sig", keep_default_na=False, **options))
    except pd.errors.EmptyDataError:
        return pd.DataFrame()
    except (OSError, ValueError, csv.Error) as error:
        raise InputError(f"{path} cannot be read ({str(error).strip()}). {EXPORT_AGAIN}") from error


def _columns(path: Path) -> dict[str, Cells]:
    """As text. The first column is the `index`, whatever its header."""
    frame = _read_csv(path, dtype=str)
    found = {str(header): cells.to_numpy(object) for header, cells in frame.items()}
    if not found:
        return {}
    first = next(iter(found))
    return {"index": found[first] if first in ("period", "snapshot") else found.pop(first)} | found


def _read_folder(folder: Path) -> Files:
    files = Files()
    paths = {path.stem: path for path in sorted(folder.iterdir()) if path.suffix == ".csv" and path.name[0] != "."}
    if (meta := folder / "meta.json").is_file():
        files.meta = _meta(meta.read_text("utf-8", errors="replace"), meta)
    network, files.snapshots, files.period_weightings = (
        _columns(paths.pop(name)) if name in paths else {} for name in _OWN_FILES
    )
    files.name = str(next(iter(network.get("index", ())), ""))
    for stem, path in paths.items():
        kind, _, attribute = stem.partition("-")
        if kind in WITHOUT_EFFECT or (kind in KINDS and is_idle(kind, attribute)):
            continue
        if kind not in KINDS:
            files.skipped.append(path.name)
        elif attribute.endswith("-pw"):
            header = _read_csv(path, header=None, nrows=1, dtype=str).to_numpy().ravel()
            files.components[kind].piecewise[attribute[:-3]] = list(dict.fromkeys(header[1:]))
        elif attribute:
            files.components[kind].series[attribute] = _read_series(path, files.snapshots)
        elif columns := _columns(path):
            files.components[kind].names = columns.pop("index").tolist()
            files.components[kind].static = {
                name: cells[None] for name, cells in columns.items() if not is_idle(kind, name)
            }
    return files


def _read_series(path: Path, snapshots: dict[str, Cells]) -> Varying:
    """Its rows are numbered as the snapshots are, or bear their labels."""
    header = _read_csv(path, header=None, nrows=1, dtype=str).to_numpy().ravel().tolist()
    keys = 2 if header[:2] == ["period", "timestep"] else 1
    if len(header) <= keys:
        return Varying([], np.zeros((1, len(snapshots.get("index", "1")), 0)))
    types = {position: str if position < keys else float for position in range(len(header))}
    frame = _read_csv(
        path,
        header=0,
        names=range(len(header)),
        dtype=types,
        na_values=["", "nan", "NaN"],
    )
    refuse_too_many(frame.size, path)
    values, given = frame.iloc[:, keys:].to_numpy(float), frame.iloc[:, :keys].to_numpy(object)
    known = [("period", "timestep")] if keys == 2 else [("index",), ("snapshot",), ("timestep",)]
    rows = pd.MultiIndex.from_arrays(given.T)
    for columns in (columns for columns in known if rows.is_unique and set(columns) <= snapshots.keys()):
        wanted = pd.MultiIndex.from_arrays([snapshots[name] for name in columns])
        if wanted.is_unique and ((found := rows.get_indexer(wanted)) >= 0).all():
            return Varying(header[keys:], values[None, found])
    count = len(snapshots.get("index", "1"))
    if len(values) != count or (snapshots and given[:, 0].tolist() != list(map(str, range(count)))):
        raise InputError(
            f"{path}: its {len(values):,} rows ({listed(given[:, 0].tolist(), 2)}) are not the {count:,} snapshots of "
            "snapshots.csv. Give it a row for each."
        )
    return Varying(header[keys:], values[None])
