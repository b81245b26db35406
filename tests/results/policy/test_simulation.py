import json
import shutil
from pathlib import Path

import linopy
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hydroplan
from hydroplan.cli import execute
from hydroplan.errors import InfeasibleError, InputError
from hydroplan.model.core.policy_file import read_policy
from hydroplan.report import Document
from hydroplan.report.plan import with_answer
from hydroplan.report.words import amount
from hydroplan.results.water_curves import water_curves
from tests.uncertainty.rivers import MODELS, basin, history, skewed_record, train

FORMAT_1 = Path(__file__).parent / "format_1"
HM3_PER_M3S = np.array([2000, 3000, 3760])[:, None] * 0.0036


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    kept = {}

    def of(name):
        if name not in kept:
            folder = tmp_path_factory.mktemp("run")
            kept[name] = folder, train(basin(MODELS[name]), folder)
        return kept[name]

    return of


def path_costs(result):
    return result.costs.values.sum(axis=(1, 2))


@pytest.mark.parametrize("name", ["priced par", "markov", "tree"])
@pytest.mark.halved
def test_an_exact_policy_costs_on_each_path_what_the_plan_did(name, trained):
    folder, exact = trained(name)
    run = hydroplan.simulate(basin(MODELS[name]), folder, simulations=30, seed=5)
    same = abs(run.inflow.values[:, None] - exact.inflow.values).sum(axis=(2, 3)).argmin(axis=1)
    assert path_costs(run) == pytest.approx(path_costs(exact)[same], rel=1e-6)
    assert (run.lower_bound, run.upper_bound, run.status) == (None, None, "simulated")
    assert not any("other data" in warning for warning in run.warnings)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.halved
def test_history_follows_the_record_under_every_model(name, trained):
    run = hydroplan.simulate(basin(MODELS[name]), trained(name)[0], history=True)
    assert run.inflow["scenario"].values.tolist() == [str(year) for year in range(2001, 2007)]
    assert run.inflow.values[:, 1:] == pytest.approx((skewed_record() * HM3_PER_M3S)[:, 1:])


def test_a_recorded_year_passes_through_its_own_markov_states(tmp_path):
    case = basin(MODELS["markov"], known=None)
    exact = train(case, tmp_path)
    run = hydroplan.simulate(case, tmp_path, history=True)
    same = abs(run.inflow.values[:, None] - exact.inflow.values).sum(axis=(2, 3)).argmin(axis=1)
    assert path_costs(run) == pytest.approx(path_costs(exact)[same], rel=1e-6)


def test_a_tree_of_every_year_is_backtested_at_its_own_cost(tmp_path):
    case = basin({"inflow_model": "tree", "tree_shape": "6"})
    assert train(case, tmp_path).objective == pytest.approx(hydroplan.simulate(case, tmp_path, history=True).objective)


def test_overlapping_sequences_widen_the_interval(tmp_path):
    """Five sequences of two years hold only three that are independent."""
    case = basin(periods=4)
    train(case, tmp_path)
    run = hydroplan.simulate(case, tmp_path, history=True)
    estimate = run.solution.simulation
    assert estimate.samples == 5
    assert estimate.high - estimate.mean == pytest.approx(4.30265 * path_costs(run).std(ddof=1) / 3**0.5, rel=1e-5)


def test_a_stored_policy_repeats_its_own_runs_simulation(tmp_path):
    case = basin(MODELS["par"], periods=5)
    own = hydroplan.solve(case, "sddp", iterations=8, simulations=20, lp_engine="highs", cuts="multi")
    own.write(tmp_path, reports=False)
    again = hydroplan.simulate(case, tmp_path / "policy", simulations=20, workers=2)
    assert path_costs(again) == pytest.approx(path_costs(own), rel=1e-7)
    assert hydroplan.simulate(case, tmp_path, simulations=20, seed=2).objective != pytest.approx(again.objective)


