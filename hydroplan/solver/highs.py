"""One persistent HiGHS model. Every status is checked, and a doubtful solve is retried."""

import math
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from hydroplan.arrays import Floats, Ints
from hydroplan.errors import SolverError
from hydroplan.program.stage import Stage
from hydroplan.solver.batch import AT_LOWER, BASIC, INFEASIBLE, OPTIMAL, UNBOUNDED

STOPPED = 4  # by the time limit or an interrupt
TOLERANCE = 1e-8
# What an answer is held to afterwards. A row's exceeds the loosest retry's, and grows with the largest value.
ROW_TOLERANCE, ROUNDED_SHARE, GAP_TOLERANCE = 2e-6, 1e-4, 1e-8
SCALE_HINT = "Look for costs or capacities that are many orders of magnitude from the rest."
LEAST_FLOWS, FLOW_SHARE, MOST_FLOWS_PER_LAW = 200, 0.4, 1.1

Status = highspy.HighsModelStatus
ENDINGS = {
    Status.kOptimal: OPTIMAL,
    Status.kModelEmpty: OPTIMAL,
    Status.kInfeasible: INFEASIBLE,
    Status.kUnbounded: UNBOUNDED,
    Status.kTimeLimit: STOPPED,
    Status.kInterrupt: STOPPED,
    Status.kHighsInterrupt: STOPPED,
}
BASIS_STATUSES = np.array([highspy.HighsBasisStatus(code) for code in range(4)], dtype=object)

COMMON = {
    "output_flag": False,
    "threads": 1,
    "primal_feasibility_tolerance": TOLERANCE,
    "dual_feasibility_tolerance": TOLERANCE,
    "small_matrix_value": 1e-12,
    "mip_abs_gap": 1e-9,
}
# For re-solves of a scaled LP from a basis: presolve, scaling and steepest-edge weights would cost more than they save.
WARM: dict[str, Any] = {"solver": "simplex", "simplex_scale_strategy": 0, "simplex_dual_edge_weight_strategy": 1}
CAREFUL = {"solver": "simplex", "simplex_scale_strategy": 2, "simplex_dual_edge_weight_strategy": -1}
LOOSE = {"primal_feasibility_tolerance": 1e-6, "dual_feasibility_tolerance": 1e-6}
RETRIES: tuple[dict[str, Any], ...] = (
    CAREFUL | {"presolve": "off"},
    CAREFUL | {"presolve": "on"},
    CAREFUL | {"presolve": "off", "simplex_strategy": 4},
    {"solver": "ipm", "presolve": "on"},
    CAREFUL | LOOSE,
    {"solver": "ipm"} | LOOSE,
)


def _swallow_banner() -> None:
    """The first solver of HiGHS 1.16.0 prints its name whatever the options, which would spoil --json."""
    with suppress(OSError), Path(os.devnull).open("wb") as nowhere:
        console = os.dup(1)
        try:
            os.dup2(nowhere.fileno(), 1)
            highspy.Highs().setOptionValue("output_flag", False)
        finally:
            os.dup2(console, 1)
            os.close(console)


if (highspy.HIGHS_VERSION_MAJOR, highspy.HIGHS_VERSION_MINOR, highspy.HIGHS_VERSION_PATCH) == (1, 16, 0):
    _swallow_banner()


