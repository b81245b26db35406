"""Numbers that planners use for "never" and "unlimited" must not move an optimum in which they play no part."""

import pytest

from hydroplan.case import check_case
from hydroplan.methods import solve
from hydroplan.model import build
from hydroplan.options import Options
from tests.model.cases import case_of
from tests.programs import optimum

BUSES = 5


def network(penalty=1e3, line_mw=100):
    """Penalties are most of its costs, and line capacities most of its bounds."""
    case = case_of(
        {"unserved_cost_per_mwh": penalty, "surplus_cost_per_mwh": penalty},
        Periods="period,hours; p1,720; p2,720; p3,720",
        Buses="bus,demand_share;" + ";".join(f"b{i},{1 / BUSES}" for i in range(BUSES)),
        Lines="line,from_bus,to_bus,capacity_mw;"
        + ";".join(f"l{i}{j},b{i},b{j},{line_mw}" for i in range(BUSES) for j in range(BUSES) if i != j),
        Generators="generator,bus,capacity_mw,cost_per_mwh; g1,b0,30,10; g2,b1,30,12; g3,b1,60,15",
        Reservoirs="reservoir,unit,max_storage,initial_storage; r,GWh,60,30",
        Hydro_plants="plant,bus,reservoir,capacity_mw; h,b0,r,70",
        Inflows="outcome,r; a,3; b,15; c,40",
        Demand="total; 90",
    )
    return build(check_case(case, {}), case.constraints).program


def drought(penalty, risk="worst_case"):
    case = case_of(
        {"unserved_cost_per_mwh": penalty, "risk": risk},
        Periods="period,hours; p1,720; p2,720; p3,720; p4,720",
        Generators="generator,capacity_mw,cost_per_mwh; g1,31,10; g2,23,12; g3,17,15",
        Reservoirs="reservoir,unit,max_storage,initial_storage; r,GWh,60,42.6",
        Hydro_plants="plant,reservoir,capacity_mw; h,r,70",
        Inflows="outcome,r; a,3.1; b,15.3; c,40.7",
        Demand="total; 90",
    )
    return build(check_case(case, {}), case.constraints).program


@pytest.mark.parametrize("method", ["extensive", "nested"])
@pytest.mark.parametrize("extreme", [{"penalty": 1e9}, {"line_mw": 1e10}], ids=str)
def test_a_stand_in_for_infinity_changes_nothing(method, extreme):
    solution = solve(network(**extreme), Options(method))
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(optimum(network()))


@pytest.mark.parametrize("method", ["nested", "benders"])
def test_a_huge_penalty_that_shapes_the_plan_is_no_excuse_for_a_false_verdict(method):
    solution = solve(drought(1e9), Options(method))
    assert "millions of times" in solution.warnings[0]
    assert solution.objective == pytest.approx(optimum(drought(1e3)))
    assert solution.status == "limit" or solution.lower_bound == pytest.approx(solution.upper_bound, rel=1e-5)


def test_steep_cuts_do_not_lift_the_bound_past_the_optimum():
    solution = solve(drought(1e9, "cvar"), Options("nested"))
    assert solution.lower_bound == pytest.approx(optimum(drought(1e3, "cvar")))
