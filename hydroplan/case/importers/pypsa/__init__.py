"""A PyPSA network as a case with the same optimum. What a case cannot say is refused by component and attribute."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from hydroplan.case.case import Case
from hydroplan.case.importers.left_out import LeftOut, with_left_out
from hydroplan.case.importers.pypsa.assets import Assets
from hydroplan.case.importers.pypsa.attributes import KINDS
from hydroplan.case.importers.pypsa.branches import add_grid, add_links
from hydroplan.case.importers.pypsa.components import Components, ever
from hydroplan.case.importers.pypsa.files import Files, is_network, read_files
from hydroplan.case.importers.pypsa.generators import add_generators
from hydroplan.case.importers.pypsa.limits import CO2, Limits, of_carriers
from hydroplan.case.importers.pypsa.sheets import Sheets
from hydroplan.case.importers.pypsa.snapshots import Snapshots
from hydroplan.case.importers.pypsa.storage import add_storage
from hydroplan.case.names import fold, listed, quoted
from hydroplan.case.places import Findings
from hydroplan.errors import InputError

__all__ = ["is_network", "read_network"]

_ASSETS = ("generators", "storage_units", "stores", "lines", "transformers", "links")


def read_network(path: Path) -> Case:
    files, findings = read_files(path), Findings()
    time = Snapshots.of(files)
    network = {kind: Components(kind, files.components[kind], time, findings) for kind in KINDS}
    _refuse_what_is_not_read(files, network, findings)
    sheets = Sheets(time, list(files.scenarios))
    _settings(files, sheets, findings)
    with np.errstate(divide="ignore", invalid="ignore"):  # what is not finite is refused by name
        _translate(network, sheets, np.array(list(files.scenarios.values())))
    if findings.errors:
        raise InputError(*(f"{path.name}: {error}" for error in dict.fromkeys(findings.errors)))
    case = Case(sheets.tables(), sheets.settings, path.resolve().name if path.is_dir() else path.stem)
    case._source = replace(case._source, warnings=(*findings.warnings, *case._source.warnings))
    return with_left_out(case, [LeftOut(path.name, *item) for item in _left_out(files, network)])


def _refuse_what_is_not_read(files: Files, network: Mapping[str, Components], findings: Findings) -> None:
    labels = files.meta.get("labels", [])
    labels = [str(name) for name in (labels if isinstance(labels, list) else [labels])]
    for own in network.values():
        if own.kind == "processes":
            own.refuse(np.ones(len(own), dtype=bool), "bus0", "processes are not read. Make it a link")
        else:
            own.refuse_what_is_not_read(labels)
    if files.unknown:
        findings.errors.append(f"it holds {listed(files.unknown)}, whose meaning is not known. Remove that.")


def _left_out(files: Files, network: Mapping[str, Components]) -> Iterator[tuple[str, str]]:
    """What PyPSA's own optimisation leaves out too."""
    for own in (own for own in network.values() if own.inactive):
        yield own.kind, f"never active: {listed(own.inactive, 30)}."
    shunts = network["shunt_impedances"]
    if len(lossy := shunts.names[shunts.static("g") != 0]):
        yield shunts.kind, f"the power that they draw: {listed(lossy.tolist(), 30)}."
    for name in files.skipped:
        yield name, "it is no part of a PyPSA network."


def _settings(files: Files, sheets: Sheets, findings: Findings) -> None:
    if files.name not in ("", "Unnamed Network"):
        sheets.settings["name"] = files.name
    security = fold(str(files.meta.get("security") or "none"))
    if security not in ("none", "n-1"):
        findings.errors.append(f"meta, security: {quoted(security)} is not known. Enter n-1 or none.")
    elif security != "none":
        sheets.settings["security"] = security


def _translate(network: Mapping[str, Components], sheets: Sheets, chances: np.ndarray) -> None:
    buses = network["buses"]
    names = sheets.named("Buses", "bus", buses.names)
    x, y = buses.static("x"), buses.static("y")
    sheets.add("Buses", names, **({"x": x, "y": y} if (x.any() or y.any()) and np.isfinite(x + y).all() else {}))
    sheets.add("Scenarios", sheets.scenarios, probability=chances)
    _add_demand(network["loads"], buses, names, sheets)
    renamed = dict(zip(buses.names, names, strict=True))
    assets = {kind: Assets(network[kind], sheets, renamed, chances) for kind in _ASSETS}
    carriers = dict(zip(buses.names, buses.text("carrier"), strict=True))
    for kind, attribute in (("stores", "bus"), ("lines", "bus0"), ("links", "bus0")):
        own = assets[kind]
        of_bus = np.array([carriers.get(name, "") for name in own.own.text(attribute)], dtype=object)
        own.carrier = np.where(own.carrier == "", of_bus, own.carrier)
    units = assets["generators"]
    add_generators(units, of_carriers(network["carriers"], CO2, units.carrier))
    add_storage(assets["storage_units"], assets["stores"])
    add_grid(assets["lines"], assets["transformers"], network)
    add_links(assets["links"])
    Limits(network, assets, sheets).add()
    if len(chances) > 1 and sheets.time.period_count > 1:
        sheets.settings["investment_timing"] = "upfront"


def _add_demand(loads: Components, buses: Components, names: np.ndarray, sheets: Sheets) -> None:
    bus = pd.Index(buses.names).get_indexer(loads.text("bus"))
    loads.refuse(bus < 0, "bus", "names no bus of the network. Correct it")
    load_mw = loads.within("p_set")
    at_bus = sparse.csr_array((-loads.static("sign"), (np.arange(len(loads)), bus.clip(0))), (len(loads), len(buses)))
    demand_mw = np.stack([own @ at_bus for own in load_mw])
    if (loaded := ever(demand_mw != 0)).any():
        sheets.series("Demand", names[loaded], demand_mw[..., loaded])
    else:
        sheets.series("Demand", names[:1], np.zeros((1, 1, 1)))
