"""Tiny cases written inline, and the plainest way to solve them."""

import io

import pandas as pd

from hydroplan.case import Case, check_case
from hydroplan.model import build
from hydroplan.program.solution import Solution
from hydroplan.program.stack import stack
from hydroplan.program.tree import expand
from hydroplan.results import Result, RunInfo
from hydroplan.solver.batch import OPTIMAL
from hydroplan.solver.highs import Lp


def case_of(settings=None, **sheets):
    """Each sheet is CSV text with ";" between rows. In its name, "__" is a dot and "_" before that a space."""
    tables = {}
    for name, text in ({"Periods": "period,hours; p1,1"} | sheets).items():
        sheet, _, column = name.partition("__")
        lines = "\n".join(line.strip() for line in text.split(";"))
        tables[sheet.replace("_", " ") + f".{column}" * bool(column)] = pd.read_csv(io.StringIO(lines))
    return Case(tables, settings or {})


def solve_built(built):
    stacked = stack(built.program, expand(built.program))
    lp = Lp(stacked.stage, integers=True, mip_rel_gap=0.0)
    assert lp.run() == OPTIMAL
    primal, dual, _ = lp.solution()
    plan = stacked.plan(primal, None if lp.integers else dual)
    return Result(built, Solution("optimal", "gap", lp.value, lp.value, lp.value, plan), RunInfo("extensive"))


def solve(case, **how):
    return solve_built(build(check_case(case, {}), case.constraints, **how))


def solved(settings=None, **sheets):
    return solve(case_of(settings, **sheets))
