"""One tiny case per feature, each worked by hand."""

import numpy as np
import pytest

from tests.model.cases import solved

GAS = "generator,capacity_mw,cost_per_mwh; gas,100,50"
CHEAP_THEN_DEAR = {"Generators": GAS, "Generators__cost_per_mwh": "period,gas; p1,10; p2,50"}
TWO_PERIODS = "period,hours; p1,10; p2,10"


def test_merit_order_with_must_run_derating_co2_and_fixed_cost():
    """oil must run 0.5 × 4 = 2; coal gives 0.8 × 10 = 8 at 10 + 5; gas the other 10. All for 2 h, with 7 an hour."""
    result = solved(
        {"co2_price_per_t": 5},
        Periods="period,hours; p1,2",
        Demand="total; 20",
        Generators="generator,capacity_mw,cost_per_mwh,forced_outage_rate,must_run_mw,co2_t_per_mwh,fixed_cost_per_h;"
        "coal,10,10,0.2,,1,7; gas,100,50,,,,; oil,10,90,,4,,",
        Availability="oil; 0.5",
    )
    assert result.generation.values.ravel() == pytest.approx([8, 10, 2])
    assert result.costs.sum(["scenario", "period"]).to_series().to_dict() == pytest.approx(
        {"investment": 0, "generation": 2 * (80 + 500 + 180), "co2": 2 * 40, "fixed": 14}
    )
    assert result.emissions.item() == pytest.approx(16)


def test_discounting_weights_and_growth():
    """2030 stands for 2 years; its second half is half a year on. Demand grows 10% once, then 5% for two years."""
    result = solved(
        {"discount_rate": 0.1},
        Periods="period,hours,year; a,4380,2030; b,4380,2030; c,8760,2032",
        Years="year,weight,demand_growth; 2030,2,0.1; 2032,1,0.05",
        Demand="total; 10",
        Generators=GAS,
    )
    first = 11 * 4380 * 50 * (1 + 1.1**-0.5) * (1 + 1 / 1.1)
    assert result.objective == pytest.approx(first + 11 * 1.05**2 * 8760 * 50 / 1.1**2)
    assert result.prices.values.ravel() == pytest.approx([50, 50, 50])


def test_deficit_tiers_never_exceed_demand():
    """Of 10 MW, 4 go at 20 and the other 6 at 30. B's 5 MW are no reason to shed more at A."""
    result = solved(
        Buses="bus; A; B",
        Lines="line,from_bus,to_bus; AB,A,B",
        Demand="A,B; 10,5",
        Generators="generator,bus,capacity_mw,cost_per_mwh; gas,A,100,50",
        Deficit="tier,share,cost_per_mwh; deep,1,30; shallow,0.4,20",
    )
    assert result.objective == pytest.approx(1.5 * (4 * 20 + 6 * 30))
    assert result.headline["expected_unserved_mwh"] == pytest.approx(15)
    assert result.penalties[["name", "expected_amount", "expected_cost"]].values.tolist() == [
        ["A", pytest.approx(10), pytest.approx(260)],
        ["B", pytest.approx(5), pytest.approx(130)],
    ]


def test_negative_demand_is_dumped_as_surplus():
    result = solved({"surplus_cost_per_mwh": 3, "unserved_cost_per_mwh": 99}, Demand="total; -4", Generators=GAS)
    assert (result.objective, result.surplus.item(), result.prices.item()) == pytest.approx((12, 4, -3))


def test_cascade_in_water_units():
    """10 m3/s for 100 h is 3.6 hm3. It gives 3.6 × 500 = 1800 MWh above, and 3.6 × 1000 × 0.9 / 3.6 = 900 below."""
    result = solved(
        Periods="period,hours; p1,100",
        Demand="total; 40",
        Generators=GAS,
        Reservoirs="reservoir,unit,inflow_unit,max_storage; upper,hm3,m3/s,9; lower,hm3,,0",
        Hydro_plants="plant,reservoir,releases_to,capacity_mw,kwh_per_m3,mw_per_m3s;"
        "high,upper,lower,99,0.5,; low,lower,,99,,0.9",
        Inflows="upper; 10",
    )
    assert result.objective == pytest.approx((4000 - 2700) * 50)
    assert result.turbined.values.ravel() == pytest.approx([3.6, 3.6])
    assert result.water_value.values.ravel() == pytest.approx([750 * 50, 250 * 50])


