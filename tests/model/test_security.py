import pytest

import hydroplan
from hydroplan import pipeline
from hydroplan.analysis import security
from hydroplan.errors import InfeasibleError, InputError
from hydroplan.model.network import security as rows
from hydroplan.options import Options
from tests.model.cases import case_of
from tests.oracle.plain import Plain
from tests.oracle.trial import Trial

SECURE = {"security": "n-1"}
SYSTEM = {
    "Buses": "bus; A; B; C",
    "Demand": "C; 90",
    "Generators": "generator,bus,capacity_mw,cost_per_mwh; cheap,A,200,10; dear,C,200,50",
}
LINES = "line,from_bus,to_bus,reactance_pu,capacity_mw,contingency;"
PAIR = LINES + "one,A,B,0.1,50,; two,A,B,0.2,70,; spur,B,C,0.1,100,"


def solved(settings, **sheets):
    return hydroplan.solve(case_of(settings, **sheets))


@pytest.fixture(params=[0, rows.FEW_ROWS], ids=["searched", "all at once"])
def either_way(request, monkeypatch):
    monkeypatch.setattr(rows, "FEW_ROWS", request.param)


@pytest.fixture
def searched(monkeypatch):
    monkeypatch.setattr(rows, "FEW_ROWS", 0)


@pytest.mark.usefixtures("either_way")
def test_the_weaker_line_must_carry_it_all(tmp_path):
    """Without line two, line one carries 1.2 × 50. One more MW of that limit saves 50 − 10."""
    result = solved(SECURE | {"emergency_factor": 1.2, "line_security_factor": 0.9}, **SYSTEM, Lines=PAIR)
    assert result.objective == pytest.approx(60 * 10 + 30 * 50)
    assert result.prices.values.ravel() == pytest.approx([10, 50, 50])
    assert result.summary()["security"]["skipped_outages"] == ["spur"]
    result.write(tmp_path, reports=False)
    cells = (tmp_path / "tables" / "security.csv").read_text().splitlines()[1].split(",")
    assert cells[1:4] == ["two", "one", "forward"]
    assert list(map(float, cells[4:])) == pytest.approx([1, 60, 60, 40])


def meshed(**more):
    def line(name, ends, reactance_pu, capacity_mw):
        given = {"from_bus": ends[0], "to_bus": ends[1], "reactance_pu": reactance_pu, "capacity_mw": capacity_mw}
        return {"line": name} | given | more.get(name, {})

    sheets = {
        "Periods": [{"period": "p1", "hours": 10, "year": 2030}, {"period": "p2", "hours": 10, "year": 2031}],
        "Buses": [{"bus": bus} for bus in "ABC"],
        "Demand": [{"B": 30, "C": 90}],
        "Generators": [
            {"generator": name, "bus": name[-1], "capacity_mw": 200, "cost_per_mwh": cost}
            for name, cost in {"at A": 10, "at B": 70, "at C": 50}.items()
        ],
        "Lines": [
            line("AB", "AB", 0.1, 60),
            line("CB", "CB", 0.2, 40),
            line("AC", "AC", 0.15, 70),
            line("twin", "AC", 0.1, 50),
        ],
    }
    return Plain(sheets, SECURE | {"outages": "random", "discount_rate": 0.1, "emergency_factor": 1.1})


@pytest.mark.usefixtures("searched")
@pytest.mark.parametrize(
    "more",
    [
        {"twin": {"annual_cost": 3000}, "AC": {"annual_cost": 15000}},
        {"twin": {"retires": 2031}, "AB": {"annual_cost_per_mw": 150, "max_new_mw": 30}},
        {"twin": {"forced_outage_rate": 0.3}, "CB": {"forced_outage_rate": 0.2}},
    ],
    ids=["candidates", "retirement and growth", "random outages"],
)
def test_each_layout_has_its_own_limits(more):
    trial = Trial(meshed(**more))
    assert trial.optimum > Trial(trial.case.having(security="none")).optimum + 1
    result = trial.agree("extensive")
    trial.audit(result, marginals=1)
    every = security.with_every_limit(result.built)
    assert hydroplan.methods.solve(every.program, Options("extensive")).objective == pytest.approx(trial.optimum)


@pytest.mark.usefixtures("searched")
def test_a_policy_is_secure_when_it_is_simulated(tmp_path):
    trial = Trial(meshed(twin={"forced_outage_rate": 0.3}))
    case = hydroplan.Case(trial.case.tables(), trial.case.settings)
    trained = hydroplan.solve(case, method="sddp", iterations=3, simulations=20)
    assert trained.lower_bound == pytest.approx(trial.optimum)
    trained.write(tmp_path, reports=False)
    run = hydroplan.simulate(case, tmp_path, simulations=20)
    assert run.summary()["security"]["secure"]
    assert run.summary()["security"]["binding"]


@pytest.mark.usefixtures("searched")
def test_a_run_that_is_cut_short_says_that_its_plan_is_not_secure(monkeypatch):
    monkeypatch.setattr(security, "MOST_PASSES", 1)
    result = pipeline.solve(pipeline.prepare(case_of(SECURE, **SYSTEM, Lines=PAIR), Options(), {}))
    assert (result.status, result.upper_bound) == ("limit", None)
    assert any("one by 25 MW without two" in text for text in result.warnings)


def test_the_outage_that_makes_a_case_infeasible_is_named():
    units = {"Generators": "generator,bus,capacity_mw,cost_per_mwh; cheap,A,200,10; dear,C,30,50"}
    with pytest.raises(InfeasibleError, match="loss of line two, line one would carry 10 MW more"):
        solved(SECURE, **SYSTEM | units, Lines=PAIR)


def test_a_loop_with_no_reactance_is_refused():
    with pytest.raises(InputError, match="reactance"):
        solved(SECURE, **SYSTEM, Lines=LINES + "one,A,C,0.1,50,; two,A,C,-0.1,70,")
