"""Solve one block. The answer depends on the question alone, so any worker may give it."""

import hashlib
import math
import threading
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from hydroplan.arrays import Bools, Floats, Ints
from hydroplan.methods.coupling.parabola import PIECES, piece_columns, pieces
from hydroplan.program.stage import Stage
from hydroplan.solver.batch import OPTIMAL, UNBOUNDED
from hydroplan.solver.highs import BASIS_STATUSES, Lp

WHOLE = 1e-6  # how near a whole number an integer column must be
FLAT = 1e-7  # a ray that gains less than this per unit is rounding in the prices
MOST_LOADED = 200  # matrices, by one worker
# A block is small and solved to the end, so the heuristics cost more than they save.
HEURISTICS = ("feasibility_jump", "rins", "rens", "root_reduced_cost")
BRANCHING: dict[str, Any] = {f"mip_heuristic_run_{name}": False for name in HEURISTICS}
BRANCHING |= {"mip_feasibility_tolerance": 1e-8, "mip_allow_restart": False}


@dataclass(frozen=True)
class Start:
    """A basis, kept as HiGHS gave it. It becomes numbers only to travel, which costs as much as a solve."""

    basis: Any

    @classmethod
    def of(cls, columns: bytes, rows: bytes) -> "Start":
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status = ([BASIS_STATUSES[code] for code in codes] for codes in (columns, rows))
        basis.alien, basis.valid = False, True
        return cls(basis)

    def __reduce__(self) -> tuple[Any, ...]:
        return Start.of, (bytes(map(int, self.basis.col_status)), bytes(map(int, self.basis.row_status)))


class Pull(NamedTuple):
    """A charge of stiffness × (link − target)² / 2, most exact where that difference is near `typical_shift`."""

    target: Floats
    stiffness: Floats
    typical_shift: float


class Question(NamedTuple):
    block: int
    cost: Floats
    offset: float
    bounds: Floats
    pull: Pull | None
    start: Start | None
    seconds: float
    interrupted: threading.Event | None


class Reply(NamedTuple):
    status: int
    bound: float  # on the block's least cost
    point: Floats  # feasible, also where the block is unbounded
    dual: Floats | None = None
    ray: Floats | None = None
    start: Start | None = None


class BlockSolver:
    """What a worker keeps: the blocks' matrices, and some of them loaded. Paths often have the same one."""

    def __init__(self, stages: tuple[Stage, ...], links: list[sparse.csr_array], integer_gap: float) -> None:
        self.stages, self.links, self.integer_gap = stages, links, integer_gap
        self._forms: dict[tuple[int, bool], tuple[Stage, bytes]] = {}
        self._loaded: dict[bytes, Lp] = {}

    def answer(self, question: Question) -> Reply:
        (lower, upper), pull, own = question.bounds, question.pull, self.stages[question.block]
        stage = replace(own, cost=question.cost, offset=question.offset, lower=lower, upper=upper)
        form, matrix_name = self._form(question.block, pull is not None)
        stage = stage if pull is None else _with_pull(stage, form, pull)
        lp = self._loaded.get(matrix_name) or Lp(form)
        if len(self._loaded) < MOST_LOADED:
            self._loaded[matrix_name] = lp
        reply = self._solve(lp, stage, question)
        return reply._replace(point=reply.point[: own.columns])

    def _solve(self, lp: Lp, stage: Stage, question: Question) -> Reply:
        """Branch and bound is called only where the linear relaxation is not whole already."""
        lp.patch(np.arange(len(stage.data)), stage.data)
        lp.highs.clearSolver()
        if question.start is not None:
            lp.highs.setBasis(question.start.basis)
        status, ray = lp.run(question.seconds), None
        if status == UNBOUNDED and (ray := _ray(lp, stage)) is None:
            lp.highs.clearSolver()
            with lp.using({"dual_feasibility_tolerance": 10 * FLAT}):
                status = lp.run(question.seconds)
        if status == UNBOUNDED:
            anywhere = self._solve(lp, replace(stage, cost=np.zeros(stage.columns)), question)
            return Reply(UNBOUNDED, -math.inf, anywhere.point, ray=ray) if anywhere.status == OPTIMAL else anywhere
        if status == OPTIMAL:
            (point, dual, _), basis = lp.solution(), lp.highs.getBasis()
            start = Start(basis) if basis.valid else None
            if not len(fractional(point, stage.integer)):
                return Reply(OPTIMAL, lp.value, point, dual, start=start)
            mip = Lp(stage, integers=True, mip_rel_gap=self.integer_gap, **BRANCHING)
            status = mip.run(question.seconds, question.interrupted)
            if status == OPTIMAL:
                return Reply(OPTIMAL, mip.lower_bound, mip.solution()[0], start=start)
        return Reply(status, math.inf, np.empty(0))

    def _form(self, block: int, pulled: bool) -> tuple[Stage, bytes]:
        """The block, if `pulled` with a row link + shift = target for each link; and a digest of its matrix."""
        if (block, pulled) not in self._forms:
            stage, links = self.stages[block], self.links[block]
            if pulled:
                count = links.shape[0]
                matrix = sparse.block_array([[stage.matrix, None], [links, piece_columns(count, count)]], format="csc")
                wider = replace(stage, matrix=matrix, integer=np.pad(stage.integer, (0, PIECES * count)))
                stage = _with_pull(stage, wider, Pull(np.zeros(count), np.ones(count), 1.0))
            parts = (np.array(stage.matrix.shape), stage.matrix.indptr, stage.matrix.indices, stage.matrix.data)
            self._forms[block, pulled] = stage, hashlib.sha256(b"".join(part.tobytes() for part in parts)).digest()
        return self._forms[block, pulled]


def _with_pull(stage: Stage, form: Stage, pull: Pull) -> Stage:
    cost, upper = pieces(pull.stiffness, np.full(len(pull.target), pull.typical_shift))
    return replace(
        form,
        cost=np.concatenate([stage.cost, cost]),
        offset=stage.offset,
        lower=np.concatenate([stage.lower, np.zeros(len(cost))]),
        upper=np.concatenate([stage.upper, upper]),
        row_lower=np.concatenate([stage.row_lower, pull.target]),
        row_upper=np.concatenate([stage.row_upper, pull.target]),
    )


def fractional(point: Floats, integer: Bools) -> Ints:
    return np.flatnonzero(integer & (np.abs(point - np.round(point)) > WHOLE))


def _ray(lp: Lp, stage: Stage) -> Floats | None:
    """A direction in which the block's cost falls for ever, with a largest step of 1.

    The simplex method ends on an extreme ray. Where it names none, the best direction within a box serves.
    """
    lower, upper, row_lower, row_upper = (
        np.where(np.isfinite(bound), 0, bound) for bound in (stage.lower, stage.upper, stage.row_lower, stage.row_upper)
    )

    def gains(ray: Floats) -> bool:
        steps = np.concatenate([ray, stage.matrix @ ray])
        inside = np.clip(steps, np.concatenate([lower, row_lower]), np.concatenate([upper, row_upper]))
        return bool(stage.cost @ ray < -FLAT and np.abs(steps - inside).max() < 1e-9)

    _, found, ray = lp.highs.getPrimalRay()
    if found and ray.any() and gains(ray := ray / np.abs(ray).max()):
        return ray
    cone = replace(stage, lower=lower.clip(-1), upper=upper.clip(max=1), row_lower=row_lower, row_upper=row_upper)
    boxed = Lp(cone)
    boxed.run()
    ray = boxed.solution()[0]
    return ray if stage.cost @ ray < -FLAT else None
