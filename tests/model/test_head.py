"""Output that depends on head: by hand, and against a nonlinear solve."""

import highspy
import numpy as np
import pandas as pd
import pytest

import hydroplan
from hydroplan import pipeline
from hydroplan.analysis.head import Refinement, around
from hydroplan.case import check_case, load_case
from hydroplan.errors import InfeasibleError, InputError
from hydroplan.model import build
from hydroplan.model.water.head import resting_point
from hydroplan.options import Options
from hydroplan.report.plan.levels import levels_and_flows
from tests.model.cases import case_of, solve_built
from tests.oracle.heads import RATE, Cascade

# The level is 50 + storage / 2 m, and 1 m3/s is 3.6 hm3 in a period.
DAM = {
    "Periods": "period,hours; p1,1000",
    "Demand": "total; 100",
    "Generators": "generator,capacity_mw,cost_per_mwh; Gas,100,50",
    "Reservoirs": "reservoir,unit,max_storage,initial_storage; A,hm3,100,72",
    "Reservoir_curves": "reservoir,storage,level_m; A,0,50; A,100,100",
    "Hydro_plants": "plant,reservoir,capacity_mw,efficiency,tailwater_m; H,A,50,0.8,10",
}
MW_PER_M3S_M = 0.00981 * 0.8
UNCERTAIN = DAM | {
    "Periods": "period,hours; p1,1000; p2,1000; p3,1000",
    "Generators": "generator,capacity_mw,cost_per_mwh; Coal,88,20; Gas,100,50",
    "Inflows": "period,outcome,A; p1,,40; p2,dry,30; p2,wet,50; p3,dry,30; p3,wet,50",
}


@pytest.mark.parametrize(("seed", "lakes", "scenarios", "risk"), [(1, 2, 1, "expectation"), (4, 1, 2, "worst_case")])
@pytest.mark.halved
def test_the_plan_is_that_of_the_nonlinear_program(seed, lakes, scenarios, risk):
    cascade = Cascade.random(seed, lakes, periods=4, scenarios=scenarios)
    tables = {name: pd.DataFrame(rows) for name, rows in cascade.sheets().items()}
    case = hydroplan.Case(tables, {"discount_rate": RATE, "risk": risk})
    prepared = pipeline.refined(pipeline.prepare(case, Options("nested"), {}))
    result = pipeline.solve(prepared)
    assert result.objective == pytest.approx(cascade.least_cost(risk == "worst_case"), rel=3e-3)
    true_mw = cascade.output_mw(result.turbined.values / (730 * 0.0036), result.storage.values)
    error = (
        abs(result.generation.sel(unit=[f"HL{lake}" for lake in range(lakes)]).values[:, :, 0] - true_mw).sum()
        / true_mw.sum()
    )
    assert error < 0.005
    assert result.summary()["head_error"] == pytest.approx(error, abs=1e-7)
    assert result.summary()["bounds_of"] == "the approximation of head"


def test_a_constant_head_is_warned_of_with_its_error():
    """All 72 hm3 are turbined, at 20 m3/s. At half storage the head is 65 m; at the mean, 36 hm3, it is 58 m."""
    result = hydroplan.solve(case_of({"head_passes": 0}, **DAM))
    assert result.generation.sel(unit="H").item() == pytest.approx(MW_PER_M3S_M * 20 * 65)
    assert result.summary()["head_bias"] == pytest.approx(7 / 58)
    assert any("12.1% too high" in warning for warning in result.warnings)
    _, heads = levels_and_flows(result).parts
    assert heads.data.loc[0, ["mean_head", "mean_flow"]].tolist() == pytest.approx([58, 20])


def test_efficiency_and_tailwater_may_be_series():
    series = {"Hydro_plants__efficiency": "period,H; p1,0.9", "Hydro_plants__tailwater_m": "period,H; p1,20"}
    result = hydroplan.solve(case_of({"head_passes": 0}, **DAM, **series))
    assert result.generation.sel(unit="H").item() == pytest.approx(0.00981 * 0.9 * 20 * (75 - 20))


