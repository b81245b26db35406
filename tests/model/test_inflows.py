import numpy as np
import pytest

import hydroplan
from hydroplan.case import check_case
from hydroplan.errors import InfeasibleError
from hydroplan.model import build
from hydroplan.model.core.inputs import Inputs
from hydroplan.model.water.inflows import mwh_per_unit
from hydroplan.results.policy import held_states
from tests.uncertainty.rivers import CVAR, MODELS, basin, fitted, history, skewed_record

HM3_PER_M3S = np.array([2000, 3000, 3760, 2000])[:, None] * 0.0036
EVERYTHING = {
    "Scenarios": {"scenario": ["low", "high"], "probability": [0.7, 0.3], "branches_at": "p2"},
    "Demand": {"scenario": [None, "high"], "total": [55, 70]},
    "Inflows": {"period": "p1", "outcome": ["dry", "wet"], "lake": [8, 40], "weir": [2, 9]},
    "Availability": {"period": ["p1", "p2"], "gas": [0, 0]},
    "Generators": {
        "generator": ["coal", "gas"],
        "capacity_mw": [20, 20],
        "cost_per_mwh": [20, 70],
        "forced_outage_rate": [0, 0.2],
    },
}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.halved
def test_sddp_equals_extensive_with_scenarios_outcomes_and_outages(name):
    case = basin(MODELS[name] | CVAR | {"outages": "random"}, **EVERYTHING)
    exact = hydroplan.solve(case, "extensive")
    trained = hydroplan.solve(case, "sddp", iterations=10, forward_paths=40, gap=0, simulations=0, lp_engine="highs")
    assert trained.lower_bound == pytest.approx(exact.objective, rel=1e-6)
    inflow_paths = {"markov": exact.probability.size // 8, "tree": 4}.get(name, 36)
    assert exact.probability.size == 8 * inflow_paths
    assert exact.probability.values @ exact.demand.values[:, 2, 0, 0] == pytest.approx(0.7 * 55 + 0.3 * 70)


@pytest.mark.parametrize("name", ["par", "markov"])
def test_mean_data_are_the_models_means(name):
    case = basin(MODELS[name], periods=3, Inflows=EVERYTHING["Inflows"])
    exact, mean = hydroplan.solve(case, "extensive"), hydroplan.solve(case, "deterministic")
    assert mean.inflow.values[0, 1:] == pytest.approx(exact.readings.mean(exact.inflow)[1:])
    assert mean.objective < exact.objective


def test_par_is_the_tree_of_its_paths():
    """The same inflows, worked out here and entered as scenarios, give the same cost and water values."""
    case = basin(MODELS["par"], periods=4)
    fit, result = fitted(case).fit, hydroplan.solve(case, "extensive")
    assert fit.proportional.any()
    paths = {"": [np.array([20.0, 5.0])]}
    for season in (1, 2, 0):
        errors = fit.errors[season]
        paths = {
            f"{name}/{year}": [*past, shift + gain * (fit.constant[season] + fit.weights[season, 0] * past[-1])]
            for name, past in paths.items()
            for shift, gain, year in zip(*errors, strict=True)
        }
    names, inflows = [name[1:] for name in paths], np.array(list(paths.values()))
    assert result.inflow.sel(scenario=names).values == pytest.approx(inflows * HM3_PER_M3S)
    assert inflows.min() >= 0

    first, scenarios, rows = {}, [], []
    for name, path in zip(names, inflows, strict=True):
        shared = next((count for count in (2, 1) if name[: 5 * count] in first), 0)
        scenarios.append((name, 1 / len(names), first.get(name[: 5 * shared]) if shared else None, f"p{shared + 2}"))
        first = {name[:5]: name, name[:10]: name} | first
        rows += [(name, f"p{period + 1}", *path[period]) for period in range(shared + 1, 4)]
    listed = basin(
        periods=4,
        Inflow_history=None,
        Scenarios=[
            dict(zip(("scenario", "probability", "parent", "branches_at"), row, strict=True)) for row in scenarios
        ],
        Inflows=[
            dict(zip(("scenario", "period", "lake", "weir"), row, strict=True)) for row in [(None, "p1", 20, 5), *rows]
        ],
    )
    plain = hydroplan.solve(listed, "extensive")
    assert result.objective == pytest.approx(plain.objective, rel=1e-8)
    assert result.water_value.values[0, 0] == pytest.approx(plain.water_value.values[0, 0], rel=1e-6)


def test_a_water_value_under_par_leaves_later_inflows_as_they_are():
    """It is the worth of more water in the lake, and not that of the news that the river is high."""
    base, more = (hydroplan.solve(basin(MODELS["par"], storage=hm3), "extensive") for hm3 in (150, 150.01))
    assert base.water_value.values[0, 0, 0] == pytest.approx((base.objective - more.objective) / 0.01, rel=1e-4)


def test_only_the_lags_that_are_needed_are_states():
    case = basin(MODELS["par"], periods=6, Inflow_history=history(skewed_record(40, seed=11)))
    built = build(check_case(case, {}))
    weights = built.inputs.inflow_model.fit.weights
    for period, held in enumerate(held_states(built)[1:]):
        needed = {
            (["lake", "weir"][river], period - (later - 1 - lag))
            for later in range(period + 1, 6)
            for lag, river in np.argwhere(weights[later % 3]).tolist()
            if 0 <= later - 1 - lag <= period
        }
        assert {(own.state.name, own.state.lag) for own in held if own.state.kind == "inflow"} == needed


def test_negative_inflows_are_made_up_priced_and_reported():
    result = hydroplan.solve(basin(MODELS["priced par"], known=(0.0, 0.0)), "extensive")
    natural = result.readings.value("natural_inflow", "period", "reservoir").values
    assert natural.min() < 0
    assert result.inflow.values == pytest.approx(natural.clip(min=0))
    mwh = natural.clip(max=0) @ -np.array([1.0, 0.2]) / 0.0036
    paid = result.penalties.query("kind == 'negative_inflow'")["expected_cost"].sum()
    assert paid == pytest.approx(2000 * result.probability.values @ mwh @ result.discount.values)
    assert any("make up for negative inflows" in warning for warning in result.warnings)
    assert not any("more water than" in warning for warning in result.warnings)


def test_making_up_that_is_cheap_enough_to_buy_water_is_reported():
    case = basin(MODELS["par"] | {"negative_inflow_cost_per_mwh": 1}, known=(0.0, 0.0))
    assert any("more water than" in warning for warning in hydroplan.solve(case, "extensive").warnings)


def test_water_is_worth_the_whole_cascades_energy():
    assert mwh_per_unit(Inputs(check_case(basin(), {}))).values == pytest.approx(np.array([1.0, 0.2]) / 0.0036)


def test_an_unreachable_final_storage_is_explained():
    case = basin(MODELS["par"], storage=0.0)
    case.tables["Reservoirs"]["final_storage"] = [500, None]
    with pytest.raises(InfeasibleError, match="final_storage"):
        hydroplan.solve(case, "extensive")
