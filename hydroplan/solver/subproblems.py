"""Solve a program's nodes at many states and outcomes, each with the cuts that stand for its future."""

import copy
from collections import ChainMap, Counter
from collections.abc import Callable, Mapping, MutableMapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from hydroplan.arrays import Floats, Ints
from hydroplan.program.graph import Program
from hydroplan.program.solution import Cuts
from hydroplan.program.tree import Level
from hydroplan.solver.batch import Answers, Basis, Batch
from hydroplan.solver.bunching import Bunch, Bunching, highs_seconds
from hydroplan.solver.cuts import CutPool
from hydroplan.solver.engines import Engines, Job
from hydroplan.solver.futures import cut_pools
from hydroplan.solver.workers import Answer, Relay, Task, Workers

# Loading the kernel takes a moment, and compiling it once takes longer. Work that HiGHS would finish in less than
# this goes without. The rule never asks whether the kernel is cached, so that a rerun gives the same numbers.
WORTH_TRICKLING_S = 2.0
SHARED_START_S = 0.002  # above this, a first solve is worth waiting for, so that the other nodes can start from it

NewCuts = list[tuple[int, Cuts]]  # by node


class Relayed(NamedTuple):
    """What a task of a relay has found."""

    answer: Any
    cuts: NewCuts
    bases: Mapping[tuple[int, int], Basis]
    solves: Counter[str]


@dataclass
class TrainingState:
    """All that solving has built up. It is what a checkpoint keeps, and what travels with a share of the work."""

    pools: dict[int, CutPool]  # by node; nodes with the same future share one
    bases: MutableMapping[tuple[int, int], Basis] = field(default_factory=dict)  # by node and bunch
    solves: Counter[str] = field(default_factory=Counter)  # by engine
    trickling: bool = False
    to_lend: dict[tuple[int, ...], Basis] = field(default_factory=dict)  # by shape: the latest node's first basis
    planes: dict[int, CutPool] = field(default_factory=dict)  # by node, for SDDP: under the cost of all its outcomes

    def share(self, nodes: Sequence[int]) -> "TrainingState":
        pools = {node: self.pools[node] for node in nodes}
        bases = {key: basis for key, basis in self.bases.items() if key[0] in pools}
        planes = {node: self.planes[node] for node in nodes if node in self.planes}
        return TrainingState(pools, bases, trickling=self.trickling, planes=planes)

    def absorb(self, share: "TrainingState") -> None:
        """The pools and planes need nothing: a share has the very same ones."""
        self.bases.update(share.bases)
        self.solves.update(share.solves)

    def take_in(self, found: list[Relayed]) -> None:
        for _, cuts, bases, solves in found:
            for node, new in cuts:
                self.pools[node].extend(new)
            self.bases.update(bases)
            self.solves.update(solves)


