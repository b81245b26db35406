"""Futures that plain sampling would miss, integers that cuts cannot see, and states that a path does not meet."""

import numpy as np
import pytest

import hydroplan
from hydroplan.case import check_case
from hydroplan.model import build
from hydroplan.program.rarity import boosted, paths_to_simulate
from tests.model.cases import case_of

CHANCE = 2e-4


def blackout(months, outcomes):
    """In the rare scenario the gas plant is lost from the second month on, and water is worth keeping for the last."""
    periods = [f"m{month}" for month in range(months)]
    inflows = (f"{period},o{k},{10 + 5 * k}" for period in periods[1:] for k in range(outcomes))
    return case_of(
        {"unserved_cost_per_mwh": 60_000},
        Periods="period,hours;" + ";".join(f"{period},1" for period in periods),
        Generators="generator,capacity_mw,cost_per_mwh; Gas,100,50",
        Reservoirs="reservoir,unit,max_storage,initial_storage; Lake,MWh,200,100",
        Hydro_plants="plant,reservoir,capacity_mw; H,Lake,100",
        Demand="period,total;" + ";".join(f"{period},100" for period in periods),
        Inflows="period,outcome,Lake; m0,,10;" + ";".join(inflows),
        Scenarios=f"scenario,probability,parent,branches_at; usual,{1 - CHANCE},,; blackout,{CHANCE},usual,m1",
        Generators__capacity_mw="scenario,Gas; blackout,0",
    )


def test_a_small_tree_with_a_rare_future_is_walked_whole(tmp_path):
    case = blackout(4, 2)
    exact, result = hydroplan.solve(case, "extensive"), hydroplan.solve(case, "sddp", lp_engine="highs", gap=1e-6)
    result.write(tmp_path, reports=False)
    for walked in (result, hydroplan.simulate(case, tmp_path)):
        assert walked.expected_cost == pytest.approx(exact.objective, rel=1e-6)
        assert sorted(walked.probability.values) == pytest.approx(sorted(exact.probability.values))


def test_a_rare_future_counts_in_a_tree_that_must_be_sampled(monkeypatch):
    monkeypatch.setattr("hydroplan.methods.sddp.stopping.is_small", lambda _: False)
    case = blackout(7, 2)
    optimum = hydroplan.solve(case, "extensive").objective
    result = hydroplan.solve(case, "sddp", lp_engine="highs", simulations=100)
    assert result.status == "converged"
    assert result.lower_bound <= optimum * (1 + 1e-9) <= result.upper_bound * (1 + 2e-9)
    found = result.solution.simulation
    assert result.sampled
    assert found.low < optimum < found.high < 1.25 * optimum
    assert result.expected_cost == pytest.approx(found.mean)
    assert result.headline["shortage_probability"] == pytest.approx(CHANCE, rel=0.5)


def failing(rate):
    case = case_of(
        {"unserved_cost_per_mwh": 900, "outages": "random"},
        Periods="period,hours;" + ";".join(f"p{at},1" for at in range(12)),
        Generators=f"generator,capacity_mw,cost_per_mwh,forced_outage_rate; A,10,1,{rate}; B,10,2,0.2",
        Demand="period,total;" + ";".join(f"p{at},15" for at in range(12)),
    )
    return build(check_case(case, {})).program


def test_weighted_paths_keep_every_chance():
    tree = paths_to_simulate(failing(0.0005), 4000, 0)
    out = np.mean([tree.reach[-1] @ level.choices for level in tree.levels[1:]], axis=0)
    assert out == pytest.approx([0.0005, 0.2], rel=0.1)
    assert boosted(failing(0.02)) is None


def test_integers_end_in_a_stall_that_names_them():
    case = case_of(
        {"unserved_cost_per_mwh": 900, "commitment": "integer"},
        Periods="period,hours; a,1; b,1",
        Generators="generator,capacity_mw,cost_per_mwh,min_stable_mw,no_load_cost_per_h; Gas,200,60,40,9000",
        Reservoirs="reservoir,unit,max_storage,initial_storage; Lake,MWh,100,20",
        Hydro_plants="plant,reservoir,capacity_mw; H,Lake,30",
        Demand="period,outcome,total; a,,80; b,low,70; b,high,90",
    )
    optimum = hydroplan.solve(case, "extensive").objective
    result = hydroplan.solve(case, "sddp", iterations=300, simulations=4, lp_engine="highs")
    assert (result.status, result.stop_reason) == ("limit", "stall")
    assert result.solution.iterations < 40
    assert result.lower_bound < 0.9 * optimum
    assert result.upper_bound >= optimum * (1 - 1e-9)
    assert any("integer" in warning for warning in result.warnings)
