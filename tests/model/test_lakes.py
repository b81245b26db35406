"""Curves, levels, evaporation and end values, against answers worked by hand."""

import numpy as np
import pytest

from hydroplan.case import check_case, load_case
from hydroplan.errors import InputError
from tests.model.cases import case_of, solved

LAKE = {
    "Periods": "period,hours; p1,1000; p2,1000",
    "Demand": "total; 0",
    "Reservoirs": "reservoir,unit,max_storage,initial_storage,final_value; A,hm3,100,80,1",
    "Hydro_plants": "plant,reservoir,capacity_mw,kwh_per_m3; H,A,50,0.5",
    "Reservoir_curves": "reservoir,storage,level_m,area_km2; A,100,130,30; A,0,100,10; A,50,120,28",
}


def test_evaporation_is_on_the_chord_at_the_mean_storage():
    """The chord is 10 + 0.2 v km2. So v = 80 − 0.1 × (10 + 0.1 × (80 + v)), and then rain adds 0.05 × its area."""
    result = solved(**LAKE, Reservoirs__evaporation_mm="period,A; p1,100; p2,-50")
    first = (80 - 1 - 0.8) / 1.01
    second = (first + 0.5 + 0.005 * first) / 0.995
    assert result.storage.values.ravel() == pytest.approx([first, second])
    assert result.evaporated.values.ravel() == pytest.approx([80 - first, first - second])
    assert result.level.values.ravel() == pytest.approx([120 + (volume - 50) / 5 for volume in (first, second)])


@pytest.mark.parametrize(("demand_mw", "share"), [(0, 0), (20, 0.4)])
def test_a_new_dam_evaporates_as_far_as_it_is_built(demand_mw, share):
    """In full, 100 mm on 30 km2 are 3 hm3."""
    result = solved(
        Periods="period,hours; p1,1000",
        Demand=f"total; {demand_mw}",
        Inflows="A; 50",
        Reservoirs="reservoir,unit,max_storage,built_with; A,hm3,100,H",
        Reservoirs__evaporation_mm="period,A; p1,100",
        Hydro_plants="plant,reservoir,annual_cost_per_mw,max_new_mw,kwh_per_m3; H,A,1000,50,0.5",
        Reservoir_curves="reservoir,storage,area_km2; A,0,30",
    )
    assert result.evaporated.item() == pytest.approx(3 * share)


def test_a_lake_whose_size_is_only_in_a_series_is_warned_of():
    sheets = LAKE | {"Reservoirs__max_storage": "A; 100", "Reservoirs__evaporation_mm": "A; 10"}
    assert not check_case(case_of(**sheets)).warnings
    sheets["Reservoirs"] = "reservoir,unit,initial_storage; A,hm3,80"
    assert "its series reaches 100 hm3" in check_case(case_of(**sheets)).warnings[0]


def test_end_values_take_the_best_way_down_and_nothing_past_the_last_tier():
    """A's water yields most by its spillway: 2 GWh a hm3 at B. With B's own, 60 + 20 GWh are stored."""
    result = solved(
        Demand="total; 0",
        Reservoirs="reservoir,unit,min_storage,max_storage,initial_storage,spills_to; A,hm3,30,30,30,B;B,hm3,10,10,10,",
        Hydro_plants="plant,reservoir,capacity_mw,kwh_per_m3; HA,A,50,0.5; HB,B,50,2",
        End_values="tier,up_to_gwh,value_per_mwh; low,50,3; high,70,1",
    )
    assert result.stored_energy.values.ravel() == pytest.approx([60, 20])
    assert result.objective == pytest.approx(-(50e3 * 3 + 20e3 * 1))


def test_water_value_per_mwh_is_the_cost_that_it_displaces():
    result = solved(
        **LAKE
        | {"Demand": "total; 40", "Reservoirs": "reservoir,unit,max_storage,initial_storage; A,hm3,100,80; B,hm3,1,0"},
        Generators="generator,capacity_mw,cost_per_mwh; G,50,30",
    )
    assert result.water_value_per_mwh.values[0, :, 0] == pytest.approx([30, 30])
    assert np.isnan(result.water_value_per_mwh.values[..., 1]).all()


def test_levels_mean_the_same_as_their_storage():
    in_metres = case_of(
        **LAKE
        | {"Reservoirs": "reservoir,unit,min_level_m,max_level_m,initial_level_m,final_level_m; A,hm3,110,130,125,120"},
        Reservoirs__max_level_m="period,A; p2,128",
    )
    in_hm3 = case_of(
        **LAKE
        | {"Reservoirs": "reservoir,unit,min_storage,max_storage,initial_storage,final_storage; A,hm3,25,100,75,50"},
        Reservoirs__max_storage="period,A; p2,90",
    )
    assert check_case(in_metres).sha256 == check_case(in_hm3).sha256


def test_curves_and_tiers_count_in_the_digest():
    others = [
        {},
        {"Reservoir_curves": "reservoir,storage,level_m; A,0,1"},
        {"End_values": "tier,up_to_gwh,value_per_mwh; t,1,1"},
    ]
    assert len({check_case(case_of(**LAKE | other)).sha256 for other in others}) == 3


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        ({"Reservoirs": "reservoir,unit,max_level_m; A,hm3,131"}, r"Reservoirs!C2 .*131 m is off the curve"),
        (
            {"Reservoirs": "reservoir,unit,max_level_m,max_storage; A,hm3,130,9"},
            r"Reservoirs!C2 .*max_storage is given",
        ),
        ({"Reservoirs": "reservoir,unit,max_level_m,initial_level_m; A,hm3,120,125"}, r"Reservoirs!D2 .*Reservoirs!C2"),
        ({"Reservoirs": "reservoir,unit,max_storage; A,hm3,120"}, r"Reservoirs!C2 .*120 hm3 is off its curve"),
        ({"Reservoirs__max_level_m": "period,A; p1,120; p2,99"}, r"Reservoirs.max_level_m!B3 .*off the curve"),
        ({"Reservoir_curves": "reservoir,storage,level_m; A,0,9; A,100,8"}, r"curves!C3 .*below the level"),
        ({"Reservoir_curves": "reservoir,storage,level_m; A,0,9; A,0,10"}, r"curves!C3 .*same storage"),
        (
            {"Reservoir_curves": "reservoir,storage,level_m; A,0,9", "Reservoirs__evaporation_mm": "period,A; p1,3"},
            r"Reservoirs!A2 .*no area_km2",
        ),
        ({"End_values": "tier,up_to_gwh,value_per_mwh; a,5,2; b,5,1"}, r"End values!B3 .*rising order"),
        ({"End_values": "tier,up_to_gwh,value_per_mwh; a,5,2; b,6,3"}, r"End values!C3 .*cannot be worth more"),
    ],
)
def test_a_fault_is_named_once_by_its_cell(sheets, message, tmp_path):
    case_of(**LAKE | sheets).write(tmp_path / "case")
    with pytest.raises(InputError, match=message) as raised:
        check_case(load_case(tmp_path / "case"))
    assert len(raised.value.errors) == 1
