"""Trickling: solve a stage's LPs one after another, each by a few dual simplex pivots from the one before.

It is an accelerator, never the authority. It answers only what it can certify optimal, and stops at anything else.

    form         the stage as equations, with spare rows for cuts
    kernel       the loop over a batch
    chain        a whole pass over stages, in one call
    changes      from one LP's data to the next
    simplex      the pivots
    inverse      the dense basis inverse
    cut_rows     finding violated cuts and lending them rows
    certificate  the proof of optimality
    workspace    the vectors that these share
    native       how they are compiled
    crossover    where all this beats HiGHS
"""

import threading
import time

import numpy as np

from hydroplan.program.stage import Stage
from hydroplan.solver.batch import Answers, Basis, Batch
from hydroplan.solver.cuts import CutPool
from hydroplan.solver.trickling.form import Form, form_rows

# The inverse of a larger basis would take over 70 MB, and HiGHS is far faster there.
MOST_ROWS = 3000


class Stopwatch:
    """The time during which any thread was inside it."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._lock, self._started = threading.Lock(), 0.0

    def __enter__(self) -> None:
        self._lock.acquire()
        self._started = time.perf_counter()

    def __exit__(self, *_: object) -> None:
        self.seconds += time.perf_counter() - self._started
        self._lock.release()


# Like other imports, and unlike solving, this happens once in a process. It is reported apart.
LOADING = Stopwatch()


class Trickler:
    """Solves the LPs of one stage. Answers depend on the arguments alone, never on earlier calls."""

    def __init__(self, stage: Stage, groups: int) -> None:
        # Importing Numba and loading the kernel takes a moment, which a run that never trickles is spared.
        with LOADING:
            from hydroplan.solver.trickling import kernel, workspace

            self._kernel = kernel.load()
        self.pivots = 0  # over all calls
        self._groups = groups
        self.form = form = Form.of(stage, groups) if form_rows(stage, groups) <= MOST_ROWS else None
        self._form = tuple(form) if form else None
        self._most_tight_cuts = len(stage.state_out) + groups
        self._scratch_size = workspace.size(form) if form else 0

    def solve(self, batch: Batch, cuts: CutPool, basis: Basis, answers: Answers, start: int) -> tuple[int, Basis]:
        """Answer the LPs `batch.order[start:]`, up to the first that cannot be certified optimal.

        Returns that LP's position in `order` (its length if there is none), and the last optimal basis.
        """
        if cuts.groups != self._groups:
            raise ValueError(f"The cuts have {cuts.groups} groups, and the kernel was made for {self._groups}.")
        if self._form is None:
            return start, basis
        status = np.empty(len(basis.status), np.int8)
        tight = np.empty(self._most_tight_cuts, np.int32)
        scratch = np.empty(self._scratch_size + cuts.count)
        pool = (cuts.intercept, cuts.slope, cuts.group, cuts.count)
        stop, tight_count, pivots = self._kernel(
            self._form, tuple(batch), pool, tuple(basis), tuple(answers), start, (scratch, status, tight)
        )
        self.pivots += pivots
        return stop, Basis(status, tight[:tight_count]) if stop > start else basis
