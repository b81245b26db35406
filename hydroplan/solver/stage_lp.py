"""A stage with its future, on HiGHS. Only the cuts that matter are loaded, and an answer honours them all."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from hydroplan.arrays import Floats, Ints
from hydroplan.errors import SolverError
from hydroplan.program.stage import Stage
from hydroplan.solver.batch import (
    AT_LOWER,
    AT_UPPER,
    AT_ZERO,
    BASIC,
    INFEASIBLE,
    OPTIMAL,
    TRIAL,
    UNBOUNDED,
    Answers,
    Basis,
)
from hydroplan.solver.cuts import FEASIBILITY, CutPool
from hydroplan.solver.highs import LOOSE, SCALE_HINT, STOPPED, TOLERANCE, WARM, Lp, checked

NEWEST_CUTS = 12  # loaded beside the tight ones, since they were made near where the stage now is
INTEGER_ROUNDS = 20  # times as many with integers, where loading one more cut costs a whole search
VIOLATED_CUTS = 6  # loaded at a time, besides each group's most violated
# A state on a feasibility cut meets it only to the tolerance. A violation this small is that, and no new finding.
HAIR = 20 * TOLERANCE
GRACE_S = 2.0  # that a search for whole numbers may take even when the run is overdue
GRAVE_DOUBT = 1e3  # times the tolerance. Less is put up with, where even a careful solve does no better.
STEEPEST = 2.0**10  # slope in a cut's row
STATE_BOX = 1e6  # how far a state may run while the cuts cannot yet hold it


class StageLp:
    """Serves every node of one stage. After `start`, what it does depends on nothing that came before."""

    def __init__(self, stage: Stage, groups: int, integer_gap: float | None = None) -> None:
        """With an `integer_gap`, the stage's integers are kept."""
        self.stage, self.groups = stage, groups
        self.lp = Lp(stage, integers=True, mip_rel_gap=integer_gap) if integer_gap is not None else Lp(stage, **WARM)
        self.futures = stage.columns + np.arange(groups)
        self.lp.add_columns(np.ones(groups), np.zeros(groups), np.zeros(groups))
        self.entries: Ints = np.empty(0, dtype=int)
        self.loaded: Ints = np.empty(0, dtype=np.int32)
        self.cuts = CutPool(len(stage.state_out), groups)
        self.values: Floats = np.empty(0)
        self._began = 0.0  # the latest solve
        self._elastic_cuts: Ints | None = None  # those in the elastic LP, once it is in use since `start`

    def stop_when(self, overdue: Callable[[], bool]) -> None:
        """Then a search makes do with the best solution so far. Its value is still what it has proved."""

        def stop_if_due(event: Any) -> None:
            late = time.perf_counter() > self._began + GRACE_S and overdue()
            event.interrupt(late and math.isfinite(event.data_out.mip_primal_bound))

        self.lp.highs.cbMipInterrupt.subscribe(stop_if_due)

    def start(self, entries: Ints, cuts: CutPool, basis: Basis | None) -> None:
        stage, lp = self.stage, self.lp
        if entries is not self.entries:
            stale = np.setdiff1d(self.entries, entries, assume_unique=True)
            lp.patch(stale, stage.data[stale])
        self.entries, self.cuts, self._elastic_cuts = entries, cuts, None
        checked(lp.highs.deleteRows(len(self.loaded), stage.rows + np.arange(len(self.loaded))))
        self.loaded = self.loaded[:0]
        free = np.full(self.groups, np.inf)
        free[list(cuts.unbounded_groups)] = 0
        checked(lp.highs.changeColsBounds(self.groups, self.futures, -free, free))
        newest = (NEWEST_CUTS + self.groups) * (INTEGER_ROUNDS if lp.integers else 1)
        if basis is None:
            self._load(np.arange(cuts.count))
        else:
            self._load(np.union1d(basis.cuts, np.arange(max(cuts.count - newest, 0), cuts.count)))
        if basis is None or lp.integers:
            lp.start_afresh()
            return
        lp.start_from(
            np.concatenate([basis.status[: stage.columns], np.where(free > 0, BASIC, AT_LOWER)]),
            np.concatenate(
                [basis.status[stage.columns :], np.where(np.isin(self.loaded, basis.cuts), AT_LOWER, BASIC)]
            ),
        )

    def solve(self, values: Floats, state: Floats, answers: Answers, row: int) -> None:
        """Write the answer for these data and this incoming state."""
        stage, lp = self.stage, self.lp
        self._began = time.perf_counter()
        lp.patch(self.entries, values)
        lp.bound(stage.state_in, state, state)
        status = self._run()
        if status == INFEASIBLE and not lp.integers:
            self._measure_violation(values, state, answers, row)
            if answers.value[row] <= HAIR:
                with lp.using(LOOSE):
                    lp.highs.clearSolver()
                    status = self._run()
        if status == UNBOUNDED and self.groups:
            status = self._run_in_box()
        answers.status[row] = TRIAL if status == OPTIMAL and self.cuts.unbounded_groups else status
        if status in (OPTIMAL, TRIAL):
            self._write(answers, row)

    def basis(self) -> Basis | None:
        """Where the last solve ended, if it was a linear one that found a solution."""
        stage, lp, at = self.stage, self.lp, self.stage.layout
        if lp.integers or not lp.has_solution or not lp.highs.getBasis().valid:
            return None
        solution = lp.highs.getSolution()
        value = np.array(solution.col_value[: stage.columns] + solution.row_value[: stage.rows])
        lower, upper = lp.data[at.lower.start : at.row_lower.stop], lp.data[at.upper.start : at.row_upper.stop]
        status = np.where(upper - value < value - lower, AT_UPPER, np.where(np.isfinite(lower), AT_LOWER, AT_ZERO))
        basic = lp.highs.getBasicVariables()[1] if lp.highs.getNumNz() else -1 - np.arange(lp.highs.getNumRow())
        rows = -1 - basic[basic < 0]
        status[basic[(basic >= 0) & (basic < stage.columns)]] = BASIC
        status[stage.columns + rows[rows < stage.rows]] = BASIC
        return Basis(status.astype(np.int8), np.delete(self.loaded, rows[rows >= stage.rows] - stage.rows))

    def _run(self) -> int:
        """Solve, load the cuts that the solution breaks, and again until it breaks none."""
        lp, cuts = self.lp, self.cuts
        while True:
            status = lp.run()
            if status == STOPPED and lp.integers:
                status = OPTIMAL
            if status == UNBOUNDED and len(self.loaded) < cuts.count:
                self._load(np.setdiff1d(np.arange(cuts.count), self.loaded))
                continue
            if status == UNBOUNDED and not lp.integers:
                status = lp.retry()  # beside very steep cuts, a warm solve can see a ray where there is none
            if status == OPTIMAL:
                status = self._read_sound_solution()
            if status != OPTIMAL:
                return status
            if len(self.loaded) == cuts.count:
                return status
            group = cuts.group[: cuts.count]
            violation = cuts.heights(self.values[self.stage.state_out]) - np.append(self.values[self.futures], 0)[group]
            violation[self.loaded] = 0
            broken = np.flatnonzero(violation > TOLERANCE)
            if not len(broken):
                return status
            broken = broken[np.argsort(-violation[broken], kind="stable")]
            self._load(np.union1d(broken[:VIOLATED_CUTS], broken[np.unique(group[broken], return_index=True)[1]]))

    def _read_sound_solution(self) -> int:
        """Among nearly parallel cuts HiGHS's factor can wear out, and it then calls a wrong point optimal.

        A cut from there would cut off the optimum for good. So factorise again, and failing that, start from nothing.
        """
        lp = self.lp
        for remedy in (lp.run_refactored, lp.retry, None):
            self.found = lp.highs.getSolution()
            self.values, self.value = np.array(self.found.col_value), lp.lower_bound
            doubt = 0.0 if lp.integers else lp.doubt(self.values[: self.stage.columns])
            if doubt <= (1 if remedy else GRAVE_DOUBT):
                return OPTIMAL
            if remedy and (status := remedy()) != OPTIMAL:
                return status
        raise SolverError(f"HiGHS gave an answer for a stage that does not stand up to a check. {SCALE_HINT}")

    def _run_in_box(self) -> int:
        """The stage may be unbounded only because cuts are missing. A far trial point will supply them."""
        lp, at = self.lp, self.stage.layout
        columns = self.stage.state_out[self.stage.own[self.stage.state_out]]
        lower, upper = lp.data[at.lower][columns], lp.data[at.upper][columns]
        status = INFEASIBLE
        for box in (STATE_BOX, 1e3 * STATE_BOX):
            if status == INFEASIBLE:
                lp.bound(columns, np.clip(-box, lower, upper), np.clip(box, lower, upper))
                status = self._run()
        lp.bound(columns, lower, upper)
        return TRIAL if status == OPTIMAL else UNBOUNDED

    def _load(self, cuts: Ints) -> None:
        if len(cuts):
            lower, upper, rows = _cut_rows(self.stage, self.cuts, cuts, self.stage.columns + self.cuts.group[cuts])
            shrink = _shrink(self.cuts, cuts)
            rows.data *= np.repeat(shrink, np.diff(rows.indptr))
            self.lp.add_rows(lower * shrink, upper, rows)
            self.loaded = np.concatenate([self.loaded, cuts], dtype=np.int32)

    def _write(self, answers: Answers, row: int) -> None:
        stage, data, at = self.stage, self.lp.data, self.stage.layout
        primal = self.values[: stage.columns]
        if self.lp.integers:
            primal[stage.integer] = primal[stage.integer].round()
        # A state a hair outside its bounds could make the next stage infeasible.
        primal = np.minimum(np.maximum(primal, data[at.lower]), data[at.upper])
        answers.value[row], answers.cost[row] = self.value, data[at.cost] @ primal + data[-1]
        answers.state_out[row] = primal[stage.state_out]
        answers.slope[row] = np.array(self.found.col_dual)[stage.state_in]
        if len(answers.primal):
            answers.primal[row] = primal
            dual = np.array(self.found.row_dual)
            dual[stage.rows :] *= _shrink(self.cuts, self.loaded)
            _write_duals(answers, row, dual, self.loaded)

    @cached_property
    def _elastic(self) -> Lp:
        """The stage with no costs, where any row may be broken at a price of 1."""
        stage = self.stage
        elastic = Lp(replace(stage, cost=np.zeros(stage.columns), offset=0.0), solver="simplex")
        slacks = sparse.hstack([sparse.eye_array(stage.rows), -sparse.eye_array(stage.rows)], format="csc")
        count = 2 * stage.rows + 1  # the last is for the feasibility cuts
        slacks.resize(stage.rows, count)
        elastic.add_columns(np.ones(count), np.zeros(count), np.full(count, np.inf), slacks)
        return elastic

    def _measure_violation(self, values: Floats, state: Floats, answers: Answers, row: int) -> None:
        stage, elastic = self.stage, self._elastic
        if self._elastic_cuts is None:
            self._elastic_cuts = self._start_elastic()
        cuts = self._elastic_cuts
        limits = (self.entries >= stage.layout.lower.start) & (self.entries < stage.layout.offset.start)
        elastic.patch(self.entries[limits], values[limits])
        elastic.bound(stage.state_in, state, state)
        # Bounds that cross are infeasible from every state, which is the cut 0 ≥ 1.
        value, dual, reduced = 1.0, np.zeros(stage.rows + len(cuts)), np.zeros(stage.columns)
        if elastic.run() == OPTIMAL:
            value, (_, dual, reduced) = elastic.value, elastic.solution()
        answers.value[row], answers.slope[row] = value, reduced[stage.state_in]
        if len(answers.dual):
            _write_duals(answers, row, dual, cuts)

    def _start_elastic(self) -> Ints:
        """Undo its last use, and load the feasibility cuts, which are returned."""
        stage, elastic = self.stage, self._elastic
        stale = np.flatnonzero(elastic.data != elastic.stage.data)
        elastic.patch(stale, elastic.stage.data[stale])
        old = np.arange(stage.rows, elastic.highs.getNumRow())
        checked(elastic.highs.deleteRows(len(old), old))
        cuts = np.flatnonzero(self.cuts.group[: self.cuts.count] == FEASIBILITY)
        elastic.add_rows(*_cut_rows(stage, self.cuts, cuts, np.full(len(cuts), stage.columns + 2 * stage.rows), True))
        elastic.highs.clearSolver()
        return cuts


