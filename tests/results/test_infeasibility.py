import pytest

from hydroplan.analysis.diagnosis import infeasibility
from hydroplan.analysis.diagnosis.infeasibility import diagnose
from hydroplan.case import check_case, load_case
from hydroplan.model import build
from hydroplan.options import Options
from tests.model.cases import case_of, solve

GAS = "generator,capacity_mw,cost_per_mwh; gas,100,50"
TWO_PERIODS = "period,hours; p1,10; p2,10"
LAKE = {
    "Periods": TWO_PERIODS,
    "Demand": "total; 10",
    "Generators": GAS,
    "Hydro_plants": "plant,reservoir,capacity_mw; dam,lake,10",
}
DRY_OR_WET = {
    "Scenarios": "scenario,probability,branches_at; wet,0.999,p2; drought,0.001,p2",
    "Inflows": "period,scenario,lake; p1,,50; p2,wet,400; p2,drought,38",
}
TARGET = "reservoir,unit,max_storage,initial_storage,final_storage; lake,MWh,1000,200,500"


def messages(case, **how):
    return diagnose(build(check_case(case, {}), case.constraints, **how), Options())


def test_final_storage_names_scenario_amount_and_cell(tmp_path):
    """200 + 50 + 38 = 288 of 500 in the drought."""
    case_of(**LAKE, **DRY_OR_WET, Reservoirs=TARGET).write(tmp_path / "case.xlsx")
    (message,) = messages(load_case(tmp_path / "case.xlsx"))
    assert message.startswith(
        "Reservoir lake cannot reach final_storage 500 MWh in scenario drought; it is 212 MWh short"
    )
    assert "(Reservoirs!" in message
    assert solve(case_of(**LAKE, **DRY_OR_WET, Reservoirs=TARGET.replace("500", "288"))).status == "optimal"


def test_a_target_is_blamed_before_demand_which_is_the_other_way():
    """Gas covers 4 of 10 MW, so 120 MWh of the lake's 200 must go: 70 short of 150; or else 70 MWh go unserved."""
    sheets = LAKE | {"Periods": "period,hours; p1,20", "Generators": "generator,capacity_mw; gas,4"}
    first, other = messages(case_of(**sheets, Reservoirs=TARGET.replace("500", "150")))
    assert "it is 70 MWh short" in first
    assert other.startswith("Or, leaving that as it is: The system is 3.5 MW short of its demand in period p1")


@pytest.mark.parametrize(
    ("settings", "sheets", "said"),
    [
        # 4 MW must go for 10 h, and 25 MWh are there.
        (
            {},
            LAKE
            | {
                "Periods": "period,hours; p1,10",
                "Reservoirs": "reservoir,unit,inflow_unit,max_storage,initial_storage,min_release; lake,MWh,MW,99,25,4",
            },
            "cannot keep up min_release in period p1; it is 1.5 MW short",
        ),
        (
            {},
            LAKE
            | {
                "Reservoirs": "reservoir,unit,max_storage,initial_storage; lake,MWh,99,25",
                "Reservoirs__min_storage": "period,lake; p2,40",
            },
            "falls 15 MWh below min_storage in period p2 (sheet Reservoirs.min_storage",
        ),
        (
            {},
            LAKE | {"Reservoirs": "reservoir,unit; lake,MWh", "Inflows": "period,lake; p1,0; p2,-7"},
            "runs dry in period p2: its negative inflow takes 7 MWh more",
        ),
        ({"reserve_margin": 0.5}, {"Demand": "total; 80", "Generators": GAS}, "Firm capacity is 20 MW short"),
        (
            {},
            {"Demand": "total; 5", "Generators": "generator,capacity_mw,must_run_mw; coal,10,8"},
            "has 3 MW that it cannot use",
        ),
        # 2 periods × 10 h × 10 MW × 0.5 = 100 t.
        (
            {},
            {
                "Periods": "period,hours,year; p1,10,2030; p2,10,2030",
                "Years": "year,co2_cap_t; 2030,60",
                "Demand": "total; 10",
                "Generators": "generator,capacity_mw,co2_t_per_mwh; gas,20,0.5",
            },
            "Year 2030 emits 40 t more than its co2_cap_t of 60",
        ),
        # 10 MW at 3 each.
        (
            {},
            {
                "Periods": "period,hours,year; p1,10,2030",
                "Years": "year,investment_budget; 2030,24",
                "Demand": "total; 10",
                "Generators": "generator,annual_cost_per_mw; new,3",
            },
            "Year 2030 needs 6 more than its investment_budget of 24",
        ),
        (
            {},
            {
                "Demand": "total; 10",
                "Fuels": "fuel,max_purchase; gas,15",
                "Generators": "generator,capacity_mw,fuel,fuel_per_mwh; turbine,20,gas,2",
            },
            "Fuel gas is needed beyond its max_purchase by 5 in period p1",
        ),
        (
            {"outages": "random"},
            {"Demand": "total; 10", "Generators": "generator,capacity_mw,forced_outage_rate; a,20,1e-9; b,6,0"},
            "is 4 MW short of its demand in period p1, after a out in p1",
        ),
        # 30° over 0.2 pu drives 262 MW round the loop.
        (
            {},
            {
                "Buses": "bus; A; B",
                "Demand": "B; 1",
                "Generators": "generator,bus,capacity_mw; gas,A,9",
                "Lines": "line,from_bus,to_bus,reactance_pu,capacity_mw,phase_shift_deg; a,A,B,.1,50,0; b,A,B,.1,50,30",
            },
            "Phase shifts drive more power round the loop of lines a, b",
        ),
    ],
)
def test_each_kind_of_limit(settings, sheets, said):
    assert said in messages(case_of(settings, **sheets))[0]


