import pytest

import hydroplan
from hydroplan.cli import execute
from hydroplan.errors import InputError
from hydroplan.report import Document
from hydroplan.report.plan import money, with_answer
from hydroplan.report.words import amount
from tests.uncertainty.rivers import CVAR, MODELS, basin, train


def ending_on(folder, settings=None, periods=2, **how):
    return basin((settings or {}) | {"end_policy": str(folder)}, periods=periods, **how)


@pytest.fixture(scope="module")
def long(tmp_path_factory):
    folder = tmp_path_factory.mktemp("long")
    return folder, train(basin(periods=4), folder)


@pytest.mark.parametrize(("name", "periods"), [("par", 1), ("priced par", 3), ("markov", 2)])
@pytest.mark.halved
def test_a_short_study_with_its_end_value_costs_what_the_long_one_does(name, periods, tmp_path):
    settings = MODELS[name] | CVAR
    long = train(basin(settings, periods=4), tmp_path)
    short = hydroplan.solve(ending_on(tmp_path, settings, periods), "extensive")
    assert short.objective == pytest.approx(long.objective, rel=1e-7)


def test_every_method_sees_the_end_value(long):
    folder, exact = long
    for method, options in {"nested": {}, "sddp": {"iterations": 20, "gap": 0, "simulations": 0}}.items():
        short = hydroplan.solve(ending_on(folder), method, lp_engine="highs", **options)
        assert short.objective == pytest.approx(exact.objective, rel=1e-6)


def test_the_report_sets_the_cost_beyond_the_horizon_apart(long):
    short = hydroplan.solve(ending_on(long[0]), "extensive")
    beyond = short.probability.values @ short.costs.sel(kind="end_value").values.sum(axis=1)
    within, beyond = (amount(cost, short.currency) for cost in (long[1].objective - beyond, beyond))
    assert f"{within} within the horizon, and {beyond} beyond it" in with_answer(Document(""), short).answer[0]
    assert f"Not shown: the cost beyond the horizon, {beyond}." in money.cost(short).parts[1].caption


def test_each_scenario_ends_on_its_own_future_with_its_hard_limits(tmp_path):
    sheets = {
        "Scenarios": {"scenario": ["low", "high"], "probability": [0.7, 0.3], "branches_at": "p2"},
        "Demand": {"scenario": [None, "high"], "total": [45, 70]},
    }
    long = basin(periods=3, **sheets)
    long.tables["Reservoirs"]["final_storage"] = [250, None]
    exact = train(long, tmp_path)
    assert any((cuts.group < 0).any() for cuts in exact.solution.cuts.values())
    short = hydroplan.solve(ending_on(tmp_path, **sheets), "extensive")
    assert short.objective == pytest.approx(exact.objective, rel=1e-7)


def test_a_study_that_starts_later_discounts_the_end_value_from_its_own_start(tmp_path):
    """With known inflows, the second year's costs are the long study's, a year's interest later."""
    known = {
        "Inflow_history": None,
        "Inflows": {"season": ["winter", "spring", "summer"], "lake": [20, 45, 6], "weir": 5},
    }
    long = train(basin(periods=6, **known), tmp_path)
    level = long.storage.values[0, 2, 0]
    short = hydroplan.solve(ending_on(tmp_path, periods=4, first=3, storage=level, **known))
    assert short.objective == pytest.approx(1.1 * long.costs.values[0, 3:].sum(), rel=1e-7)


def test_finer_periods_find_the_end_by_year_and_season(long):
    periods = {"period": ["a", "b"], "hours": 1000, "year": 2030, "season": "winter"}
    case = ending_on(long[0], Periods=periods, Inflow_history=None, Inflows={"lake": [20], "weir": [5]})
    case.settings["discount_rate"] = 0
    short = hydroplan.solve(case)
    assert short.objective == pytest.approx(long[1].objective, rel=1e-7)
    assert any("trained with discount_rate 0.1" in warning for warning in short.warnings)


@pytest.mark.parametrize(
    "command", ["run short.xlsx", "value short.xlsx", "reliability short.xlsx", "study s.toml", "check short.xlsx"]
)
def test_a_command_does_not_overwrite_its_end_policy(command, long, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ending_on(long[0]).write("short.xlsx")
    (tmp_path / "s.toml").write_text("case = 'short.xlsx'\nvariant = { name = 'no gas', retire = 'gas' }")
    assert execute([*command.split(), "--out", str(long[0])]) == 2
    assert "holds the policy that is being read" in capsys.readouterr().err


def test_a_result_does_not_overwrite_its_end_policy(long, tmp_path):
    stored, short = (long[0] / "policy" / "cuts.npz").read_bytes(), ending_on(long[0])
    for result in (train(short, tmp_path), hydroplan.simulate(short, tmp_path, simulations=1)):
        with pytest.raises(InputError, match="holds the policy that is being read"):
            result.write(long[0])
    assert (long[0] / "policy" / "cuts.npz").read_bytes() == stored


def test_a_policy_that_cannot_value_the_end_is_refused(long):
    with pytest.raises(InputError, match="end_policy: The policy itself ends at p4"):
        hydroplan.solve(ending_on(long[0], periods=4))
    with pytest.raises(InputError, match="no period p5"):
        hydroplan.solve(ending_on(long[0], periods=5))
    case = ending_on(long[0])
    case.tables["Reservoirs"].loc["weir", "max_storage"] = 10
    with pytest.raises(InputError, match="does not value the storage of weir"):
        hydroplan.solve(case)