def _shrink(pool: CutPool, cuts: Ints) -> Floats:
    """A factor for each cut's row. On a very steep one, a multiplier of the wrong sign would pass for rounding, and
    the value would be too high."""
    return STEEPEST / np.abs(pool.slope[:, cuts]).max(axis=0, initial=STEEPEST)


def _cut_rows(
    stage: Stage, pool: CutPool, cuts: Ints, cover: Ints, elastic: bool = False
) -> tuple[Floats, Floats, sparse.csr_array]:
    """cover − slope · state ≥ intercept. A feasibility cut has no covering column unless it is `elastic`."""
    coefficients = np.column_stack([-pool.slope[:, cuts].T, elastic | (pool.group[cuts] != FEASIBILITY)])
    columns = np.column_stack([np.tile(stage.state_out, (len(cuts), 1)), cover])
    kept = coefficients != 0
    starts = np.concatenate([[0], kept.sum(axis=1).cumsum()])
    width = max(stage.columns, cover.max(initial=0) + 1)
    matrix = sparse.csr_array((coefficients[kept], columns[kept], starts), (len(cuts), width))
    return pool.intercept[cuts], np.full(len(cuts), np.inf), matrix


def _write_duals(answers: Answers, row: int, dual: Floats, cuts: Ints) -> None:
    rows, room = answers.dual.shape[1], answers.cuts.shape[1]
    tight = np.flatnonzero(dual[rows:] > 0)
    tight = tight[np.argsort(-dual[rows:][tight], kind="stable")][:room]
    answers.dual[row], answers.cuts[row], answers.cut_weights[row] = dual[:rows], -1, 0
    answers.cuts[row, : len(tight)], answers.cut_weights[row, : len(tight)] = cuts[tight], dual[rows:][tight]
