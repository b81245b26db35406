"""PyPSA networks. All are synthetic, and written here as PyPSA lays out its files. The answers are by hand."""

import json
from math import nan, radians

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from hydroplan.case import check_case, load_case, read_case
from hydroplan.case.importers.pypsa.attributes import KINDS
from hydroplan.errors import InputError
from tests.model.cases import solve

GAS = {"bus": "a", "p_nom": 100, "marginal_cost": 50}


def network(steps=2, **kinds):
    """Each kind maps names to attributes, of which a list is a series. Two buses, and gas for 10 MW of load."""
    moments = pd.date_range("2030-01-01", periods=steps, freq="h")
    found = {"snapshots": {"snapshot": moments}, "buses": {"a": {}, "b": {}}, "generators": {"gas": GAS}}
    found["loads"] = {"load": {"bus": "a", "p_set": 10}}
    if "period" in kinds.get("snapshots", {}):
        found["snapshots"] = {"timestep": moments}
    return {kind: found.get(kind, {}) | kinds.get(kind, {}) for kind in {*found, *kinds}}


def frames(net):
    """Each kind's static table, with defaults in its blanks, and its series."""
    for kind in net.keys() - {"snapshots", "investment_periods", "meta"}:
        static = pd.DataFrame(
            [{key: cell for key, cell in row.items() if not isinstance(cell, list)} for row in net[kind].values()],
            index=pd.Index(list(net[kind]), name="name"),
        )
        for key in static:
            text = any(isinstance(cell, str) for cell in static[key])
            static[key] = static[key].fillna(KINDS[kind].read.get(key, "" if text else nan)).infer_objects()
        series = {}
        for name, row in net[kind].items():
            for key in (key for key, cell in row.items() if isinstance(cell, list)):
                series.setdefault(key, {})[name] = row[key]
        yield kind, static, {key: pd.DataFrame(columns, dtype=float) for key, columns in series.items()}


def as_folder(net, tmp_path):
    (folder := tmp_path / "net").mkdir()
    pd.DataFrame(net["snapshots"]).to_csv(folder / "snapshots.csv")
    (folder / "meta.json").write_text(json.dumps(net.get("meta", {})))
    if "investment_periods" in net:
        pd.DataFrame(net["investment_periods"]).to_csv(folder / "investment_periods.csv", index=False)
    for kind, static, series in frames(net):
        static.to_csv(folder / f"{kind}.csv")
        for key, frame in series.items():
            frame.to_csv(folder / f"{kind}-{key}.csv")
    return folder


def as_dataset(net):
    data = xr.Dataset(
        {f"snapshots_{key}": ("snapshots", cells) for key, cells in pd.DataFrame(net["snapshots"]).items()}
    )
    data = data.assign_coords(snapshots=range(data.sizes["snapshots"])).assign_attrs(
        meta=json.dumps(net.get("meta", {}))
    )
    for kind, static, series in frames(net):
        data.coords[f"{kind}_i"] = list(static.index)
        for key, cells in static.items():
            data[f"{kind}_{key}"] = f"{kind}_i", np.array(cells.tolist())
        for key, frame in series.items():
            data.coords[f"{kind}_t_{key}_i"] = list(frame.columns)
            data[f"{kind}_t_{key}"] = ("snapshots", f"{kind}_t_{key}_i"), frame.to_numpy()
    return data


def as_netcdf(data, tmp_path):
    data.to_netcdf(tmp_path / "net.nc", engine="h5netcdf")
    return tmp_path / "net.nc"


def at_a(**attributes):
    return {"bus": "a"} | attributes


def a_to_b(**attributes):
    return {"bus0": "a", "bus1": "b"} | attributes