def test_other_reservoir_levels_need_no_new_policy(trained):
    run = hydroplan.simulate(basin(storage=400.0), trained("independent")[0], history=True)
    before = run.storage.values[0, 0, 0] + run.turbined.values[0, 0, 0] - run.inflow.values[0, 0, 0]
    assert before == pytest.approx(400)
    assert not any("other data" in warning for warning in run.warnings)


@pytest.mark.parametrize("name", ["par", "markov"])
@pytest.mark.halved
def test_a_later_start_goes_on_as_the_plan_would(name, tmp_path):
    """From a point of the exact plan, with the inflows met there, the next decision is the plan's."""
    exact = train(basin(MODELS[name], periods=4), tmp_path)
    for path in (0, -1) if name == "markov" else (-1,):
        inflows = tuple(exact.inflow.values[path, 1] / HM3_PER_M3S[1])
        case = basin(MODELS[name], periods=4, first=1, known=inflows, storage=exact.storage.values[path, 0, 0])
        run = hydroplan.simulate(case, tmp_path, simulations=2)
        assert run.storage.values[0, 0] == pytest.approx(exact.storage.values[path, 1], rel=1e-6)
        assert not any("other data" in warning for warning in run.warnings)


def test_a_later_start_takes_earlier_lags_from_the_records_unfinished_year(tmp_path):
    """Summer repeats winter, two periods back. A case that starts in spring must find that winter in the record."""
    values = np.random.default_rng(0).uniform(2, 40, (8, 3, 2))
    values[:, 2] = values[:, 0]
    known = {"period": ["p1", "p2"], "lake": [6, 20], "weir": [3, 5]}
    exact = train(basin(MODELS["par"], Inflow_history=history(values), Inflows=known), tmp_path)
    record = pd.concat([history(values), pd.DataFrame([{"year": 2030, "season": "winter", "lake": 6, "weir": 3}])])
    today = basin(MODELS["par"], first=1, storage=exact.storage.values[0, 0, 0], Inflow_history=record)
    run = hydroplan.simulate(today, tmp_path, simulations=2)
    assert abs(exact.inflow.values[:, 2] - run.inflow.values[0, 1]).sum(axis=1).min() < 1e-6
    assert run.storage.values[0, 0] == pytest.approx(exact.storage.values[0, 1], rel=1e-6)
    assert run.water_value.values[0, 0] == pytest.approx(exact.water_value.values[0, 1], rel=1e-6)


def test_a_case_may_stop_early_on_the_policys_own_end_value(trained):
    folder, exact = trained("par")
    run = hydroplan.simulate(basin(MODELS["par"] | {"end_policy": str(folder)}, periods=1), folder, simulations=1)
    assert run.objective == pytest.approx(exact.objective, rel=1e-7)


def test_investments_and_fuel_are_named_states(tmp_path):
    generators = {
        "generator": ["coal", "gas"],
        "capacity_mw": [20, 0],
        "cost_per_mwh": [20, 0],
        "fuel": [None, "LNG"],
        "fuel_per_mwh": [None, 2],
        "annual_cost_per_mw": [None, 2e5],
    }
    fuels = {"fuel": ["LNG"], "price": 30, "max_purchase": 1e5, "max_storage": 5e4}
    sheets = {"Generators": generators, "Fuels": fuels}
    exact = train(basin(**sheets), tmp_path)
    assert {str(state) for state in read_policy(tmp_path).periods[1].states} == {
        "the storage of lake [hm3]",
        "the fuel stock of LNG [fuel unit]",
        "the new capacity of gas by 2030 [MW]",
    }
    run = hydroplan.simulate(basin(**sheets), tmp_path, simulations=2)
    assert run.investments.values[0] == pytest.approx(exact.investments.values[0], rel=1e-6)
    with pytest.raises(InputError, match="starts after p1, by when the policy has decided the new capacity of gas"):
        hydroplan.simulate(basin(first=1, **sheets), tmp_path)


