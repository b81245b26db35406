"""Trickling: solve a stage's LPs one after another, each by a few dual simplex pivots from the one before.

It is an accelerator, never the authority. It answers only what it can certify optimal, and stops at anything else.

    kernel       the loop over a batch
    chain        a whole pass over stages, in one call
    changes      from one LP's data to the next
    simplex      from a basis to an optimum, by way of `pricing`, `ratio_test`, `pivots` and `refresh`
    tableau      a short cut for stages of a few rows
    basis        solves with the basis, which keep the cuts apart from the sparse `factor`, its `bump` and `solves`
    cut_rows     finding violated cuts and giving them rows
    certificate  the proof of optimality
    form         the stage as equations
    workspace    the vectors that all these share, in one `record`
    native       how they are compiled, with the primitives in `lanes`
    crossover    where all this beats HiGHS
"""

import importlib
import logging
import threading
import time
from functools import cache

import numpy as np

from hydroplan.arrays import Floats
from hydroplan.program.stage import Stage
from hydroplan.solver.batch import Answers, Basis, Batch
from hydroplan.solver.cuts import CutPool

# Of states and future costs. With more, the tight cuts and their inverse could take over 140 MB.
MOST_LINKS = 3000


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


_THREAD = threading.local()


@cache
def kernel_loads() -> bool:
    """Whether Numba works here. Importing it takes a moment, which a run that never trickles is spared."""
    with LOADING:
        try:
            importlib.import_module("numba")
        except Exception as error:  # besides ImportError, a blocked library or a NumPy that is too new raises others
            logging.getLogger("hydroplan").warning(
                "Numba cannot be imported (%s), so HiGHS solves every LP, which is slower. Install Numba again.", error
            )
            return False
    return True


def scratch_of(size: int) -> Floats:
    """This thread's scratch memory. It is kept, as fresh pages would cost more than a small solve."""
    if len(getattr(_THREAD, "scratch", ())) < size:
        _THREAD.scratch = np.empty(size + size // 4)
    return _THREAD.scratch


class Trickler:
    """Solves the LPs of one stage. Answers depend on the arguments alone, never on earlier calls."""

    def __init__(self, stage: Stage, groups: int) -> None:
        with LOADING:
            from hydroplan.solver.trickling.form import Form
            from hydroplan.solver.trickling.kernel import solve_batch

        self.pivots = 0  # over all calls
        self._kernel, self._groups, self._links = solve_batch, groups, len(stage.state_out) + groups
        self.form = form = Form.of(stage, groups) if self._links <= MOST_LINKS else None
        self._form = tuple(form) if form else None
        self._scratch_size = form.scratch_size if form else 0

    def solve(self, batch: Batch, cuts: CutPool, basis: Basis, answers: Answers, start: int) -> tuple[int, Basis]:
        """Answer the LPs `batch.order[start:]`, up to the first that cannot be certified optimal.

        Returns that LP's position in `order` (its length if there is none), and the last optimal basis.
        """
        if cuts.groups != self._groups:
            raise ValueError(f"The cuts have {cuts.groups} groups, and the kernel was made for {self._groups}.")
        if self._form is None:
            return start, basis
        status, tight = np.empty(len(basis.status), np.int8), np.empty(self._links, np.int32)
        scratch = scratch_of(self._scratch_size + cuts.count)
        pool = (cuts.intercept, cuts.slope, cuts.group, cuts.count)
        lps = tuple(map(np.ascontiguousarray, batch))  # picking columns of states leaves them in Fortran order
        stop, tight_count, pivots = self._kernel(
            self._form, lps, pool, tuple(basis), tuple(answers), start, (scratch, status, tight)
        )
        self.pivots += pivots
        return stop, Basis(status, tight[:tight_count]) if stop > start else basis
