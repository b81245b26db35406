"""Buffer years and an infinite horizon, against sums by hand and against years written out."""

import numpy as np
import pandas as pd
import pytest

import hydroplan
from hydroplan.case import check_case
from hydroplan.errors import InputError
from tests.model.cases import case_of, solved
from tests.oracle.plain import Plain
from tests.oracle.random_case import random_case
from tests.oracle.trial import Trial

GROWING = {
    "Periods": "period,hours,year; a,10,2030; b,10,2035",
    "Years": "year,weight,demand_growth; 2030,5,0; 2035,2,0.1",
    "Demand": "total; 100",
    "Generators": "generator,cost_per_mwh,annual_cost_per_mw; Gas,5,1000",
}
TRAINING = {"method": "sddp", "gap": 0, "simulations": 0, "lp_engine": "highs"}


def lake(**settings):
    """Only the record's wet seasons bring water, and a dry one is dear."""
    random = np.random.default_rng(1)
    record = "; ".join(
        f"{1990 + n // 2},{'wet' if n % 2 else 'dry'},{random.uniform(5, 20 + 80 * (n % 2)):.1f}" for n in range(16)
    )
    return case_of(
        {"discount_rate": 4, "unserved_cost_per_mwh": 500} | settings,
        Periods="period,hours,year,season; p1,1,2030,dry; p2,1,2030,wet",
        Demand="total; 60",
        Generators="generator,capacity_mw,cost_per_mwh; Gas,30,40",
        Reservoirs="reservoir,unit,max_storage,initial_storage; Lake,MWh,50,10",
        Hydro_plants="plant,reservoir,capacity_mw; Dam,Lake,60",
        Inflow_history=f"year,season,Lake; {record}",
    )


@pytest.mark.parametrize(("years", "worth"), [(2, 1 + 1 / 1.25), ("infinite", 5)])
def test_the_buffer_keeps_the_last_fleet_and_demand_and_is_left_out(years, worth):
    mw, plain = 100 * 1.1**5, solved({"discount_rate": 0.25}, **GROWING)
    case = case_of({"discount_rate": 0.25, "buffer_years": years}, **GROWING)
    result = hydroplan.solve(case, lp_engine="highs")
    buffer_cost = mw * (1000 + 5 * 10) * 1.25**-7 * worth
    assert result.summary()["buffer_cost"] == pytest.approx(buffer_cost, rel=1e-5)
    assert result.objective == pytest.approx(plain.objective + buffer_cost, rel=1e-5)
    assert result.headline == pytest.approx(plain.headline)
    assert result.costs.values == pytest.approx(plain.costs.values)


@pytest.mark.parametrize(("seed", "years"), [(13, 2), (22, 1)])
def test_a_buffer_agrees_with_the_second_model(seed, years):
    """With scenarios, several years and CVaR; and with a record."""
    assert Trial(random_case(seed, additions=["constraints"]).having(buffer_years=years)).agree("extensive")


@pytest.mark.parametrize(("column", "paid_h"), [("retires", 4416 + 8760), ("in_service", 4344)])
def test_the_buffer_has_the_fleet_that_the_horizon_ends_with(column, paid_h):
    result = solved(
        {"start": "2030-01-01", "buffer_years": 1},
        Periods="period,hours,year; a,4344,2030; b,4416,2030",
        Demand="total; 1",
        Generators=f"generator,capacity_mw,cost_per_mwh,{column}; Free,5,0,2030-07-01; Gas,5,1,",
    )
    assert result.objective == pytest.approx(paid_h)


