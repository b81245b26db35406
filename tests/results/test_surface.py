"""A name that an object offers can never be taken back, so a new one must be added here, and to the manual."""

import linopy

import hydroplan
from tests.uncertainty.rivers import basin

OF_ANY_RESULT = """objective lower_bound upper_bound expected_cost status stop_reason method warnings notes has_plan
    sampled name convergence probability extras summary write"""
OF_A_PLAN = """currency risk headline penalties hours block_name year discount storage inflow turbined spilled pumped
    water_value min_storage max_storage generation consumption battery_level demand unserved surplus prices flows losses
    loading investments energy_investments installed new_capacity retired fixed_costs
    fuel_stock fuel_purchase fuel_burnt emissions costs
    level evaporated stored_energy water_value_per_mwh"""


def offered(thing):
    return {name for name in dir(thing) if not name.startswith("_")}


def test_a_case_and_its_result_offer_only_what_is_documented():
    case = basin(periods=1)
    assert offered(case) == {"name", "tables", "settings", "copy", "add_constraint", "write"}
    assert offered(hydroplan.solve(case, "extensive")) == {*OF_ANY_RESULT.split(), *OF_A_PLAN.split()}


def test_a_problem_and_its_result_offer_only_what_is_documented():
    model = linopy.Model()
    model.add_objective(1 * model.add_variables(1, 2, name="x"))
    problem = hydroplan.Problem(model)
    assert offered(problem) == {"add_random"}
    assert offered(hydroplan.solve(problem, "extensive")) == {*OF_ANY_RESULT.split(), "values", "duals", "details"}