def test_the_order_of_reservoirs_does_not_matter(trained):
    case = basin(MODELS["par"])
    plain = hydroplan.simulate(case, trained("par")[0], history=True)
    case.tables["Reservoirs"] = case.tables["Reservoirs"].iloc[::-1]
    case.tables["Inflow history"] = case.tables["Inflow history"][["year", "season", "weir", "lake"]]
    turned = hydroplan.simulate(case, trained("par")[0], history=True)
    assert path_costs(turned) == pytest.approx(path_costs(plain))
    assert not any("other data" in warning for warning in turned.warnings)


def with_weir_storage():
    case = basin()
    case.tables["Reservoirs"].loc["weir", "max_storage"] = 5
    return case


@pytest.mark.parametrize(
    ("name", "case", "message"),
    [
        ("independent", lambda: basin(periods=4), "the period p4 where the policy has ended"),
        ("independent", lambda: basin(periods=2), "ends at p2, and the policy at p3"),
        ("independent", with_weir_storage, "carries the storage of weir"),
        ("par", basin, "Add --set inflow_model=par"),
        ("markov", lambda: basin({"inflow_model": "markov"}), "and markov_states 2"),
        (
            "independent",
            lambda: basin(Scenarios={"scenario": ["a", "b"], "probability": 0.5}),
            "in period p1 the case has a, but the policy tells apart base",
        ),
    ],
)
def test_a_policy_that_does_not_fit_is_refused(name, case, message, trained):
    with pytest.raises(InputError, match=message):
        hydroplan.simulate(case(), trained(name)[0])


def test_other_data_are_named(trained):
    case = basin({"unserved_cost_per_mwh": 900}, Demand={"total": [65]})
    case.tables["Generators"].loc["gas", "capacity_mw"] = 10
    warnings = " ".join(hydroplan.simulate(case, trained("independent")[0], simulations=2).warnings)
    assert all(word in warnings for word in ("unserved_cost_per_mwh was 400", "Generators.capacity_mw", "Demand"))


def test_infeasible_paths_are_reported(trained, tmp_path):
    """With no unserved energy allowed, the years in which the policy ran short now fail, at that very period."""
    folder = trained("independent")[0]
    short = hydroplan.simulate(basin(storage=300.0), folder, history=True).unserved.sum(["block", "bus"]) > 1e-6
    failing = short["scenario"].values[short.any("period")].tolist()
    case = basin(storage=300.0)
    del case.settings["unserved_cost_per_mwh"]
    run = hydroplan.simulate(case, folder, history=True)
    assert run.infeasible_paths["scenario"].tolist() == failing
    assert run.infeasible_paths["period"].tolist() == short.sel(scenario=failing).idxmax("period").values.tolist()
    assert run.probability.values == pytest.approx(np.full(6 - len(failing), 1 / (6 - len(failing))))
    summary = run.write(tmp_path, reports=False).summary
    assert (summary["status"], summary["objective"], summary["expected_cost"]) == ("incomplete", None, None)
    assert len(pd.read_csv(tmp_path / "tables" / "infeasible_paths.csv")) == len(failing)
    case.tables["Demand"]["total"] = 500
    with pytest.raises(InfeasibleError, match="on 6 of 6 paths"):
        hydroplan.simulate(case, folder, history=True)