class Lp:
    """A stage loaded in HiGHS, with its incoming state free unless fixed. `highs` is there for what is not wrapped."""

    def __init__(self, stage: Stage, *, integers: bool = False, **options: Any) -> None:
        self.stage = stage
        self.integers = integers and bool(stage.integer.any())
        self.data = stage.data.copy()
        self.retries = 0
        self.highs = highspy.Highs()
        self.set(**COMMON | options)
        matrix = stage.matrix.copy()
        matrix.eliminate_zeros()
        by_column, minimise = 1, 1
        checked(
            self.highs.passModel(
                *(stage.columns, stage.rows, matrix.nnz, by_column, minimise, stage.offset),
                *(stage.cost, stage.lower, stage.upper, stage.row_lower, stage.row_upper),
                *(matrix.indptr, matrix.indices, matrix.data, stage.integer & integers),
            )
        )

    def set(self, **options: Any) -> None:
        for name, value in options.items():
            checked(self.highs.setOptionValue(name, value))

    def patch(self, entries: Ints, values: Floats) -> None:
        """Change the stage's data. The entries ascend."""
        differs = self.data[entries] != values
        entries = entries[differs]
        if not len(entries):
            return
        data, stage, highs, at = self.data, self.stage, self.highs, self.stage.layout
        data[entries] = values[differs]
        ends = np.searchsorted(entries, [part.stop for part in at]).tolist()
        cost, lower, row_lower, upper, row_upper, coefficient, offset = (
            entries[start:end] - part.start for part, start, end in zip(at, [0, *ends], ends, strict=False)
        )
        if len(cost):
            checked(highs.changeColsCost(len(cost), cost, data[cost]))
        if len(lower) or len(upper):
            columns = np.union1d(lower, upper)
            checked(highs.changeColsBounds(len(columns), columns, data[at.lower][columns], data[at.upper][columns]))
        if len(row_lower) or len(row_upper):
            rows = np.union1d(row_lower, row_upper)
            checked(highs.changeRowsBounds(len(rows), rows, data[at.row_lower][rows], data[at.row_upper][rows]))
        if len(coefficient):
            places = (stage.matrix.indices, stage.coefficient_columns, data[at.coefficient])
            for row, column, value in zip(*(part[coefficient].tolist() for part in places), strict=True):
                checked(highs.changeCoeff(row, column, value))
        if len(offset):
            checked(highs.changeObjectiveOffset(data[-1]))

    def bound(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        """Change the bounds of the stage's own columns, in any order."""
        at = self.stage.layout
        self.data[at.lower][columns], self.data[at.upper][columns] = lower, upper
        checked(self.highs.changeColsBounds(len(columns), columns, lower, upper))

    def add_rows(self, lower: Floats, upper: Floats, matrix: sparse.csr_array) -> None:
        checked(self.highs.addRows(len(lower), lower, upper, matrix.nnz, matrix.indptr, matrix.indices, matrix.data))

    def add_columns(self, cost: Floats, lower: Floats, upper: Floats, matrix: sparse.csc_array | None = None) -> None:
        if matrix is None:
            matrix = sparse.csc_array((1, len(cost)))
        pattern = (matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
        checked(self.highs.addCols(len(cost), cost, lower, upper, *pattern))

    def start_from(self, column_status: Ints, row_status: Ints) -> None:
        """Forget all history, and start from this basis. HiGHS repairs one that is singular."""
        basis = highspy.HighsBasis()
        basis.col_status = BASIS_STATUSES[column_status].tolist()
        basis.row_status = BASIS_STATUSES[row_status].tolist()
        basis.alien = bool((column_status == BASIC).sum() + (row_status == BASIC).sum() != len(row_status))
        self.highs.clearSolver()
        if self.highs.setBasis(basis) == highspy.HighsStatus.kError:
            self.highs.clearSolver()

    def start_afresh(self) -> bool:
        """Forget all history. Returns whether the LP is mostly a network, which then starts with its flows basic.

        A flow costs nothing, runs either way and is seldom at a limit. From the usual start each takes a pivot, and
        each pivot touches the whole network, so that time grows as the square of the buses.
        """
        self.highs.clearSolver()
        stage, data, at = self.stage, self.data, self.stage.layout
        if self.integers or stage.rows < LEAST_FLOWS:
            return False
        is_flow = (data[at.cost] == 0) & (data[at.lower] < 0) & (data[at.upper] > 0) & stage.own
        is_law = np.zeros(stage.rows, dtype=bool)
        is_law[stage.matrix.indices[is_flow[stage.coefficient_columns]]] = True
        is_law &= data[at.row_lower] == data[at.row_upper]
        if not max(LEAST_FLOWS, FLOW_SHARE * stage.rows) <= is_flow.sum() <= MOST_FLOWS_PER_LAW * is_law.sum():
            return False
        self.start_from(
            np.pad(np.where(is_flow, BASIC, AT_LOWER), (0, self.highs.getNumCol() - stage.columns)),
            np.pad(np.where(is_law, AT_LOWER, BASIC), (0, self.highs.getNumRow() - stage.rows), constant_values=BASIC),
        )
        return True

    def run(self, seconds: float = math.inf, interrupted: threading.Event | None = None) -> int:
        """OPTIMAL, INFEASIBLE, UNBOUNDED or STOPPED."""
        highs = self.highs
        if seconds == math.inf and interrupted is None:
            # Past this many pivots the simplex method is taken to be circling, and other ways are tried.
            self.set(simplex_iteration_limit=min(2000 + 20 * highs.getNumRow() + 2 * highs.getNumCol(), 2**31 - 1))
            ending = ENDINGS.get(self.attempt())
            return self._judged(self.retry() if ending is None else ending)
        # HiGHS's limit counts all the runs of one object.
        with self.using({"time_limit": highs.getRunTime() + max(seconds, 0)}), self._watching(interrupted):
            return self.run()

    def retry(self) -> int:
        """Solve again from nothing, ever more carefully."""
        highs = self.highs
        if highs.getModelStatus() == Status.kNotset:
            # A thread's first solve, perhaps the user's own, fixes HiGHS's thread count there. 0 takes it as it is.
            self.set(threads=0)
            if self.attempt() in ENDINGS:
                return ENDINGS[highs.getModelStatus()]
        for rung in RETRIES:
            self.retries += 1
            highs.clearSolver()
            with self.using(rung):
                self.attempt()
            if highs.getModelStatus() in ENDINGS:
                return ENDINGS[highs.getModelStatus()]
            if highs.getModelStatus() == Status.kUnboundedOrInfeasible:
                return self._unbounded_if_feasible()
        last = highs.modelStatusToString(highs.getModelStatus())
        raise SolverError(f"HiGHS could not solve a stage in {len(RETRIES) + 1} ways: {last}. {SCALE_HINT}")

    def run_refactored(self) -> int:
        """Solve again from the same basis, with a fresh factor."""
        basis = self.highs.getBasis()
        self.highs.clearSolver()
        self.highs.setBasis(basis)  # if it is refused, the run starts cold
        return self.run()

    def doubt(self, values: Floats) -> float:
        """The worse of the duality gap and the violation of the stage's rows, as a multiple of what is tolerated.

        HiGHS takes a row's activity from its factor, so its own report of violations does not show a worn one.
        """
        at, activity = self.stage.layout, self.matrix @ values
        violation = np.maximum(self.data[at.row_lower] - activity, activity - self.data[at.row_upper]).max(initial=0)
        if violation > ROW_TOLERANCE:
            violation /= 1 + ROUNDED_SHARE * np.abs(values).max()
        gap = self.highs.getInfo().primal_dual_objective_error
        return float(max(violation / ROW_TOLERANCE, gap / GAP_TOLERANCE if gap < math.inf else 0))

    @cached_property
    def matrix(self) -> sparse.csc_array:
        """It shares its numbers with `data`, and so follows every patch."""
        matrix = self.stage.matrix.copy()
        matrix.data = self.data[self.stage.layout.coefficient]
        return matrix

    @property
    def value(self) -> float:
        return float(self.highs.getObjectiveValue()) if self.highs.getNumCol() else float(self.data[-1])

    @property
    def lower_bound(self) -> float:
        """With integers, what branch and bound has proved, which is not the incumbent's value."""
        return float(self.highs.getInfo().mip_dual_bound) if self.integers else self.value

    @property
    def has_solution(self) -> bool:
        return bool(self.highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible)

    def solution(self) -> tuple[Floats, Floats, Floats]:
        """Column values, row duals and reduced costs."""
        solution = self.highs.getSolution()
        return np.array(solution.col_value), np.array(solution.row_dual), np.array(solution.col_dual)

    def attempt(self) -> Any:
        """Run HiGHS once. After it has run out of memory its state is broken, and another run can end the process."""
        try:
            self.highs.run()
            if (status := self.highs.getModelStatus()) != Status.kMemoryLimit:
                return status
        except MemoryError:
            pass
        raise SolverError(
            f"HiGHS ran out of memory on a problem of {self.stage.rows:,} rows and {self.stage.columns:,} columns. "
            "Use fewer --workers, a method that decomposes (--method benders, nested or sddp), or fewer blocks, "
            "periods or scenarios."
        )

    def _judged(self, ending: int) -> int:
        """HiGHS calls a model with no columns empty without looking at its rows."""
        if ending == OPTIMAL and not self.stage.columns and not self.highs.getNumCol():
            at = self.stage.layout
            if (self.data[at.row_lower] > TOLERANCE).any() or (self.data[at.row_upper] < -TOLERANCE).any():
                return INFEASIBLE
        return ending

    def _unbounded_if_feasible(self) -> int:
        highs = self.highs
        cost = np.array(highs.getLp().col_cost_)
        columns = np.arange(len(cost))
        checked(highs.changeColsCost(len(cost), columns, np.zeros(len(cost))))
        ending = ENDINGS.get(self.attempt(), INFEASIBLE)
        checked(highs.changeColsCost(len(cost), columns, cost))
        return UNBOUNDED if ending == OPTIMAL else ending

    @contextmanager
    def using(self, options: dict[str, Any]) -> Iterator[None]:
        before = {name: self.highs.getOptionValue(name)[1] for name in options}
        self.set(**options)
        try:
            yield
        finally:
            self.set(**before)

    @contextmanager
    def _watching(self, interrupted: threading.Event | None) -> Iterator[None]:
        """Python sees a signal only while it runs, so a long solve calls back now and then."""

        def stop_if_asked(event: Any) -> None:
            if interrupted is not None and interrupted.is_set():
                event.interrupt()

        highs = self.highs
        hooks = () if interrupted is None else (highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt)
        for hook in hooks:
            hook.subscribe(stop_if_asked)
        try:
            yield
        finally:
            for hook in hooks:
                hook.unsubscribe(stop_if_asked)


@cache
def interior_point() -> dict[str, Any]:
    """The options for one large LP. Crossover ends at a corner, so plans and prices are as the simplex method's."""
    probe = highspy.Highs()
    probe.setOptionValue("output_flag", False)
    has_hipo = probe.setOptionValue("solver", "hipo") == highspy.HighsStatus.kOk  # it needs highspy[extras]
    return {"solver": "hipo" if has_hipo else "ipx", "run_crossover": "on"}


def checked(status: Any) -> None:
    """highspy reports a refusal by its return value, and would go on with the old model."""
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused a number of the model. Look for values that are missing, or above 1e15.")
