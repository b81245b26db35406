"""Programs with coupling rows, and checks of a plan that use none of the methods."""

import numpy as np
import pytest
from scipy import linalg, optimize

from hydroplan.methods.dispatch import solve
from hydroplan.options import Options
from hydroplan.program.graph import Node, Program
from hydroplan.program.stack import stack
from tests.programs import whole_stage

UPDATES = ["lagrangian cutting-plane", "lagrangian subgradient", "lagrangian bundle", "lagrangian augmented"]
BY_PRICES = ["dantzig-wolfe", *UPDATES, "hedging"]


def run(program, variant, interrupted=None, **options):
    method, _, update = variant.partition(" ")
    return solve(program, Options(method=method, update=update or None, **options), interrupted=interrupted)


def coupled(*parts, coupling, **more):
    return Program((Node(whole_stage(*parts, **more)),), coupling=tuple(coupling))


def random_coupled(seed, integers=False):
    """Three blocks under three coupling rows of any sense. Some columns lack a bound, so blocks have rays, and the
    whole may be unbounded. A few are infeasible."""
    random = np.random.default_rng(seed)
    blocks = linalg.block_diag(*random.integers(-2, 4, (3, 2, 3)))
    matrix = np.vstack([random.integers(-1, 4, (3, 9)) * (random.random((3, 9)) < 0.7), blocks])
    integer = integers & (random.random(9) < 0.5)
    upper = np.where((random.random(9) < 0.5) & ~integer, np.inf, 4.0)
    activity = matrix @ random.integers(0, 3, 9) + (random.random(9) < 0.2) * random.normal(0, 8, 9)
    kind = random.choice(3, 9, p=[0.5, 0.35, 0.15])
    row_lower, row_upper = np.where(kind == 0, -np.inf, activity), np.where(kind == 1, np.inf, activity + (kind == 0))
    lower = np.where((random.random(9) < 0.15) & ~integer, -np.inf, 0)
    cost = random.uniform(-4, 3, 9).round(1)
    return coupled(matrix, cost, lower, upper, row_lower, row_upper, integer=integer, offset=50.0, coupling=range(3))


def verdict(program):
    """Of a program with one stage, by SciPy: its optimum, "infeasible" or "unbounded"."""
    stage = program.nodes[0].stage
    limits = {
        "constraints": (stage.matrix, stage.row_lower, stage.row_upper),
        "bounds": (stage.lower, stage.upper),
        "integrality": stage.integer,
    }
    if optimize.milp(0 * stage.cost, **limits).status:
        return "infeasible"
    found = optimize.milp(stage.cost, options={"mip_rel_gap": 1e-9}, **limits)
    return "unbounded" if found.status else found.fun + stage.offset


def assert_feasible(program, solution):
    """Each visit keeps its own limits from the state that its parent left, and the costs add up to the upper bound."""
    plan, total, outgoing = solution.plan, 0.0, []
    for level, primal, reach in zip(plan.tree.levels, plan.primal, plan.tree.reach, strict=True):
        incoming, outgoing = outgoing, []
        for visit, node in enumerate(program.nodes[position] for position in level.node):
            stage = node.stage.patched(node.entries, node.realise(level.choices[visit : visit + 1])[0])
            x = primal[visit, : stage.columns]
            assert x == pytest.approx(x.clip(stage.lower, stage.upper), abs=1e-6)
            assert stage.matrix @ x == pytest.approx(
                (stage.matrix @ x).clip(stage.row_lower, stage.row_upper), abs=1e-6
            )
            assert x[stage.integer] == pytest.approx(x[stage.integer].round(), abs=1e-6)
            if incoming:
                assert x[stage.state_in] == pytest.approx(incoming[level.parent[visit]], abs=1e-6)
            outgoing.append(x[stage.state_out])
            total += reach[visit] * (stage.cost @ x + stage.offset)
    assert total == pytest.approx(solution.upper_bound, rel=1e-7, abs=1e-7)
    assert plan.expected_cost == pytest.approx(total, rel=1e-7, abs=1e-7)


def assert_duals_prove(program, solution):
    """The duals are optimal for the whole problem, with its integers fixed: their bound is the plan's cost."""
    plan = solution.plan
    stacked = stack(program, plan.tree)
    stage = stacked.stage
    dual, primal = np.zeros(stage.rows + 1), np.zeros(stage.columns + 1)
    for depth, reach in enumerate(plan.tree.reach):
        dual[stacked.rows[depth]] = plan.dual[depth] * reach[:, None]
        primal[stacked.columns[depth]] = plan.primal[depth]
    dual, primal = dual[:-1], primal[:-1]
    assert not np.isnan(dual).any()
    lower, upper = (np.where(stage.integer, primal, bound) for bound in (stage.lower, stage.upper))

    def least(prices, low, high):
        return prices @ np.where(prices > 1e-8, low, np.where(prices < -1e-8, high, 0))

    bound = least(dual, stage.row_lower, stage.row_upper) + least(stage.cost - dual @ stage.matrix, lower, upper)
    assert bound + stage.offset == pytest.approx(solution.upper_bound, rel=1e-6, abs=1e-6)
