"""One worker's loaded stages. A job's result depends on the job alone, so any worker may take it."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from hydroplan.program.graph import Program
from hydroplan.program.stage import Stage
from hydroplan.solver.batch import INFEASIBLE, OPTIMAL, TRIAL, Answers, Basis, Batch
from hydroplan.solver.cuts import CutPool
from hydroplan.solver.folded_lp import FoldedLp, folds
from hydroplan.solver.stage_lp import StageLp
from hydroplan.solver.trickling import Trickler, kernel_loads
from hydroplan.solver.trickling.crossover import pays


class Job(NamedTuple):
    node: int
    batch: Batch
    cuts: CutPool
    basis: Basis | None
    detail: bool
    integers: bool
    trickle: bool  # where that pays


class Done(NamedTuple):
    answers: Answers
    basis: Basis | None
    trickled: int  # how many of the LPs the kernel certified


class Engines:
    """Loads each stage when it is first needed, and keeps it."""

    def __init__(self, program: Program, integer_gap: float) -> None:
        self.program, self.integer_gap = program, integer_gap
        self.overdue: Callable[[], bool] | None = None  # cuts long searches for whole numbers short
        self._highs: dict[tuple[Stage, int, bool], StageLp] = {}
        self._folded: dict[Stage, FoldedLp | None] = {}
        self._kernels: dict[tuple[Stage, int], Trickler] = {}

    def solve(self, job: Job) -> Done:
        stage, batch, cuts = self.program.nodes[job.node].stage, job.batch, job.cuts
        answers = Answers.blank(stage, cuts.groups, len(batch.order), job.detail)
        if job.integers and stage.integer.any():
            self._solve_integer(stage, job, answers)
            return Done(answers, job.basis, 0)
        trickles = job.trickle and pays(stage, cuts.groups) and not cuts.unbounded_groups
        # Folding is done again for each LP, so a batch of many is better left whole to the kernel.
        folded = None if cuts.groups or (trickles and len(batch.order) > 1) else self._folded_for(stage)
        if folded:
            folded.trickles = job.trickle
        elif trickles and kernel_loads():
            return self._trickle(stage, job, answers)
        engine = folded or self._highs_for(stage, cuts.groups)
        engine.start(batch.entries, cuts, job.basis)
        for lp in batch.order.tolist():
            engine.solve(batch.values[batch.values_of[lp]], batch.states[batch.state_of[lp]], answers, lp)
        return Done(answers, engine.basis() or job.basis, folded.trickled if folded else 0)

    def _trickle(self, stage: Stage, job: Job, answers: Answers) -> Done:
        """Whatever the kernel cannot certify goes to HiGHS, whose basis restarts it."""
        batch, cuts, count = job.batch, job.cuts, len(job.batch.order)
        kernel = self.kernel_for(stage, cuts.groups)
        basis = job.basis or Basis.of_slacks(stage)
        position, handed_over = 0, 0
        while position < count:
            position, basis = kernel.solve(batch, cuts, basis, answers, position)
            if position == count:
                break
            highs = self._highs_for(stage, cuts.groups)
            highs.start(batch.entries, cuts, basis)
            for lp in batch.order[position:].tolist():  # an infeasible LP's neighbours are likely to be so too
                highs.solve(batch.values[batch.values_of[lp]], batch.states[batch.state_of[lp]], answers, lp)
                position, handed_over = position + 1, handed_over + 1
                if answers.status[lp] != INFEASIBLE:
                    break
            basis = highs.basis() or basis
        return Done(answers, basis, count - handed_over)

    def _solve_integer(self, stage: Stage, job: Job, answers: Answers) -> None:
        """Branch and bound gives no duals, so they come from the LP with the integers fixed."""
        batch, cuts, at = job.batch, job.cuts, stage.layout
        mip, linear = self._highs_for(stage, cuts.groups, integers=True), self._highs_for(stage, cuts.groups)
        whole = np.flatnonzero(stage.integer)
        entries = np.union1d(batch.entries, np.concatenate([at.lower.start + whole, at.upper.start + whole]))
        for lp in batch.order.tolist():
            state = batch.states[batch.state_of[lp]]
            mip.start(batch.entries, cuts, job.basis)
            mip.solve(batch.values[batch.values_of[lp]], state, answers, lp)
            if job.detail and answers.status[lp] in (OPTIMAL, TRIAL):
                data = mip.lp.data.copy()
                data[at.lower][whole] = data[at.upper][whole] = answers.primal[lp, whole]
                fixed = Answers.blank(stage, cuts.groups, 1, detail=True)
                linear.start(entries, cuts, job.basis)
                linear.solve(data[entries], state, fixed, 0)
                answers.dual[lp] = fixed.dual[0] if fixed.status[0] in (OPTIMAL, TRIAL) else np.nan

    def _highs_for(self, stage: Stage, groups: int, integers: bool = False) -> StageLp:
        key = stage, groups, integers
        if key not in self._highs:
            self._highs[key] = StageLp(stage, groups, self.integer_gap if integers else None)
            if integers and self.overdue:
                self._highs[key].stop_when(self.overdue)
        return self._highs[key]

    def _folded_for(self, stage: Stage) -> FoldedLp | None:
        if stage not in self._folded:
            self._folded[stage] = FoldedLp(stage, partial(self._highs_for, stage, 0)) if folds(stage) else None
        return self._folded[stage]

    def kernel_for(self, stage: Stage, groups: int) -> Trickler:
        key = stage, groups
        return self._kernels.get(key) or self._kernels.setdefault(key, Trickler(stage, groups))

    def twin(self) -> "Engines":
        """For another thread. A kernel keeps nothing between calls, so those are shared."""
        twin = Engines(self.program, self.integer_gap)
        twin._kernels, twin.overdue = self._kernels, self.overdue
        return twin