YEARS = {
    "snapshots": {"period": [2030, 2040]},
    "investment_periods": {"period": [2030, 2040], "objective": [3, 2], "years": [10, 5]},
}
SOLVED = {
    # The lake has 6 + 8 MWh, but must end with 3. Each of the other 11 gives 0.5 MWh.
    "a lake": (
        network(
            storage_units={
                "lake": at_a(p_nom=10, max_hours=2, p_min_pu=0, efficiency_store=0, efficiency_dispatch=0.5)
                | {"state_of_charge_initial": 6, "inflow": [8, 0], "state_of_charge_set": [nan, 3]}
            }
        ),
        (20 - 5.5) * 50,
    ),
    # Each snapshot counts 7 times but lasts an hour. 10 MWh at night take 20 in the tank, and 40 MW of sun by day.
    "a store behind links": (
        network(
            snapshots={"objective": 7, "stores": 1},
            generators={"sun": at_a(p_nom=100, p_max_pu=[1, 0])},
            stores={
                "tank": {"bus": "b", "e_nom_extendable": True, "e_cyclic": True, "capital_cost": 3, "e_min_pu": 0.2}
            },
            links={
                "in": a_to_b(efficiency=0.5, p_nom_extendable=True, p_nom_min=4, p_max_pu=0.8, capital_cost=2),
                "out": {"bus0": "b", "bus1": "a", "efficiency": 0.5, "p_nom": 20},
            },
        ),
        20 / 0.8 * 3 + (40 / 0.8 - 4) * 2,
    ),
    # Coal rests one more snapshot, starts at 0.6 of its size, and must stop for the last. Switches are not weighted.
    "commitment": (
        network(
            4,
            snapshots={"objective": 2, "stores": 1},
            loads={"load": at_a(p_set=[10, 10, 10, 1])},
            generators={
                "coal": at_a(p_nom=10, committable=True, p_min_pu=0.5, start_up_cost=30, shut_down_cost=7)
                | {"min_down_time": 3, "down_time_before": 2, "ramp_limit_start_up": 0.6}
            },
        ),
        2 * (10 + 4 + 0 + 1) * 50 + 30 + 7,
    ),
    # Wind rises by 12 MW from 2, and sells at 60 what the load leaves; gas fills the export of 15 MW.
    "a ramp and an export": (
        network(
            generators={
                "wind": at_a(p_nom=40, ramp_limit_up=0.3, p_init=2),
                "export": at_a(p_nom=15, p_min_pu=-1, p_max_pu=0, marginal_cost=60),
            }
        ),
        (25 - 14) * 50 - 30 * 60,
    ),
    # The line has 24.6 ohms, or 0.00246 per MW at 100 kV, and the transformer 0.001: 3.46 MW, less the shift's.
    "a typed line beside a transformer": (
        network(
            1,
            buses={"a": {"v_nom": 100}, "b": {"v_nom": 100}},
            generators={"far": {"bus": "b", "p_nom": 100}},
            lines={"1": a_to_b(type="Al/St 240/40 4-bundle 380.0", length=200, num_parallel=2, s_nom=2, s_max_pu=0.5)},
            transformers={"1": a_to_b(x=0.05, s_nom=100, tap_ratio=2, phase_shift=-0.01)},
        ),
        (10 - 3.46 + radians(0.01) / 0.001) * 50,
    ),
    # 2030's wind is gone by 2040. Gas emits 0.5 t/MWh, and 15 t allow 6 MWh in each of 2040's five years.
    "investment periods with a budget": (
        network(
            **YEARS,
            carriers={"gas": {"co2_emissions": 0.2}},
            generators={
                "gas": GAS | {"carrier": "gas", "efficiency": 0.4},
                "old": at_a(p_nom_extendable=True, capital_cost=20, build_year=2028, lifetime=12),
                "new": at_a(p_nom_extendable=True, capital_cost=70, build_year=2035),
            },
            global_constraints={"co2": {"sense": "<=", "constant": 15}},
        ),
        3 * 10 * 20 + 2 * (6 * 50 + 4 * 70),
    ),
    # The battery comes in 2040, full, and loses nothing of that. A shedding unit is sized in kW.
    "storage that is built later": (
        network(
            **YEARS,
            generators={"shed": at_a(sign=1e-3, p_nom=2000, marginal_cost=0.01)},
            storage_units={"total": at_a(p_nom=4, build_year=2040, state_of_charge_initial=4, standing_loss=0.2)},
        ),
        3 * (8 * 50 + 2 * 10) + 2 * (4 * 50 + 2 * 10),
    ),
}


@pytest.mark.parametrize("name", SOLVED)
def test_the_optimum_is_pypsas(name, tmp_path):
    net, cost = SOLVED[name]
    assert solve(load_case(as_folder(net, tmp_path))).objective == pytest.approx(cost)


@pytest.mark.parametrize("name", list(SOLVED)[:5:2])
def test_netcdf_csv_and_the_converted_workbook_are_one_case(name, tmp_path):
    net = SOLVED[name][0]
    case = load_case(as_netcdf(as_dataset(net), tmp_path))
    case.write(tmp_path / "net.xlsx")
    checked = [check_case(own) for own in (case, load_case(as_folder(net, tmp_path)), load_case(tmp_path / "net.xlsx"))]
    assert len({own.sha256 for own in checked}) == 1
    assert not [warning for warning in checked[0].warnings if "'b' has no line" not in warning]


def test_scenarios_share_what_is_built(tmp_path):
    """Wind costs 120 on average, against 2 hours of gas at a mean of 80."""
    data = as_dataset(network(generators={"wind": at_a(p_nom_extendable=True, p_nom_max=4)}))
    data.coords["scenario"] = ["low", "high"]
    data["scenario_weight"] = "scenario", [0.25, 0.75]
    data["generators_marginal_cost"] = ("scenario", "generators_i"), [[20, 0], [100, 0]]
    data["generators_capital_cost"] = ("scenario", "generators_i"), [[0, 60], [0, 140]]
    assert solve(load_case(as_netcdf(data, tmp_path))).objective == pytest.approx(4 * 120 + 6 * 2 * 80)
    data["generators_p_nom"] = ("scenario", "generators_i"), [[100, 0], [90, 0]]
    with pytest.raises(InputError, match="Generator 'gas', p_nom: cannot differ between scenarios"):
        load_case(as_netcdf(data, tmp_path))