def test_demand_that_only_the_true_head_can_meet_is_met():
    """10 m3/s from a full lake fall 81 m, which half storage would not give."""
    sheets = DAM | {"Reservoirs": "reservoir,unit,max_storage,initial_storage,final_storage; A,hm3,100,100,64"}
    result = hydroplan.solve(case_of({"head_passes": 2}, **sheets | {"Demand": "total; 106"}))
    assert result.generation.sel(unit="H").item() == pytest.approx(MW_PER_M3S_M * 10 * 81)
    with pytest.raises(InfeasibleError, match="A cannot reach final_storage"):
        hydroplan.solve(case_of(**sheets | {"Demand": "total; 108"}))


def test_a_plant_that_is_out_neither_generates_nor_turbines():
    plant = "plant,reservoir,capacity_mw,efficiency,tailwater_m,forced_outage_rate; H,A,50,0.8,10,0.25"
    built = build(check_case(case_of({"outages": "random"}, **DAM | {"Hydro_plants": plant})))
    point = resting_point(built.inputs)._replace(storage=np.array([[36.0]]), flow_m3s=np.array([[[20.0]]]))
    result = solve_built(around(built, point))
    assert result.generation.sel(unit="H").values.ravel() == pytest.approx([MW_PER_M3S_M * 20 * 58, 0])
    assert result.turbined.values.ravel() == pytest.approx([72, 0])
    assert result.penalties.empty


def test_a_dry_path_far_below_the_point_may_stand_idle():
    """The line gives 20 m3/s × −40 m with no flow, and there is no water to make that up with."""
    sheets = DAM | {"Reservoirs": "reservoir,unit,max_storage; A,hm3,100", "Inflows": "outcome,A; dry,0; wet,200"}
    built = build(check_case(case_of(**sheets)))
    point = resting_point(built.inputs)._replace(storage=np.array([[80.0]]), flow_m3s=np.array([[[20.0]]]))
    result = solve_built(around(built, point))
    assert result.penalties["expected_amount"].item() == pytest.approx(0.5 * MW_PER_M3S_M * 20 * 40 * 1000)
    assert any("pays for head relief at H" in warning for warning in result.warnings)


def test_resuming_simulating_and_exporting_keep_the_approximation(command, monkeypatch):
    case_of({"head_passes": 1}, **UNCERTAIN).write("dam")
    run = ["run", "dam", "--method", "nested", "--out", "out", "--json", "--no-report"]
    assert command(*run, "--iterations", 1).json["status"] == "limit"
    command("convert", "dam", "dam.mps")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel("dam.mps")
    highs.run()

    monkeypatch.delattr(Refinement, "run")
    trained = command(*run, "--resume").json
    assert trained["objective"] == pytest.approx(highs.getObjectiveValue())
    assert trained["head_error"] < 0.02
    simulated, costs = hydroplan.simulate("dam", "out", simulations=40), pd.read_csv("out/tables/scenarios.csv")
    for cost in simulated.costs.sum(["period", "kind"]).values:
        assert abs(costs["total_cost"] / cost - 1).min() < 1e-6


def test_refining_counts_towards_the_time_limit():
    prepared = pipeline.refined(pipeline.prepare(case_of(**DAM), Options(time_limit=0), {}))
    assert "refined only 0 times" in prepared.info.warnings[-1]


PLANT = "plant,reservoir,capacity_mw,efficiency,tailwater_m"


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        ({"Hydro_plants": f"{PLANT},kwh_per_m3; H,A,50,0.8,10,1"}, r"plants!D2 .*kwh_per_m3 is given too"),
        ({"Hydro_plants": f"{PLANT},kwh_per_m3; H,A,50,,10,1"}, r"plants!E2 .*only with an efficiency"),
        ({"Hydro_plants": f"{PLANT}; H,A,50,90,10"}, r"plants!D2 .*at most 1"),
        ({"Hydro_plants": f"{PLANT}; H,A,50,0.8,"}, r"plants!E2 .*leaves the system"),
        ({"Hydro_plants": f"{PLANT}; H,A,50,0.8,60"}, r"plants!E2 .*leaves no head"),
        ({"Hydro_plants__tailwater_m": "period,H; p1,60"}, r"plants!E2 .*reaches 60 m"),
        ({"Reservoir_curves": "reservoir,storage,area_km2; A,0,1"}, r"plants!D2 .*no level_m"),
    ],
)
def test_a_fault_is_named_once_by_its_cell(sheets, message, tmp_path):
    case_of(**DAM | sheets).write(tmp_path / "case")
    with pytest.raises(InputError, match=message) as raised:
        check_case(load_case(tmp_path / "case"))
    assert len(raised.value.errors) == 1
