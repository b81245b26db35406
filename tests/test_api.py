"""What is public must keep working in every later release. Add to these lists; never take from them."""

import inspect
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields

import highspy
import pytest
import typer

import hydroplan
from hydroplan.cli import app
from hydroplan.options import Options
from tests.cli.cases import CASES, SHORT_LAKE_COST, lake

OPTIONS = """scenario gap iterations time_limit target_bound seed simulations forward_paths workers scheduler lp_engine
    cuts sweep subtree_rows update samples sampling variance_reduction"""
ARGUMENTS = {
    "read_case": "path",
    "solve": f"case method settings {OPTIONS} progress checkpoint resume",
    "simulate": "case policy history settings simulations seed workers scheduler",
    "Case": "tables settings name",
    "Case.copy": "self",
    "Case.add_constraint": "self function",
    "Case.write": "self path",
    "Problem": "model stages coupling risk cvar_level cvar_weight name",
    "Problem.add_random": "self rhs cost lower upper scale probability independent stage",
    "ProgramResult.write": "self folder reports",
    "Result.summary": "self",
    "Result.write": "self folder reports",
}
ERRORS = {"HydroplanError": 1, "InputError": 2, "InfeasibleError": 3, "UnboundedError": 3}
OUTPUT, LIMITS = "out set json no_report", "gap iterations time_limit"
FLAGS = {
    "run": f"{OUTPUT} method {OPTIONS} resume",
    "check": OUTPUT,
    "value": f"{OUTPUT} {LIMITS} method seed simulations workers scheduler lp_engine cuts",
    "simulate": f"{OUTPUT} policy history simulations seed workers scheduler",
    "reliability": f"{OUTPUT} {LIMITS} precision samples variance_reduction seed workers scheduler lp_engine",
    "study": "out json no_report workers fresh",
    "compare": "name out json no_report",
    "app": "out port no_browser",
    "firm": OUTPUT,
    "new": "example kind",
    "convert": "force set method scenario by_period",
}
ARRAYS = {
    "scenario": "probability",
    "period": "year discount",
    "period block": "hours block_name",
    "period reservoir": "min_storage max_storage",
    "scenario period reservoir": "storage inflow turbined spilled pumped water_value",
    "scenario period block unit": "generation consumption",
    "scenario period block battery": "battery_level",
    "scenario period block bus": "demand prices unserved surplus",
    "scenario period block line": "flows losses loading",
    "scenario year candidate": "investments",
    "scenario period fuel": "fuel_stock fuel_purchase fuel_burnt",
    "scenario period": "emissions",
    "scenario period kind": "costs",
}
FACTS = """objective lower_bound upper_bound expected_cost status stop_reason method warnings notes has_plan sampled
    name currency headline convergence penalties"""


def test_the_public_names():
    assert set(hydroplan.__all__) == {name.partition(".")[0] for name in ARGUMENTS} | set(ERRORS)
    for name, status in ERRORS.items():
        assert issubclass(getattr(hydroplan, name), hydroplan.HydroplanError)
        assert getattr(hydroplan, name).exit_status == status


@pytest.mark.parametrize("name", ARGUMENTS)
def test_the_public_arguments(name):
    found = hydroplan
    for part in name.split("."):
        found = getattr(found, part)
    assert list(inspect.signature(found).parameters) == ARGUMENTS[name].split()


def test_the_public_flags():
    commands = typer.main.get_command(app).commands
    found = {
        name: {flag for parameter in command.params for flag in parameter.opts if flag.startswith("--")}
        for name, command in commands.items()
    }
    assert found == {name: {f"--{flag}".replace("_", "-") for flag in flags.split()} for name, flags in FLAGS.items()}


def test_every_option_of_a_solve_is_offered():
    assert {field.name for field in fields(Options)} == {"method", *OPTIONS.split()}


def test_the_public_parts_of_a_result():
    result = hydroplan.solve(lake(2))
    assert isinstance(result, hydroplan.Result)
    for dims, names in ARRAYS.items():
        for name in names.split():
            assert getattr(result, name).dims == tuple(dims.split()), name
            assert "units" in getattr(result, name).attrs
    assert [name for name in FACTS.split() if not hasattr(result, name)] == []


def test_solve_hands_on_its_options_and_leaves_no_trace(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    case = lake(2)
    result = hydroplan.solve(case, "sddp", settings={"risk": "worst_case"}, iterations=3, simulations=7, seed=5)
    assert result.objective == pytest.approx(60 * 50)
    assert (len(result.convergence), result.storage.sizes["scenario"]) == (3, 7)
    assert result.summary()["options"]["seed"] == 5
    assert hydroplan.solve(case).objective == pytest.approx(SHORT_LAKE_COST)
    assert (tuple(capfd.readouterr()), list(tmp_path.iterdir())) == (("", ""), [])


def test_progress_says_what_auto_picked(capfd):
    hydroplan.solve(lake(2), progress=True, update="bundle")
    out, err = capfd.readouterr()
    assert out == ""
    assert "solving by extensive, because" in err
    assert "Warning: --update has no effect" in err


def test_a_checkpoint_knows_the_planners_own_constraints(tmp_path):
    def with_cap(mw):
        case = lake(3)
        case.add_constraint(lambda model: model.add_constraints(model.variables["hydro_generation"] <= mw, name="cap"))
        return case

    how = {"method": "sddp", "gap": 0, "simulations": 0, "checkpoint": tmp_path}
    hydroplan.solve(with_cap(40), iterations=1, **how)
    assert hydroplan.solve(with_cap(40), iterations=3, resume=True, **how).objective == pytest.approx(3 * 60 * 50)
    with pytest.raises(hydroplan.InputError, match="another case"):
        hydroplan.solve(with_cap(50), iterations=5, resume=True, **how)


@pytest.mark.parametrize(
    ("case", "how", "said"),
    [
        (None, {"resume": True}, "needs checkpoint"),
        (None, {"settings": ["risk=cvar"]}, "dictionary"),
        (None, {"iterations": 2.5}, "a whole number"),
        (42, {}, "Give a Case"),
    ],
)
def test_solve_refuses(case, how, said):
    with pytest.raises(hydroplan.InputError, match=said):
        hydroplan.solve(case or lake(2), **how)


def test_an_infeasible_case_can_be_read_and_mended():
    case = hydroplan.read_case(CASES / "mistakes/unreachable_final_storage.xlsx")
    with pytest.raises(hydroplan.InfeasibleError, match="final_storage"):
        hydroplan.solve(case)
    case.tables["Reservoirs"]["final_storage"] = None
    assert hydroplan.solve(case).status == "optimal"


def test_solving_after_the_users_own_highs_solve():
    """A thread's first solve fixes HiGHS's thread count there, and HiGHS then refuses any other."""

    def both():
        own = highspy.Highs()
        own.setOptionValue("output_flag", False)
        own.setOptionValue("threads", 2)
        own.minimize(own.addVariable(lb=1))
        return hydroplan.solve(lake(2)).objective

    with ThreadPoolExecutor(1) as fresh:
        assert fresh.submit(both).result() == pytest.approx(SHORT_LAKE_COST)