def test_pumping_moves_cheap_energy():
    """The pump takes 5 MW × 10 h at 10 and lifts 0.8 × 50 = 40 MWh, which replace gas at 50 but cost 1 to turbine."""
    result = solved(
        Periods=TWO_PERIODS,
        Demand="total; 10",
        **CHEAP_THEN_DEAR,
        Reservoirs="reservoir,unit,max_storage; lake,GWh,1",
        Hydro_plants="plant,reservoir,capacity_mw,pump_mw,pump_efficiency,cost_per_mwh; dam,lake,10,5,0.8,1",
    )
    assert result.objective == pytest.approx(150 * 10 + 60 * 50 + 40)
    assert result.pumped.values.ravel() == pytest.approx([0.04, 0])
    assert result.consumption.values.ravel() == pytest.approx([5, 0])


def test_run_of_river_cannot_shift_water_between_blocks():
    """60 MWh arrive evenly as 6 MW. The valley uses 2 and spills 4 × 8 h at 1; the peak lacks 14 for 2 h."""
    result = solved(
        Periods="period,block,hours; p1,peak,2; p1,valley,8",
        Demand="block,total; peak,20; valley,2",
        Generators=GAS,
        Reservoirs="reservoir,unit,spill_cost; weir,MWh,1",
        Hydro_plants="plant,reservoir,capacity_mw; mill,weir,50",
        Inflows="weir; 60",
    )
    assert (result.objective, result.spilled.item()) == pytest.approx((28 * 50 + 32, 32))
    assert result.water_value.item() == pytest.approx(0.2 * 50 - 0.8 * 1)
    assert not any(len(stage.state_in) for stage in result.built.program.stages)


def test_min_release_rule_curve_and_spill_downstream():
    """p1 must release 30 but keep 80 of 100: 10 short at 7. The 20 are spilled, and turbined below in p2."""
    result = solved(
        Periods=TWO_PERIODS,
        Demand="total; 10",
        **CHEAP_THEN_DEAR,
        Reservoirs="reservoir,unit,max_storage,initial_storage,shortfall_cost,spills_to;"
        "lake,MWh,100,100,7,pond; pond,MWh,50,0,,",
        Reservoirs__min_release="period,lake; p1,30",
        Reservoirs__min_storage="lake; 80",
        Hydro_plants="plant,reservoir,capacity_mw; mill,pond,50",
    )
    assert result.objective == pytest.approx(70 + 100 * 10 + 80 * 50)


def test_final_value_and_shortfall_count_once():
    """Water is worth 3 × 50 used, and 140 + 20 kept up to the target of 30, which is out of reach by 5."""
    result = solved(
        Periods="period,hours,year; p1,10,2030",
        Years="year,weight; 2030,3",
        Demand="total; 10",
        Generators=GAS,
        Reservoirs="reservoir,unit,max_storage,initial_storage,final_storage,final_value,shortfall_cost;"
        "lake,MWh,100,25,30,20,140",
        Hydro_plants="plant,reservoir,capacity_mw; dam,lake,10",
    )
    assert result.objective == pytest.approx(3 * 100 * 50 - 25 * 20 + 5 * 140)


UNITS = (
    "generator,capacity_mw,unit_size_mw,min_stable_mw,no_load_cost_per_h,start_cost,cost_per_mwh;"
    "coal,30,10,4,6,100,1; gas,100,,,,,500"
)


@pytest.mark.parametrize(("commitment", "peak", "valley"), [("relaxed", 2.5, 1.25), ("integer", 3, 1)])
def test_commitment_by_load_levels(commitment, peak, valley):
    """The valley's 5 MW keep at most 5 / 4 units on, and each kept on saves 2 × 100 in starts for 6 of no-load."""
    result = solved(
        {"commitment": commitment},
        Periods="period,block,hours,repeats; p1,peak,1,2; p1,valley,1,2",
        Demand="block,total; peak,25; valley,5",
        Generators=UNITS,
    )
    assert result.objective == pytest.approx(30 + 6 * (peak + valley) + 200 * (peak - valley))