def test_the_command_never_overwrites_its_policy(trained, tmp_path, capsys):
    folder, case = trained("markov")[0], tmp_path / "case.xlsx"
    basin(MODELS["markov"]).write(case)
    command = ["simulate", str(case), "--policy", str(folder), "--history", "--json", "--out"]
    assert [execute([*command, str(out), "--no-report"]) for out in (folder, folder / "policy")] == [2, 2]
    capsys.readouterr()
    assert execute([*command, str(tmp_path / "out")]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary["simulation"]["paths"] == 6
    assert not any("could not be made" in warning for warning in summary["warnings"])
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "6 recorded sequences" in page
    assert "Simulated by hydroplan" in page
    assert "sampled path" not in page
    assert "Model against record" in page
    with pytest.raises(InputError, match="holds the policy"):
        hydroplan.simulate(case, folder, simulations=1).write(folder)


def test_the_first_page_gives_the_interval_of_sequences_that_overlap(tmp_path):
    case = basin(periods=4)
    hydroplan.solve(case, "sddp", iterations=2, simulations=0, lp_engine="highs").write(tmp_path, reports=False)
    run = hydroplan.simulate(case, tmp_path, history=True)
    half = run.summary()["simulation"]["ci95"][1] - run.objective
    costs = path_costs(run)
    assert half > 1.1 * stats.t.ppf(0.975, len(costs) - 1) * stats.sem(costs)
    assert with_answer(Document(""), run).key_figures[0].note.startswith(f"± {amount(half, digits=2)} ")


@pytest.mark.parametrize("name", ["par", "markov", "tree"])
def test_a_policy_of_format_1_still_runs(name, trained):
    """Never write these files again: planners hold the like."""
    case = basin(MODELS[name])
    stored, fresh = (hydroplan.simulate(case, folder, history=True) for folder in (FORMAT_1 / name, trained(name)[0]))
    assert path_costs(stored) == pytest.approx(path_costs(fresh), rel=1e-3)
    assert not any("other data" in warning for warning in stored.warnings)


def test_any_problems_cuts_are_stored_by_its_variables_names(tmp_path):
    """Each unit short of a demand of 1 or 3 costs 4, so between the two the cut is 6 − 2 × stock."""
    model = linopy.Model()
    stock, short = (model.add_variables(0, 10, name=name) for name in ("stock", "short"))
    model.add_constraints(stock + short >= 1, name="demand")
    model.add_objective(stock + 4 * short)
    problem = hydroplan.Problem(model, stages={"stock": 1, "short": 2})
    problem.add_random(rhs={"demand": {"low": 1, "high": 3}})
    hydroplan.solve(problem, "nested").write(tmp_path, reports=False)
    index, cuts = json.loads((tmp_path / "policy/policy.json").read_bytes()), np.load(tmp_path / "policy/cuts.npz")
    assert [state["name"] for state in index["states"]] == ["stock"]
    assert (6, -2) in zip(cuts["intercept"].round(9), cuts["slope"].round(9), strict=True)
    with pytest.raises(InputError, match="of an SMPS problem or a linopy model"):
        read_policy(tmp_path)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("policy.json", b'"format_version": 1', b'"format_version": 2', "format version 2"),
        ("policy.json", b'"futures"', b'"pasts"', "damaged .it lacks 'futures'"),
        ("policy.json", b"{", b"", "damaged"),
        ("cuts.npz", b"slope", b"slant", "not the one that policy.json was written with"),
    ],
)
def test_a_newer_or_damaged_policy_is_refused(file, old, new, message, tmp_path):
    path = shutil.copytree(FORMAT_1 / "par", tmp_path / "policy") / file
    path.write_bytes(path.read_bytes().replace(old, new))
    with pytest.raises(InputError, match=message):
        read_policy(tmp_path)


def test_water_curves_are_the_slopes_of_the_cost_to_come():
    """From p2 on, the cost is that of a case that starts there. The plan meets all levels, as p1's inflows vary."""
    inflows = {"period": "p1", "outcome": range(40), "lake": np.linspace(0, 120, 40), "weir": 5}
    record = history(skewed_record(2))
    curves = water_curves(train(basin(storage=0.0, Inflows=inflows, Inflow_history=record)))
    curve = curves[(curves["period"] == "p1") & curves["visited"]]
    assert curve["water_value"].nunique() > 2
    for level, value in curve[["storage", "water_value"]].to_numpy()[[1, -2]]:
        cost, more = (
            hydroplan.solve(basin(first=1, known=None, storage=hm3, Inflow_history=record)).objective
            for hm3 in (level, level + 0.01)
        )
        assert value == pytest.approx((cost - more) / 0.01 * 1.1 ** -(2000 / 8760), rel=1e-4)
