"""Every method against a reference that shares no code with hydroplan, on small random cases.

To look at a case that fails, print `random_case(seed)`.
"""

from functools import cache
from math import inf

import pytest
from hypothesis import Phase, given, settings, strategies

from hydroplan.errors import InputError
from hydroplan.options import KEYWORDS
from hydroplan.solver import subproblems
from tests.oracle.additions import ADDITIONS
from tests.oracle.features import CHOICES, features
from tests.oracle.plain import Plain
from tests.oracle.random_case import random_case
from tests.oracle.reference import optimum
from tests.oracle.tree import full_tree
from tests.oracle.trial import Trial, has_integers

SEEDS = (1, 17, 26, 28, 35, 51, 82, 117, 150, 165, 204, 230)
INFEASIBLE_SEEDS = (56, 166)
UNBOUNDED_SEED = 69
TWO_STAGE_SEED = 20
ADDED = [(name, seed) for name, addition in ADDITIONS.items() for seed in getattr(addition, "SEEDS", ())]
TRAINING = {"iterations": 60, "gap": 0, "simulations": 0}


def trial_of(seed, risk=None):
    return _shared_trial(seed, risk or random_case(seed).settings["risk"])


@cache
def _shared_trial(seed, risk):
    return Trial(random_case(seed).having(risk=risk))


def check_exact_methods(trial, marginals):
    for method in ("extensive", "nested", "benders"):
        if result := trial.agree(method):
            trial.audit(result, at_best=method == "extensive" or not trial.integers, marginals=marginals)


@pytest.mark.parametrize("seed", SEEDS + INFEASIBLE_SEEDS)
@pytest.mark.halved
def test_benders_in_all_its_forms_and_the_extensive_form(seed):
    trial = trial_of(seed)
    check_exact_methods(trial, marginals=2)
    variants = [{"sweep": "shuffle"}, {"sweep": "cautious"}, {"subtree_rows": 60}]
    if trial.risk == "expectation":
        variants += [{"cuts": "multi"}, {"cuts": 2}]
    for variant in variants[seed % 2 :: 2]:
        trial.agree("nested", **variant)
    if trial.risk != "regret":
        trial.agree("sddp", **TRAINING)


@pytest.mark.parametrize(("name", "seed"), ADDED)
def test_each_addition(name, seed):
    trial = Trial(random_case(seed, additions=[name]))
    check_exact_methods(trial, marginals=1)
    if trial.risk != "regret":
        trial.agree("sddp", **TRAINING)


@settings(max_examples=2, derandomize=True, deadline=None, database=None, phases=[Phase.generate])
@given(seed=strategies.integers(0, 2**32), risk=strategies.sampled_from(CHOICES["risk"]))
def test_any_case_in_round_numbers(risk, seed):
    check_exact_methods(Trial(random_case(seed, digits=1).having(risk=risk)), marginals=1)


@pytest.mark.parametrize("seed", [35, 56])
@pytest.mark.halved
def test_the_trickling_kernel(seed, monkeypatch):
    monkeypatch.setattr(subproblems, "WORTH_TRICKLING_S", 0)
    trial = trial_of(seed)
    for method in ("nested", "benders"):
        if result := trial.agree(method):
            assert result.summary()["lp_solves_by_engine"]["trickling"] > 0
            trial.audit(result, marginals=1)
    trial.agree("sddp", **TRAINING)


@pytest.mark.parametrize("seed", [47, 150, 56])
@pytest.mark.halved
def test_the_methods_that_relax_coupling(seed):
    trial = trial_of(seed, risk="expectation")
    results = [trial.agree(method, gap=1e-6) for method in ("dantzig-wolfe", "primal-dual")]
    results += [trial.solve("hedging", gap=1e-3, iterations=15)]
    results += [trial.solve("lagrangian", update=update, gap=1e-3, iterations=15) for update in KEYWORDS["update"]]
    for result in filter(None, results):
        assert result.lower_bound is not None
        if result.has_plan:
            trial.audit(result, at_best=False)


