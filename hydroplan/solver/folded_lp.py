"""A last stage in which each row with one column of its own is a bound on that column.

Once the state is known, "output ≤ availability × what was built" is such a row. They are most of the rows of a week
of hours, and the simplex method pays for every row but hardly for a bound. Answers and bases are those of the whole.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hydroplan.arrays import Floats, Ints
from hydroplan.program.stage import Stage
from hydroplan.solver.batch import AT_LOWER, AT_UPPER, AT_ZERO, BASIC, INFEASIBLE, OPTIMAL, Answers, Basis, Batch
from hydroplan.solver.cuts import CutPool
from hydroplan.solver.highs import TOLERANCE, WARM, Lp
from hydroplan.solver.stage_lp import HAIR, StageLp
from hydroplan.solver.trickling import Trickler, kernel_loads
from hydroplan.solver.trickling.crossover import pays

LEAST_FOLDED_ROWS, LEAST_FOLDED_SHARE = 300, 0.25
ONLY_LP, NO_STATE, NO_CUTS = np.zeros(1, dtype=np.int64), np.empty((1, 0)), CutPool(0, 0)


def folds(stage: Stage) -> bool:
    """Whether it pays."""
    return int((_own_counts(stage) == 1).sum()) >= max(LEAST_FOLDED_ROWS, LEAST_FOLDED_SHARE * stage.rows)


def _own_counts(stage: Stage) -> Ints:
    return np.bincount(stage.matrix.indices[stage.own[stage.coefficient_columns]], minlength=stage.rows)


class Posed(NamedTuple):
    """The stage at one state."""

    data: Floats  # of the whole stage
    folded: Floats  # of the smaller one
    pivot: Floats  # by folded row: the coefficient of its column
    source: Ints  # (lower and upper, own column): which folded row gives that bound; -1 for none


class Optimum(NamedTuple):
    """Of the smaller LP."""

    value: float
    primal: Floats
    dual: Floats
    status: Ints | None  # as in a `Basis`


class FoldedLp:
    """It serves as a `StageLp` does, and leaves to `whole()` whatever is out of the ordinary."""

    def __init__(self, stage: Stage, whole: Callable[[], StageLp]) -> None:
        self.stage, self._whole = stage, whole
        row_of, column_of = stage.matrix.indices, stage.coefficient_columns
        is_folded, is_own = _own_counts(stage) == 1, stage.own[column_of]
        self.columns, self.rows = np.flatnonzero(stage.own), np.flatnonzero(~is_folded)
        self._kept, self._pivots, self._of_states = (
            np.flatnonzero(which) for which in (is_own & ~is_folded[row_of], is_own & is_folded[row_of], ~is_own)
        )
        self._folded_rows, self._bounded = row_of[self._pivots], np.searchsorted(self.columns, column_of[self._pivots])
        position = np.zeros(stage.columns, dtype=int)
        position[stage.state_in] = np.arange(len(stage.state_in))
        self._state_rows, self._states = row_of[self._of_states], position[column_of[self._of_states]]
        starts = np.searchsorted(column_of[self._kept], np.append(self.columns, stage.columns))
        pattern = stage.matrix.data[self._kept], np.searchsorted(self.rows, row_of[self._kept]), starts
        parts = {name: getattr(stage, name)[self.columns] for name in ("cost", "lower", "upper", "integer")}
        parts |= {name: getattr(stage, name)[self.rows] for name in ("row_lower", "row_upper")}
        matrix = sparse.csc_array(pattern, (len(self.rows), len(self.columns)))
        self.small = replace(stage, matrix=matrix, state_in=starts[:0], state_out=starts[:0], **parts)
        self._basis: Basis | None = None
        self.trickles = False  # whether to try the kernel before HiGHS
        self.trickled = 0  # LPs that it has certified since `start`

    def start(self, entries: Ints, cuts: CutPool, basis: Basis | None) -> None:
        self._entries, self._cuts, self._basis = entries, cuts, basis
        self.trickled, self._highs_has_basis = 0, False

    def solve(self, values: Floats, state: Floats, answers: Answers, row: int) -> None:
        if posed := self._pose(values, state):
            status, found = OPTIMAL, self._on_kernel(posed) if self.trickles else None
            if not found:
                status, found = self._on_highs(posed)
            if found:
                return self._write(posed, found, state, answers, row)
            if status == INFEASIBLE and self._measure_violation(posed, answers, row):
                return None
        whole = self._whole()
        whole.start(self._entries, self._cuts, self._basis)
        return whole.solve(values, state, answers, row)

    def basis(self) -> Basis | None:
        """Where the latest ordinary solve ended."""
        return self._basis

    @cached_property
    def lp(self) -> Lp:
        return Lp(self.small, **WARM)

    @cached_property
    def _kernel(self) -> Trickler | None:
        return Trickler(self.small, 0) if pays(self.small, 0) and kernel_loads() else None

    def _on_kernel(self, posed: Posed) -> Optimum | None:
        if not self._kernel:
            return None
        small, entries = self.small, np.flatnonzero(posed.folded != self.small.data)
        batch = Batch(entries, posed.folded[None, entries], NO_STATE, ONLY_LP, ONLY_LP, ONLY_LP)
        start = Basis(self._folded_status(self._basis or Basis.of_slacks(self.stage)), np.empty(0, dtype=np.int32))
        found = Answers.blank(small, 0, 1, detail=True)
        certified, end = self._kernel.solve(batch, NO_CUTS, start, found, 0)
        if not certified:
            return None
        self.trickled, self._highs_has_basis = self.trickled + 1, False
        return Optimum(found.value[0], found.primal[0], found.dual[0], end.status)

    def _on_highs(self, posed: Posed) -> tuple[int, Optimum | None]:
        """With no optimum where the answer is in doubt."""
        lp, at, count = self.lp, self.small.layout, len(self.columns)
        if not self._highs_has_basis:
            self._start(lp)
            self._highs_has_basis = True
        if (ending := self._run(lp, posed.folded)) != OPTIMAL:
            return ending, None
        found, status = lp.highs.getSolution(), None
        if lp.doubt(values := np.fromiter(found.col_value, float, count)) > 1:
            return ending, None
        if lp.highs.getNumNz() and lp.highs.getBasis().valid:
            # HiGHS hands over each vector as a list, which takes longer than to work it out.
            value = np.concatenate([values, lp.matrix @ values])
            lower, upper = lp.data[at.lower.start : at.row_lower.stop], lp.data[at.upper.start : at.row_upper.stop]
            status = np.where(upper - value < value - lower, AT_UPPER, np.where(np.isfinite(lower), AT_LOWER, AT_ZERO))
            basic = lp.highs.getBasicVariables()[1]
            status[np.where(basic >= 0, basic, count - 1 - basic)] = BASIC
        primal = np.clip(values, posed.folded[at.lower], posed.folded[at.upper])
        return ending, Optimum(lp.value, primal, np.array(found.row_dual), status)

    def _folded_status(self, basis: Basis) -> Ints:
        columns, rows = basis.status[self.columns], basis.status[self.stage.columns :]
        tight = np.flatnonzero(rows[self._folded_rows] != BASIC)
        rises = (rows[self._folded_rows[tight]] == AT_UPPER) == (self.stage.matrix.data[self._pivots[tight]] > 0)
        columns[self._bounded[tight]] = np.where(rises, AT_UPPER, AT_LOWER)
        return np.concatenate([columns, rows[self.rows]])

    def _start(self, lp: Lp) -> None:
        if self._basis is None:
            lp.start_afresh()
            return
        columns, rows = np.split(self._folded_status(self._basis), [len(self.columns)])
        lp.start_from(np.pad(columns, (0, lp.highs.getNumCol() - len(columns))), rows)

    def _run(self, lp: Lp, data: Floats) -> int:
        at, differs = self.small.layout, lp.data != data
        columns = np.flatnonzero(differs[at.lower] | differs[at.upper])
        lp.bound(columns, data[at.lower][columns], data[at.upper][columns])
        differs[at.lower] = differs[at.upper] = False
        lp.patch(entries := np.flatnonzero(differs), data[entries])
        return lp.run()

    def _pose(self, values: Floats, state: Floats) -> Posed | None:
        """None where a folded row has lost its column, or leaves it no room."""
        stage, at = self.stage, self.stage.layout
        data = stage.data.copy()
        data[self._entries] = values
        coefficient = data[at.coefficient]
        if not (pivot := coefficient[self._pivots]).all():
            return None
        given = np.bincount(self._state_rows, coefficient[self._of_states] * state[self._states], stage.rows)
        row_lower, row_upper = data[at.row_lower] - given, data[at.row_upper] - given
        one, other = row_lower[self._folded_rows] / pivot, row_upper[self._folded_rows] / pivot
        lower, upper = data[at.lower][self.columns], data[at.upper][self.columns]
        source = np.full((2, len(self.columns)), -1)
        for side, (bounds, tighten, limits) in enumerate(
            ((lower, np.maximum, np.minimum(one, other)), (upper, np.minimum, np.maximum(one, other)))
        ):
            before = bounds.copy()
            tighten.at(bounds, self._bounded, limits)
            giving = np.flatnonzero((limits == bounds[self._bounded]) & (limits != before[self._bounded]))
            source[side, self._bounded[giving]] = giving
        if (lower > upper + TOLERANCE).any():
            return None
        parts = (
            data[at.cost][self.columns],
            lower,
            row_lower[self.rows],
            np.maximum(lower, upper),
            row_upper[self.rows],
        )
        return Posed(data, np.concatenate([*parts, coefficient[self._kept], data[-1:]]), pivot, source)

    def _write(self, posed: Posed, found: Optimum, state: Floats, answers: Answers, row: int) -> None:
        stage, small, primal = self.stage, self.small, np.empty(self.stage.columns)
        primal[stage.state_in], primal[self.columns] = state, found.primal
        answers.status[row], answers.value[row] = OPTIMAL, found.value
        answers.cost[row] = posed.data[stage.layout.cost] @ primal + posed.data[-1]
        answers.state_out[row] = primal[stage.state_out]
        paid = posed.folded[small.layout.coefficient] * found.dual[small.matrix.indices]
        reduced = posed.folded[small.layout.cost] - np.bincount(small.coefficient_columns, paid, small.columns)
        self._write_duals(posed, found.dual, reduced, answers, row)
        if len(answers.primal):
            answers.primal[row] = primal
        if found.status is not None:
            self._keep_basis(posed, found.status)

    def _write_duals(self, posed: Posed, row_dual: Floats, reduced: Floats, answers: Answers, row: int) -> None:
        """A folded row takes the reduced cost of the column whose bound it gives."""
        stage, dual = self.stage, np.zeros(self.stage.rows)
        giver = np.where(reduced > 0, posed.source[0], posed.source[1])
        columns = np.flatnonzero(giver >= 0)
        dual[self.rows], dual[self._folded_rows[giver[columns]]] = (
            row_dual,
            reduced[columns] / posed.pivot[giver[columns]],
        )
        paid = posed.data[stage.layout.coefficient][self._of_states] * dual[self._state_rows]
        answers.slope[row] = -np.bincount(self._states, paid, len(stage.state_in))
        if len(answers.dual):
            answers.dual[row], answers.cuts[row], answers.cut_weights[row] = dual, -1, 0

    def _keep_basis(self, posed: Posed, own: Ints) -> None:
        """A column that rests on a folded row's bound is basic in the whole, and that row is not."""
        stage, count = self.stage, len(self.columns)
        status = Basis.of_slacks(stage).status
        status[self.columns], status[stage.columns + self.rows] = own[:count], own[count:]
        for side, giver in zip((AT_LOWER, AT_UPPER), posed.source, strict=True):
            columns = np.flatnonzero((own[:count] == side) & (giver >= 0))
            status[self.columns[columns]] = BASIC
            rows = stage.columns + self._folded_rows[giver[columns]]
            status[rows] = np.where(posed.pivot[giver[columns]] > 0, side, AT_LOWER + AT_UPPER - side)
        self._basis = Basis(status, np.empty(0, dtype=np.int32))

    @cached_property
    def _elastic(self) -> Lp:
        """With no costs, where any row that is not folded may be broken at a price of 1."""
        elastic, unit, count = Lp(self.small, **WARM), sparse.eye_array(len(self.rows)), 2 * len(self.rows)
        elastic.add_columns(
            np.ones(count), np.zeros(count), np.full(count, np.inf), sparse.hstack([unit, -unit], "csc")
        )
        return elastic

    def _measure_violation(self, posed: Posed, answers: Answers, row: int) -> bool:
        """False, with nothing written, unless the stage is plainly infeasible."""
        data = posed.folded.copy()
        data[self.small.layout.cost] = data[-1] = 0
        self._start(elastic := self._elastic)
        if self._run(elastic, data) != OPTIMAL or elastic.value <= HAIR:
            return False
        _, dual, reduced = elastic.solution()
        answers.status[row], answers.value[row] = INFEASIBLE, elastic.value
        self._write_duals(posed, dual, reduced[: len(self.columns)], answers, row)
        return True