class Subproblems:
    """The program must be scaled. Use this as a context manager.

    `groups` caps the number of cut groups of a node: 1 is a single cut for all its outcomes.
    """

    def __init__(
        self,
        program: Program,
        *,
        workers: int = 1,
        scheduler: str | None = None,
        lp_engine: str = "auto",
        groups: int = 1,
        integer_gap: float = 1e-6,
    ) -> None:
        self.program, self.lp_engine = program, lp_engine
        self.training = TrainingState(cut_pools(program, groups))
        # Equal for nodes that share a pool. A worker's share has the pools of its own nodes alone.
        self.future_of = {node: id(pool) for node, pool in self.training.pools.items()}
        self.groups_of = {node: pool.groups for node, pool in self.training.pools.items()}
        self.bunching = Bunching(program)
        self.engines = Engines(program, integer_gap)
        self.memo: dict[Any, Any] = {}  # for what a method prepares once for each node
        self._lp_seconds = float(np.mean([highs_seconds(stage) for stage in program.stages]))
        self._remote = scheduler is not None
        # A worker's resident is like this object, but works alone.
        if self._remote:
            settle: Callable[[], Subproblems] = partial(Subproblems, program, groups=groups, integer_gap=integer_gap)
        else:
            settle = self._twin if workers > 1 else lambda: self
        self.workers = Workers(settle, workers, scheduler)

    def _twin(self) -> "Subproblems":
        """For another thread: it shares all that was prepared, and has HiGHS models of its own."""
        twin = copy.copy(self)
        twin.engines, twin.workers = self.engines.twin(), Workers(lambda: twin)
        return twin

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: Any) -> None:
        self.workers.__exit__(*error)

    @property
    def pools(self) -> dict[int, CutPool]:
        return self.training.pools

    @property
    def cut_count(self) -> int:
        return sum(pool.count for pool in self.pools.values())

    @property
    def lp_solves(self) -> dict[str, int]:
        return {engine: self.training.solves[engine] for engine in ("highs", "trickling")}

    def expect(self, solves: float) -> None:
        """Say how many more LPs are to come. Trickling starts once the work is worth it."""
        if (
            self.lp_engine != "highs"
            and (self.training.solves.total() + solves) * self._lp_seconds >= WORTH_TRICKLING_S
        ):
            self.training.trickling = True

    def solve_level(self, level: Level, states: Floats, *, detail: bool = False, integers: bool = False) -> Answers:
        """A row for each visit, solved at `states[level.parent]`. The root takes one row with no numbers."""
        return self.solve([(self.bunching.bunches(level), states)], detail, integers)[0]

    def solve(
        self, requests: Sequence[tuple[list[Bunch], Floats]], detail: bool = False, integers: bool = False
    ) -> list[Answers]:
        """Several levels at once, each as its bunches and its parents' states."""
        if len(requests) == 1 and len(requests[0][0]) == 1:
            (bunch,), states = requests[0]
            return [self._run(bunch, states, detail, integers)]
        work = [(bunch, states) for bunches, states in requests for bunch in bunches]
        answers = self._solve_first_of_each_shape(work, detail, integers)
        waiting = [position for position in range(len(work)) if position not in answers]
        jobs = [self._job(*work[position], detail, integers, narrow=self._remote) for position in waiting]
        for position, done in zip(waiting, self.workers.map(_solve_job, jobs), strict=True):
            answers[position] = self._keep(work[position][0], *done)
        in_order = (answers[position] for position in range(len(work)))
        return [_gathered(bunches, [next(in_order) for _ in bunches]) for bunches, _ in requests]

    def apart(
        self, function: Callable[["Subproblems", Task], Answer], shares: list[tuple[list[int], Task]]
    ) -> list[Answer]:
        """Do tasks side by side. Each solves, and adds cuts to, only the nodes listed with it."""
        tasks = [(function, self.training.share(nodes), task) for nodes, task in shares]
        done = self.workers.map(_do_share, tasks)
        for _, share in done:
            self.training.absorb(share)
        return [answer for answer, _ in done]

    def relay(
        self,
        function: Callable[["Subproblems", Task], tuple[Answer, NewCuts]],
        rounds: Sequence[Sequence[Task]],
        stop: Callable[[], bool] | None = None,
    ) -> list[list[Answer]]:
        """Do rounds of tasks, each with the cuts that all earlier rounds found, until `stop`. Tasks add none.

        A round's tasks all start from the same bases, and those of its last are kept.
        """
        own = self.training
        common = TrainingState(own.pools, own.bases, own.solves, own.trickling, own.to_lend)
        marked = [[(function, task, k == len(tasks) - 1) for k, task in enumerate(tasks)] for tasks in rounds]
        done = self.workers.relay(Relay(_do_relayed, TrainingState.take_in, common), marked, stop)
        return [[found.answer for found in tasks] for tasks in done]

    def _run(self, bunch: Bunch, states: Floats, detail: bool, integers: bool) -> Answers:
        return self._keep(bunch, *self.engines.solve(self._job(bunch, states, detail, integers)))

    def _solve_first_of_each_shape(
        self, work: list[tuple[Bunch, Floats]], detail: bool, integers: bool
    ) -> dict[int, Answers]:
        """Of several large LPs with no basis to start from, one goes ahead, so that the rest can borrow its."""
        cold: dict[tuple[int, ...], list[int]] = {}
        for position, (bunch, _) in enumerate(work):
            large = highs_seconds(self.program.nodes[bunch.node].stage) > SHARED_START_S
            if large and self._basis(bunch) is None:
                cold.setdefault(self._shape(bunch.node), []).append(position)
        return {first: self._run(*work[first], detail, integers) for first, *others in cold.values() if others}

    def _shape(self, node: int) -> tuple[int, ...]:
        stage = self.program.nodes[node].stage
        return stage.rows, stage.columns, self.groups_of[node]

    def _basis(self, bunch: Bunch) -> Basis | None:
        """Its own, or else one borrowed from a stage of the same shape, which beats a cold start."""
        training = self.training
        if own := training.bases.get((bunch.node, bunch.number)) or training.bases.get((bunch.node, 0)):
            return own
        lent = training.to_lend.get(self._shape(bunch.node))
        return lent and Basis(lent.status, lent.cuts[lent.cuts < training.pools[bunch.node].count])

    def _job(self, bunch: Bunch, states: Floats, detail: bool, integers: bool, narrow: bool = False) -> Job:
        training, parent = self.training, bunch.parent
        width = len(self.program.nodes[bunch.node].stage.state_in)
        if narrow or states.shape[1] != width:
            used, parent = np.unique(parent, return_inverse=True)
            states = np.ascontiguousarray(states[used, :width])
        batch = Batch(bunch.entries, bunch.values, states, bunch.values_of, parent, bunch.order)
        pool = training.pools[bunch.node]
        return Job(bunch.node, batch, pool, self._basis(bunch), detail, integers, training.trickling)

    def _keep(self, bunch: Bunch, answers: Answers, basis: Basis | None, trickled: int) -> Answers:
        training = self.training
        if basis is not None:
            if (bunch.node, 0) not in training.bases:
                training.to_lend[self._shape(bunch.node)] = basis
            training.bases[bunch.node, bunch.number] = basis
        training.solves["trickling"] += trickled
        if trickled < len(bunch.order):
            training.solves["highs"] += len(bunch.order) - trickled
        return answers