def test_a_limit_that_holds_in_every_period_is_lowered_once():
    """50 MWh keep up 2.5 MW for both periods, where 4 are asked. Meeting p1 in full would leave p2 3 MW short."""
    reservoirs = "reservoir,unit,inflow_unit,max_storage,initial_storage,min_release; lake,MWh,MW,99,50,4"
    assert "at 1 other time; it is 1.5 MW short" in messages(case_of(**LAKE, Reservoirs=reservoirs))[0]


def test_a_planners_own_constraint():
    case = case_of(Periods=TWO_PERIODS, Demand="period,total; p1,5; p2,9", Generators=GAS)
    case.add_constraint(lambda model: model.add_constraints(model.variables["generation"] <= 7, name="noise"))
    assert messages(case)[0] == "Your constraint 'noise' is missed by 2 at period p2, block all, generator gas."


def test_a_tree_too_large_to_list_is_searched_for_its_driest_path():
    """3^30 paths. The driest brings 30 × 1, and 200 + 30 is 270 short of 500; the mean inflow would do."""
    periods = "period,hours,season; " + "; ".join(f"p{number},10,all" for number in range(30))
    record = "year,season,lake; 2001,all,50; 2002,all,1; 2003,all,60"
    (message,) = messages(case_of(**LAKE | {"Periods": periods}, Reservoirs=TARGET, Inflow_history=record))
    assert "2002 in p29; it is at least 270 MWh short" in message


def test_decomposition_finds_the_same(monkeypatch):
    monkeypatch.setattr(infeasibility, "MOST_COEFFICIENTS_STACKED", 0)
    (message,) = messages(case_of(**LAKE, **DRY_OR_WET, Reservoirs=TARGET))
    assert "in scenario drought; it is 212 MWh short" in message


def test_a_floor_that_only_one_scenario_misses_names_it():
    """Retiring leaves 20 MW, and 50 more can be built: 30 short of 100."""
    case = case_of(
        Periods="period,hours,year; p1,10,2030; p2,10,2030",
        Years="year,min_capacity_mw; 2030,100",
        Scenarios="scenario,probability; keep,0.5; retire,0.5",
        Demand="total; 10",
        Generators="generator,capacity_mw,annual_cost_per_mw,max_new_mw; old,100,,; new,0,1000,50",
        **{"Generators.capacity_mw": "scenario,period,old; retire,p2,20"},
    )
    (message,) = messages(case)
    assert "30 MW short of its min_capacity_mw of 100 in scenario retire" in message