def test_chronological_starts_wrap_round_periods_of_unequal_length():
    """Units on: 3, 1, 2, 1 in p1, with 2 + 1 starts; 2, 1 in p2, with one."""
    result = solved(
        {"commitment": "integer", "blocks": "chronological"},
        Periods="period,block,hours; p1,a,1; p1,b,1; p1,c,1; p1,d,1; p2,c,1; p2,d,1",
        Demand="block,total; a,25; b,5; c,15; d,5",
        Generators=UNITS,
    )
    assert result.objective == pytest.approx(70 + 6 * 10 + 100 * 4)
    assert np.isnan(result.generation.values[0, 1, 2:]).all()
    assert result.block_name.values.tolist() == [["a", "b", "c", "d"], ["c", "d", "", ""]]


def test_reserve_counts_each_kind_of_firm_power():
    """Firm: 0.9 × 100 of gas, 20 of hydro and 5 of battery, against 1.5 × 80 in the first block alone.

    A run of river with no water counts for nothing.
    """
    result = solved(
        {"reserve_margin": 0.5, "reserve_shortfall_cost_per_mw": 1000},
        Periods="period,block,hours; p1,peak,3; p1,valley,7",
        Demand="total; 80",
        Generators="generator,capacity_mw,forced_outage_rate; gas,100,0.1",
        Reservoirs="reservoir,unit,max_storage; lake,MWh,500; weir,MWh,",
        Hydro_plants="plant,reservoir,capacity_mw; dam,lake,20; mill,weir,30",
        Batteries="battery,capacity_mw,duration_h; cell,5,1",
    )
    assert result.objective == pytest.approx(5 * 1000)
    assert result.prices.values.ravel() == pytest.approx([1.5 * 1000 / 3, 0])


def test_battery_cycles_within_each_repeat():
    """Each of 10 days, 8 MWh fill it from 10 MWh at night, and give 4 MW for the 2 h of the peak."""
    result = solved(
        {"blocks": "chronological"},
        Periods="period,block,hours,repeats; p1,peak,20,10; p1,night,50,10",
        Demand="total; 10",
        Generators=GAS,
        Generators__cost_per_mwh="block,gas; night,10",
        Batteries="battery,capacity_mw,duration_h,efficiency; cell,8,1,0.8",
    )
    assert result.objective == pytest.approx(6 * 20 * 50 + 12 * 50 * 10)
    assert result.battery_level.values.ravel() == pytest.approx([0, 8])


def test_fuel_is_bought_ahead():
    """200 a period are burnt. p1 has 30, buys its limit of 250 at 1 and keeps 80 at 0.5; p2 buys 120 at 4."""
    result = solved(
        Periods=TWO_PERIODS,
        Demand="total; 10",
        Generators="generator,capacity_mw,fuel,fuel_per_mwh; turbine,20,gas,2",
        Fuels="fuel,max_purchase,max_storage,initial_storage,storage_cost; gas,250,100,30,0.5",
        Fuels__price="period,gas; p1,1; p2,4",
    )
    assert result.objective == pytest.approx(250 + 40 + 480)
    assert result.fuel_stock.values.ravel() == pytest.approx([80, 0])
    assert result.fuel_burnt.values.ravel() == pytest.approx([200, 200])


def test_co2_cap_holds_over_each_year_apart():
    """2030 may burn 150 of its 200 MWh in coal, and 2031 20 of its 100."""
    result = solved(
        Periods="period,hours,year; a,10,2030; b,10,2030; c,10,2031; d,10,2032",
        Years="year,co2_cap_t; 2030,150; 2031,20; 2032,",
        Demand="total; 10",
        Generators="generator,capacity_mw,cost_per_mwh,co2_t_per_mwh; coal,10,1,1; clean,10,9,0",
    )
    assert result.objective == pytest.approx(150 + 50 * 9 + 20 + 80 * 9 + 100)
    assert [len(stage.state_in) for stage in result.built.program.stages] == [0, 0, 1, 0, 0]