@pytest.mark.parametrize("seed", [51, 82])
@pytest.mark.halved
def test_their_bounds_hold_with_integers(seed):
    trial = trial_of(seed, risk="expectation")
    for method in ("dantzig-wolfe", "lagrangian", "hedging"):
        result = trial.solve(method, gap=1e-3, iterations=8)
        if result.has_plan:
            trial.audit(result, at_best=False)


def test_methods_that_cannot_honour_a_risk_measure_refuse_it():
    trial = trial_of(230)
    assert trial.risk == "cvar"
    for method in ("dantzig-wolfe", "primal-dual", "lagrangian", "hedging", "sampling"):
        with pytest.raises(InputError, match="risk"):
            trial.solve(method)


@pytest.mark.parametrize("seed", [26, 150])
@pytest.mark.halved
def test_mean_data_and_one_scenario(seed):
    case = random_case(seed)
    for scenario in [None] + [row["scenario"] for row in case["Scenarios"][-1:]]:
        trial = Trial.on_means(case, scenario)
        trial.audit(trial.agree("deterministic", scenario=scenario), marginals=1)


@pytest.mark.parametrize(("power", "money"), [(300, 4000), (0.01, 0.001)])
@pytest.mark.halved
def test_the_size_of_the_system_and_the_currency_change_nothing(power, money):
    trial = trial_of(35).in_other_units(power, money)
    for method in ("extensive", "nested", "benders"):
        trial.agree(method)
    trial.agree("sddp", **TRAINING)


@pytest.mark.parametrize("sampling", KEYWORDS["sampling"])
@pytest.mark.halved
def test_sampling_brackets_the_optimum(sampling):
    """Its bounds hold 19 times in 20, so they get their own width again."""
    trial = trial_of(TWO_STAGE_SEED, risk="expectation")
    result = trial.solve("sampling", sampling=sampling, samples=400, gap=0.02, iterations=20)
    width = result.upper_bound - result.lower_bound
    assert width <= 0.1 * trial.size
    assert result.lower_bound - width - trial.tolerance <= trial.optimum <= result.upper_bound + width + trial.tolerance


def test_a_retirement_in_one_scenario_makes_no_other_build():
    periods = {"p1": 2030, "p2": 2030, "p3": 2035}
    sheets = {
        "Periods": [{"period": period, "hours": 10, "year": year} for period, year in periods.items()],
        "Years": [{"year": 2035, "min_capacity_mw": 100}],
        "Scenarios": [
            {"scenario": "keep", "probability": 0.5},
            {"scenario": "retire", "probability": 0.5, "parent": "keep", "branches_at": "p2"},
        ],
        "Demand": [{"total": 10}],
        "Generators": [
            {"generator": "old", "capacity_mw": 100, "cost_per_mwh": 10},
            {"generator": "new", "cost_per_mwh": 20, "annual_cost_per_mw": 1000},
        ],
        "Generators.capacity_mw": [{"scenario": "retire", "period": "p3", "old": 20}],
    }
    trial = Trial(Plain(sheets, {}))
    assert trial.optimum == pytest.approx(30 * 10 * 10 + 0.5 * 80 * 1000)
    check_exact_methods(trial, marginals=0)


def test_every_method_finds_a_case_unbounded():
    trial = Trial(random_case(UNBOUNDED_SEED).having(risk="expectation"))
    assert trial.optimum == -inf
    for method in ("extensive", "nested", "benders", "sddp", "dantzig-wolfe", "primal-dual", "lagrangian", "hedging"):
        trial.solve(method, iterations=200)


def test_the_seeds_reach_every_feature():
    """In feasible cases only, since an infeasible one says little about its features."""
    reached = {}
    for case in [*map(random_case, SEEDS), *(random_case(seed, additions=[name]) for name, seed in ADDED)]:
        assert -inf < optimum(case) < inf
        for name, has in (features(case, full_tree(case)) | {"integers": has_integers(case)}).items():
            reached[name] = reached.get(name) or has
    assert not [name for name, has in reached.items() if not has]
    assert all(optimum(random_case(seed)) == inf for seed in INFEASIBLE_SEEDS)
