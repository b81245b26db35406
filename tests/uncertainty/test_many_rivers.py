"""`par` on regions, and `markov` with cuts for every state."""

import json

import numpy as np
import pandas as pd
import pytest

import hydroplan
from hydroplan.case import Case
from hydroplan.errors import InputError
from hydroplan.model.core.policy_checks import SEAL, seal_of
from hydroplan.results.inflows import InflowFit
from tests.uncertainty.rivers import CVAR, MODELS, SEASONS, basin, fitted


def valleys(rivers=24, years=60, periods=3, first=0, **settings):
    """A synthetic record: two persistent climates, each over half of the rivers. The first inflows are known."""
    random, level, logs = np.random.default_rng(1), np.zeros(2), []
    for _ in range(3 * years):
        level = 0.8 * level + 0.25 * (random.normal(size=2) + 0.5 * random.normal())
        logs.append(level[np.arange(rivers) % 2] + 0.15 * random.normal(size=rivers))
    names, at = [f"r{river}" for river in range(rivers)], np.arange(first, periods)
    keys = pd.MultiIndex.from_product([range(1901, 1901 + years), SEASONS], names=["year", "season"])
    tables = {
        "Periods": {"period": [f"p{n}" for n in at], "hours": 1000 + 500 * at, "season": np.array(SEASONS)[at % 3]},
        "Demand": {"total": [14.0 * rivers]},
        "Generators": {
            "generator": ["coal", "gas"],
            "capacity_mw": [2 * rivers, 20 * rivers],
            "cost_per_mwh": [20, 70],
        },
        "Reservoirs": {"reservoir": names, "unit": "hm3", "inflow_unit": "m3/s", "max_storage": 0.0},
        "Hydro plants": {
            "plant": [f"at {name}" for name in names],
            "reservoir": names,
            "capacity_mw": 40,
            "mw_per_m3s": 1,
        },
        "Inflow history": pd.DataFrame((10 * np.exp(logs)).round(2), keys, names).reset_index(),
        "Inflows": {"period": [f"p{first}"]} | dict.fromkeys(names, 6.0),
    }
    frames = {name: pd.DataFrame(table) for name, table in tables.items()}
    frames["Reservoirs"].loc[0, ["max_storage", "initial_storage"]] = 200.0, 100.0
    return Case(frames, {"inflow_model": "par", "discount_rate": 0.1} | settings)


def test_many_rivers_keep_their_correlation_and_their_common_droughts():
    model = fitted(valleys(rivers=80))
    assert len(model.regions) == 8
    assert all(len(set(members % 2)) == 1 for members in model.regions.values())
    fit = InflowFit(model)
    recorded, modelled = fit.seasonal
    assert abs(modelled.cross_correlation - recorded.cross_correlation).mean() < 0.04
    assert modelled.deviation.mean() == pytest.approx(recorded.deviation.mean(), rel=0.05)
    yearly = [traces.inflows.sum(axis=2).reshape(-1, 3).sum(axis=1).std() for traces in fit.traces]
    assert yearly[1] == pytest.approx(yearly[0], rel=0.1)
    assert not model.shortfall_limit.any()


def test_the_plan_follows_the_regions_and_its_cuts_hold(tmp_path):
    settings = {"rivers": 4, "years": 14, "par_regions": 2, "par_max_order": 2} | CVAR
    case = valleys(**settings)
    exact, result = hydroplan.solve(case, "extensive"), hydroplan.solve(case, "nested", gap=1e-9, lp_engine="highs")
    assert result.objective == pytest.approx(exact.objective, rel=1e-7)

    model = fitted(case)
    fit, flows = model.fit, exact.inflow.values / (3600e-6 * np.array([1000, 1500, 2000]))[:, None]
    lags = np.array([flows[:, 1], flows[:, 0]])[: fit.weights.shape[1]]
    forecast = fit.constant[2] + sum(lag @ fit.members @ own for lag, own in zip(lags, fit.weights[2], strict=True))
    assert fit.weights[2].any()
    assert flows[:, 2] == pytest.approx(np.resize(fit.errors[2].gain, forecast.shape) * forecast)

    result.write(tmp_path, reports=False)
    later = hydroplan.simulate(valleys(first=1, **settings), tmp_path, simulations=2)
    assert later.status == "simulated"
    with pytest.raises(InputError, match="other regions or rivers"):
        hydroplan.simulate(case, tmp_path, settings={"par_regions": 3})


def test_what_was_trained_on_each_rivers_own_lags_goes_on_so(tmp_path, monkeypatch):
    case, how = valleys(rivers=3, years=8, par_max_order=1), {"simulations": 3, "gap": 0, "lp_engine": "highs"}
    trained = hydroplan.solve(case, "sddp", iterations=2, checkpoint=tmp_path / "kept", **how)
    trained.write(tmp_path / "run", reports=False)
    index = tmp_path / "run" / "policy" / "policy.json"
    stored = json.loads(index.read_text())
    del stored["settings"]["par_regions"]
    index.write_text(json.dumps(stored | {SEAL: seal_of(stored)}))

    monkeypatch.setattr("hydroplan.uncertainty.record.par.MOST_RIVERS_ALONE", 2)
    again = hydroplan.simulate(case, tmp_path / "run", simulations=3)
    assert again.expected_cost == pytest.approx(trained.expected_cost)
    assert not any("trained" in warning for warning in again.warnings)
    resumed = hydroplan.solve(case, "sddp", iterations=3, checkpoint=tmp_path / "kept", resume=True, **how)
    assert resumed.convergence["lower_bound"][:2].tolist() == trained.convergence["lower_bound"].tolist()
    assert "regions" not in resumed.summary()["inflow_model"]


def test_par_says_when_it_cannot_keep_the_correlation():
    how = {"iterations": 1, "simulations": 0, "lp_engine": "highs"}
    result = hydroplan.solve(valleys(rivers=12, years=8, periods=2, par_max_order=1), "sddp", **how)
    assert any("cannot keep the correlation" in warning for warning in result.warnings)


def test_every_markov_state_learns_from_every_path():
    case = basin(MODELS["markov"] | CVAR, periods=5)
    optimum = hydroplan.solve(case, "extensive").objective
    result = hydroplan.solve(case, "sddp", iterations=25, gap=0, simulations=0, lp_engine="highs")
    assert optimum * (1 - 2e-3) <= result.lower_bound <= optimum * (1 + 1e-9)
    first = hydroplan.solve(case, "sddp", iterations=3, gap=0, simulations=0, lp_engine="highs")
    counts = [[len(first.solution.cuts[node].group) for node in level] for level in first.built.program.levels[2:-1]]
    assert all(dry == wet > 2 for dry, wet in counts)  # beyond the floor, and the cut at the mean plan
