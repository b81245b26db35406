"""Firm output, against the mass curve worked by hand and by search."""

import numpy as np
import pandas as pd
import pytest

from hydroplan.analysis.firm import firm
from hydroplan.errors import InputError
from tests.model.cases import case_of

HOURS = {"wet": 5000, "dry": 3760}


def lake(record_mw, storage_gwh=100, lakes="", plants="plant,reservoir,capacity_mw; dam,lake,500", **sheets):
    header, _, cells = lakes.partition("=")
    case = case_of(
        Periods="period,season,hours,year; a,wet,5000,2030; b,dry,3760,2030",
        Demand="total; 10",
        Generators="generator,capacity_mw,cost_per_mwh; gas,900,50",
        Reservoirs="reservoir,unit,inflow_unit,min_storage,max_storage,initial_storage,final_storage"
        f"{header}; lake,GWh,MW,20,{20 + storage_gwh},20,20{cells}",
        Hydro_plants=plants,
        **sheets,
    )
    years = np.repeat(2001 + np.arange(len(record_mw) // 2), 2)
    case.tables["Inflow history"] = pd.DataFrame(
        {"year": years, "season": list(HOURS) * (len(years) // 2), "lake": record_mw}
    )
    return case


@pytest.mark.parametrize("seed", [1, 2])
def test_one_lake_holds_what_its_worst_stretch_allows(seed):
    inflow_mw, hours = np.random.default_rng(seed).uniform(5, 90, 20).round(1), np.tile(list(HOURS.values()), 10)
    most_mw, first, stop = min(
        ((100_000 + inflow_mw[a:b] @ hours[a:b]) / hours[a:b].sum(), a, b) for a in range(20) for b in range(a + 1, 21)
    )
    found = firm(lake(inflow_mw), {})
    assert (found.firm_mw, found.critical, found.limited_by) == (pytest.approx(most_mw), slice(first, stop), "water")


def test_derated_turbines_can_set_the_limit_and_only_plants_in_service_count():
    plants = "plant,reservoir,capacity_mw,forced_outage_rate,in_service,annual_cost_per_mw; dam,lake,40,0.1,,"
    plants += "; later,lake,40,,2035,; candidate,lake,,,,1000"
    found = firm(lake([90, 90, 90, 90], plants=plants, Availability="season,dam; dry,0.5"), {"outages": "random"})
    assert (found.firm_mw, found.limited_by) == (pytest.approx(18), "turbines")


def test_a_dam_that_is_not_built_neither_evaporates_nor_yields():
    """10 m3/s pass its site, and give 1 MW each in the plant below."""
    case = case_of(
        Periods="period,season,hours,year; a,wet,5000,2030; b,dry,3760,2030",
        Demand="total; 1",
        Reservoirs="reservoir,unit,inflow_unit,max_storage,downstream,built_with,evaporation_mm; "
        "site,hm3,m3/s,100,weir,new,500; weir,hm3,m3/s,0,,,",
        Reservoir_curves="reservoir,storage,area_km2; site,0,30",
        Hydro_plants="plant,reservoir,capacity_mw,mw_per_m3s,annual_cost_per_mw,max_new_mw; "
        "new,site,,2,1000,50; old,weir,50,1,,",
        Inflow_history="year,season,site; 2001,wet,10; 2001,dry,10; 2002,wet,10; 2002,dry,10",
    )
    found = firm(case, {})
    assert (found.firm_mw, found.mean_inflow_mw) == pytest.approx((10, 10))


def test_a_release_that_the_record_cannot_keep_is_said():
    found = firm(lake([80, 0, 80, 80], storage_gwh=37.6, lakes=",min_release=,30"), {})
    assert found.firm_mw == pytest.approx(10)
    assert "release shortfall at lake, in 1 season from 2001 dry" in found.warnings[-1]


def test_the_command(command):
    lake([80, 0, 80, 80], storage_gwh=37.6).write("lake")
    summary = command("firm", "lake", "--json").json
    assert summary["firm_mw"] == pytest.approx(10)
    assert summary["critical_period"] == {"from": "2001 dry", "to": "2001 dry", "hours": 3760}


def test_it_needs_a_record():
    with pytest.raises(InputError, match="Inflow history"):
        firm(case_of(Demand="total; 1", Generators="generator,capacity_mw; a,10"), {})