def _solve_job(resident: Subproblems, job: Job) -> Any:
    return resident.engines.solve(job)


def _do_share(
    resident: Subproblems, work: tuple[Callable[[Subproblems, Any], Any], TrainingState, Any]
) -> tuple[Any, TrainingState]:
    function, share, task = work
    own, resident.training = resident.training, share
    try:
        return function(resident, task), share
    finally:
        resident.training = own


def _do_relayed(resident: Subproblems, common: TrainingState, work: tuple[Callable[..., Any], Any, bool]) -> Relayed:
    function, task, is_last = work
    bases: dict[tuple[int, int], Basis] = {}
    private = TrainingState(
        common.pools, ChainMap(bases, common.bases), Counter(), common.trickling, {**common.to_lend}
    )
    (answer, cuts), _ = _do_share(resident, (function, private, task))
    return Relayed(answer, cuts, bases if is_last else {}, private.solves)


def _gathered(bunches: list[Bunch], parts: list[Answers]) -> Answers:
    if len(parts) == 1:
        return parts[0]
    return gather(
        parts,
        [bunch.visits for bunch in bunches],
        sum(len(bunch.visits) for bunch in bunches),
        len(parts[0].primal) > 0,
    )


def gather(parts: list[Answers], positions: list[Ints], count: int, detail: bool) -> Answers:
    """Put answers in their rows, padded with zeros where stages differ in size, and where no part has a row."""
    joined = []
    for name, *arrays in zip(Answers._fields, *parts, strict=True):
        widths = [max(array.shape[1] for array in arrays)] if arrays[0].ndim == 2 else []
        wanted = detail or name not in ("primal", "dual", "cuts", "cut_weights")
        whole = np.zeros((count * wanted, *widths), dtype=arrays[0].dtype)
        for array, rows in zip(arrays, positions, strict=True) if wanted else ():
            whole[..., : array.shape[1] if widths else None][rows] = array
        joined.append(whole)
    return Answers(*joined)
