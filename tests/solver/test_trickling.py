"""The trickling kernel against HiGHS, on random LPs. Whatever it certifies must be right."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from hydroplan.program.stage import Stage
from hydroplan.solver.batch import AT_LOWER, BASIC, OPTIMAL, Answers, Basis, Batch
from hydroplan.solver.cuts import FEASIBILITY, CutPool
from hydroplan.solver.trickling import Trickler, form

BOUNDS = ("lower", "upper", "row_lower", "row_upper")
EVERYTHING = (*BOUNDS, "cost", "coefficient", "offset")


def make_stage(matrix, cost, lower, upper, row_lower, row_upper, state_in=(), state_out=(), offset=0.0):
    rows, columns = np.shape(matrix)
    numbers = (np.array(part, dtype=float) for part in (cost, lower, upper, row_lower, row_upper))
    states = (np.array(part, dtype=np.int64) for part in (state_in, state_out))
    matrix = sparse.csc_array(np.array(matrix, dtype=float))
    return Stage(matrix, *numbers, offset, np.zeros(columns, bool), *states, np.arange(columns), np.arange(rows))


def slack_basis(stage):
    return Basis(np.repeat(np.int8([AT_LOWER, BASIC]), [stage.columns, stage.rows]), np.int32([]))


@dataclass
class Problem:
    stage: Stage
    cuts: CutPool
    batch: Batch

    def lp(self, index):
        """LP `index` of the batch, as a stage with its state fixed."""
        stage = self.stage.patched(self.batch.entries, self.batch.values[self.batch.values_of[index]])
        stage.lower[stage.state_in] = stage.upper[stage.state_in] = self.batch.states[self.batch.state_of[index]]
        return stage

    def solve(self, basis=None, start=0, detail=True, trickler=None):
        answers = Answers.blank(self.stage, self.cuts.groups, len(self.batch.order), detail)
        trickler = trickler or Trickler(self.stage, self.cuts.groups)
        return *trickler.solve(self.batch, self.cuts, basis or slack_basis(self.stage), answers, start), answers


def random_problem(
    seed, changing=BOUNDS, degenerate=False, spread=0.0, groups=1, walls=0, free=0.1, loose=True, size=12,
    most_links=10, most_cuts=30,
):  # fmt: skip
    """LPs around a feasible point. `spread` is the decades of bad scaling, and `walls` counts feasibility cuts."""
    rng = np.random.default_rng(seed)

    def draw(*shape):
        return rng.integers(-2, 3, shape).astype(float) if degenerate else rng.normal(size=shape)

    def around(centre, missing):
        gaps = np.abs(draw(2, len(centre))) * (rng.random(len(centre)) > 0.15)
        gaps[rng.random(gaps.shape) < missing] = np.inf
        return centre - gaps[0], centre + gaps[1]

    rows, own, states = rng.integers(size), rng.integers(1, 2 * size), rng.integers(7)
    columns = states + own
    matrix = draw(rows, columns) * (rng.random((rows, columns)) < min(0.4, 5 / size))
    point, cost = draw(columns), draw(columns) * (np.arange(columns) >= states)
    lower, upper = around(point, free)
    row_lower, row_upper = around(matrix @ point, 0.3)
    state_out = rng.permutation(columns)[: rng.integers(most_links)]  # some pass through
    if loose:  # any row can be broken at a price
        matrix = np.hstack([matrix, np.eye(rows), -np.eye(rows)])
        cost = np.append(cost, np.full(2 * rows, rng.choice([10.0, 1e4])))
        lower, upper = np.append(lower, np.zeros(2 * rows)), np.append(upper, np.full(2 * rows, np.inf))
    by_row, by_column = (10 ** rng.uniform(-spread, spread, count) for count in matrix.shape)
    stage = make_stage(
        by_row[:, None] * matrix * by_column, cost * by_column, lower / by_column, upper / by_column,
        row_lower * by_row, row_upper * by_row, range(states), state_out, offset=3.0,
    )  # fmt: skip

    cuts = CutPool(len(state_out), groups)
    for group in rng.permutation([*range(groups)] * rng.integers(1, most_cuts) + [FEASIBILITY] * walls):
        slope = draw(len(state_out))
        height = -abs(draw(1)[0]) if group == FEASIBILITY else 1e4 + draw(1)[0]
        cuts.add(height - slope @ point[state_out], slope * by_column[state_out], group)

    # A variable's two bounds move together, and now and then one vanishes.
    count, layout = 6, stage.layout
    data = np.tile(stage.data, (count, 1))
    for low, high, unit in ((layout.lower, layout.upper, 1 / by_column), (layout.row_lower, layout.row_upper, by_row)):
        shift = draw(count, len(unit)) * unit * (rng.random(len(unit)) < 0.3) / 2
        data[:, low] += shift
        data[:, high] = np.where(rng.random(shift.shape) < free / 3, np.inf, data[:, high] + shift)
    for part in (layout.cost, layout.coefficient, layout.offset):
        data[:, part] *= 1 + draw(*data[:, part].shape) * (rng.random(data[:, part].shape) < 0.1) / 2
    chosen = np.zeros(len(stage.data), bool)
    for name in changing:
        if name == "state_coefficient":
            chosen[layout.coefficient] = stage.coefficient_columns < states
        else:
            chosen[getattr(layout, name)] = True
    entries = np.flatnonzero(chosen)
    trial_states = (point[:states] + draw(3, states) / 2) / by_column[:states]
    picks = rng.integers(count, size=count), rng.integers(3, size=count), rng.permutation(count)
    return Problem(stage, cuts, Batch(entries, np.ascontiguousarray(data[:, entries]), trial_states, *picks))


def optimum(lp, cuts):
    """By HiGHS, with every cut as a row. None if there is no optimum."""
    count, groups = cuts.count, cuts.groups
    cut_rows = np.zeros((count, lp.columns + groups))
    cut_rows[:, lp.state_out] = cuts.slope[:, :count].T
    cut_rows[:, lp.columns :] -= cuts.group[:count, None] == np.arange(groups)
    rows = LinearConstraint(
        np.vstack([np.pad(lp.matrix.toarray(), ((0, 0), (0, groups))), cut_rows]),
        np.append(lp.row_lower, np.full(count, -np.inf)),
        np.append(lp.row_upper, -cuts.intercept[:count]),
    )
    free = np.full(groups, np.inf)
    bounds = Bounds(np.append(lp.lower, -free), np.append(lp.upper, free))
    found = milp(np.append(lp.cost, np.ones(groups)), constraints=rows, bounds=bounds, options={"presolve": False})
    return found.fun + lp.offset if found.success else None


def least(prices, lower, upper):
    """The least of prices · x between bounds."""
    priced = np.abs(prices) > 2e-8
    return prices[priced] @ np.where(prices > 0, lower, upper)[priced]


def check_answer(lp, cuts, answers, index):
    """The point is feasible and attains the value, and the duals prove that none is cheaper."""
    x, dual, value = answers.primal[index], answers.dual[index], answers.value[index]
    close = {"rel": 1e-8, "abs": 1e-5}
    assert answers.status[index] == OPTIMAL
    for lower, level, upper in ((lp.lower, x, lp.upper), (lp.row_lower, lp.matrix @ x, lp.row_upper)):
        assert np.all(np.maximum(lower - level, level - upper) <= 1e-7 + 1e-11 * np.abs(level))
    assert np.array_equal(answers.state_out[index], x[lp.state_out])
    heights, group_of = (
        cuts.intercept[: cuts.count] + x[lp.state_out] @ cuts.slope[:, : cuts.count],
        cuts.group[: cuts.count],
    )
    assert np.all(heights[group_of == FEASIBILITY] <= 1e-7)
    future = sum(heights[group_of == group].max() for group in range(cuts.groups))
    assert answers.cost[index] == pytest.approx(lp.cost @ x + lp.offset, **close)
    assert value == pytest.approx(answers.cost[index] + future, **close)

    used = answers.cuts[index] >= 0
    tight, weights = answers.cuts[index][used], answers.cut_weights[index][used]
    assert np.all(weights > 0)
    assert not answers.cut_weights[index][~used].any()
    for group in range(cuts.groups):
        assert weights[cuts.group[tight] == group].sum() == pytest.approx(1, abs=1e-7)
    reduced = lp.cost - lp.matrix.T @ dual
    reduced[lp.state_out] += cuts.slope[:, tight] @ weights
    assert answers.slope[index] == pytest.approx(reduced[lp.state_in], rel=1e-9, abs=1e-7)
    floor = least(reduced, lp.lower, lp.upper) + least(dual, lp.row_lower, lp.row_upper)
    assert value == pytest.approx(floor + weights @ cuts.intercept[tight] + lp.offset, **close)


def compare(problem, basis=None):
    """Check every certified answer, skipping the others. Returns how many were certified, and how many are solvable."""
    order, start, certified, solvable = problem.batch.order, 0, 0, 0
    while start < len(order):
        stop, basis, answers = problem.solve(basis, start)
        for index in order[start:stop]:
            lp = problem.lp(index)
            check_answer(lp, problem.cuts, answers, index)
            assert answers.value[index] == pytest.approx(optimum(lp, problem.cuts), rel=1e-7, abs=1e-5)
        if stop > start:
            assert np.sum(basis.status == BASIC) + problem.cuts.groups == problem.stage.rows + len(basis.cuts)
        certified += stop - start
        solvable += stop - start + (stop < len(order) and optimum(problem.lp(order[stop]), problem.cuts) is not None)
        start = stop + 1
    return certified, solvable


KINDS = {
    "bounds": {},
    "degenerate": {"degenerate": True, "changing": EVERYTHING},
    "badly scaled": {"spread": 2.0},
    "often infeasible": {"loose": False, "walls": 3},
    "often unbounded": {"free": 0.4, "changing": EVERYTHING},
    "last stage": {"groups": 0, "walls": 2},
    "several groups": {"groups": 4, "walls": 2, "degenerate": True},
    "costs": {"changing": ("cost", "offset")},
    "state coefficients": {"changing": ("state_coefficient",)},
    "coefficients": {"changing": ("coefficient",)},
    "larger": {"size": 50, "free": 0.02},
    "many tight cuts": {"size": 30, "free": 0, "most_links": 60, "most_cuts": 150},
}


@pytest.mark.parametrize("kind", KINDS)
def test_certifies_nearly_all_solvable_lps_and_nothing_wrong(kind, monkeypatch):
    counts = []
    for seed in range(26):
        monkeypatch.setattr(form, "LARGEST_TABLEAU", 10**4 * (seed % 2))
        counts.append(compare(random_problem(seed, **KINDS[kind])))
    certified, solvable = np.sum(counts, axis=0)
    assert solvable >= 20
    assert certified >= 0.98 * solvable


def test_scaling_over_ten_decades_changes_no_certified_value():
    """HiGHS itself goes astray on these, so it is given the same LPs well scaled."""
    compared = 0
    for seed in range(30):
        scaled, plain = random_problem(seed, spread=5.0), random_problem(seed)
        stop, _, answers = scaled.solve()
        for index in scaled.batch.order[:stop]:
            assert answers.value[index] == pytest.approx(optimum(plain.lp(index), plain.cuts), rel=1e-8)
            compared += 1
    assert compared > 80