def test_every_attribute_that_cannot_be_said_is_refused_by_name(tmp_path):
    ends = {"generators": GAS, "storage_units": at_a(), "stores": at_a(), "links": a_to_b()}
    wrong = {
        (kind, attribute): {attribute: True if default is False else 3}
        for kind in ends
        for attribute, (default, _) in KINDS[kind].refused.items()
    }
    wrong |= {
        ("generators", "inertia"): {"inertia": 4},
        ("generators", "wear"): {"wear": [0, 1]},
        ("generators", "bus"): {"bus": "nowhere"},
        ("generators", "p_max_pu"): {"p_max_pu": [1, nan]},
        ("generators", "p_nom"): {"p_nom": "plenty"},
        ("generators", "committable"): {"committable": True, "p_nom_extendable": True},
        ("generators", "start_up_cost"): {"committable": True, "start_up_cost": [1, 2]},
        ("generators", "p_nom_mod"): {"p_nom_extendable": True, "p_nom_mod": 3, "p_nom_min": 4},
        ("storage_units", "efficiency_store"): {"efficiency_store": 1.2},
        ("stores", "e_min_pu"): {"e_min_pu": -1},
        ("links", "bus2"): {"bus2": "a"},
        ("links", "efficiency"): {"p_nom": 5, "p_min_pu": -1, "efficiency": 0.9},
        ("links", "marginal_cost"): {"p_nom": 5, "p_min_pu": -1, "marginal_cost": 1},
        ("lines", "type"): a_to_b(type="rope", x=1),
        ("lines", "x"): a_to_b(),
        ("transformers", "phase_shift_max"): a_to_b(x=0.1, s_nom=1, phase_shift_max=5),
        ("processes", "bus0"): a_to_b(),
        ("buses", "nom_max_wind"): {"nom_max_wind": 0},
        ("global_constraints", "type"): {"type": "fairness"},
    }
    kinds = {}
    for (kind, attribute), given in wrong.items():
        kinds.setdefault(kind, {})[f"odd {attribute}"] = ends.get(kind, {}) | given
    with pytest.raises(InputError) as raised:
        load_case(as_folder(network(**kinds), tmp_path))
    named = {error.split(": ")[1] for error in raised.value.errors}
    assert named == {f"{KINDS[kind].title} 'odd {attribute}', {attribute}" for kind, attribute in wrong}


def test_labels_and_results_are_let_through_and_what_is_inactive_is_told(tmp_path):
    net = network(
        meta={"labels": ["owner"], "security": "n-1"},
        generators={"gas": GAS | {"owner": "town", "p": [1, 2]}, "off": at_a(active=False, maintainable=True)},
        lines={"year": a_to_b(x=1, s_nom=1)},
    )
    read_case(as_folder(net, tmp_path)).write(tmp_path / "net.xlsx")
    checked = check_case(load_case(tmp_path / "net.xlsx"))
    assert (list(checked.generators.index), list(checked.lines.index)) == (["gas"], ["line year"])
    assert checked.settings["security"] == "n-1"
    assert any("never active: off" in warning for warning in checked.warnings)


def test_series_are_matched_to_snapshots_by_their_labels(tmp_path):
    folder = as_folder(network(), tmp_path)
    (folder / "snapshots.csv").write_text("name,weightings\nday,3\nnight,2\n")
    (folder / "loads-p_set.csv").write_text("name,load\nnight,5\nday,7\n")
    tables = load_case(folder).tables
    assert (tables["Periods"]["hours"].tolist(), tables["Demand"]["a"].tolist()) == ([3, 2], [7, 5])
    (folder / "loads-p_set.csv").write_text("name,load\nnight,5\ndusk,7\n")
    with pytest.raises(InputError, match=r"loads-p_set\.csv: its 2 rows .* are not the 2 snapshots"):
        load_case(folder)


def test_a_file_that_is_no_network_is_an_input_error(tmp_path):
    (tmp_path / "torn.nc").write_bytes(as_netcdf(as_dataset(network()), tmp_path).read_bytes()[:900])
    with pytest.raises(InputError, match="cannot be read as a PyPSA network"):
        load_case(tmp_path / "torn.nc")
    with pytest.raises(InputError, match="holds no buses"):
        load_case(as_netcdf(xr.Dataset({"rain": ("day", [1.0])}), tmp_path))