@pytest.mark.parametrize("column", ["retires", "in_service"])
def test_the_buffers_fleet_agrees_with_the_second_model(column):
    """The day falls within the last period, so the buffer's fleet is that of no period of the horizon."""
    dated = {column: "2030-09-15"}
    sheets = {
        "Periods": [{"period": "a", "hours": 4344, "year": 2030}, {"period": "b", "hours": 4416, "year": 2030}],
        "Buses": [{"bus": "A"}, {"bus": "B"}],
        "Lines": [{"line": "Tie", "from_bus": "B", "to_bus": "A", "capacity_mw": 2, "reactance_pu": 0.1} | dated],
        "Demand": [{"A": 10}],
        "Generators": [
            {"generator": "Coal", "bus": "A", "capacity_mw": 4, "cost_per_mwh": 3, "fixed_cost_per_h": 2} | dated,
            {"generator": "Far", "bus": "B", "capacity_mw": 5, "cost_per_mwh": 1},
            {"generator": "Gas", "bus": "A", "capacity_mw": 10, "cost_per_mwh": 9},
        ],
    }
    assert Trial(Plain(sheets, {"start": "2030-01-01", "buffer_years": 2, "discount_rate": 0.1})).agree("extensive")


def test_the_end_moves_and_shortage_in_the_buffer_is_no_risk():
    """Water for one period is best used first. The buffer then goes short, and pays for the final storage."""
    result = solved(
        {"buffer_years": 1, "discount_rate": 1.0, "unserved_cost_per_mwh": 100},
        Demand="total; 10",
        Reservoirs="reservoir,unit,max_storage,initial_storage,final_storage,shortfall_cost; Lake,MWh,10,10,10,30",
        Hydro_plants="plant,reservoir,capacity_mw; Dam,Lake,10",
    )
    assert result.objective == pytest.approx((1000 + 300) / 2)
    assert (result.expected_cost, result.headline["shortage_probability"], len(result.penalties)) == (0, 0, 0)
    assert result.storage["period"].values.tolist() == ["p1"]


@pytest.mark.parametrize(
    "settings",
    [{"inflow_model": "markov", "markov_states": 2}, {"inflow_model": "par", "par_max_order": 1}],
)
def test_for_ever_is_the_limit_of_many_years(settings):
    """Each year counts a fifth of the one before, so three leave out under 0.2%."""
    endless = hydroplan.solve(lake(buffer_years="infinite", **settings), iterations=25, **TRAINING)
    long = hydroplan.solve(lake(buffer_years=3, **settings), iterations=15, **TRAINING)
    assert endless.lower_bound == pytest.approx(long.lower_bound, rel=4e-3)


@pytest.mark.parametrize("years", [1, "infinite"])
def test_a_policy_with_a_buffer_is_stored_and_simulated(years, tmp_path):
    trained = hydroplan.solve(lake(buffer_years=years), method="sddp", simulations=20, lp_engine="highs", gap=0.05)
    assert trained.status == "converged"
    trained.write(tmp_path, reports=False)
    assert set(pd.read_csv(tmp_path / "tables" / "water_value_curves.csv")["period"]) == {"p1", "p2"}
    again = hydroplan.simulate(lake(buffer_years=years), tmp_path, simulations=20)
    assert again.expected_cost == pytest.approx(trained.expected_cost)
    assert again.summary()["buffer_cost"] == pytest.approx(trained.summary()["buffer_cost"])
    assert hydroplan.simulate(lake(buffer_years=years), tmp_path, history=True).storage.shape[1:] == (2, 1)
    with pytest.raises(InputError, match=f"--set buffer_years={years}"):
        hydroplan.simulate(lake(), tmp_path)


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"buffer_years": 1.5}, "whole number"),
        ({"buffer_years": "infinite", "discount_rate": 0}, "discount_rate above 0"),
        ({"buffer_years": "infinite", "risk": "regret"}, "regret"),
    ],
)
def test_bad_buffers_are_refused(settings, said):
    with pytest.raises(InputError, match=said):
        check_case(lake(**settings))


def test_only_sddp_takes_an_infinite_horizon():
    with pytest.raises(InputError, match="Use --method sddp"):
        hydroplan.solve(lake(buffer_years="infinite"), method="nested")
