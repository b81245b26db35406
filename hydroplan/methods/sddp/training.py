"""SDDP's training loop: where it starts, when it stops, and what it saves."""

import logging
import math
from functools import partial

import numpy as np

from hydroplan.arrays import Floats
from hydroplan.methods.core.monitor import SAMPLED_GAP, Monitor, relative_gap
from hydroplan.methods.cuts.cutting import MayBeUnbounded
from hydroplan.methods.cuts.seeding import distinct_futures, held_states, mean_states
from hydroplan.methods.cuts.walk import Walk
from hydroplan.methods.sddp import teams
from hydroplan.methods.sddp.batches import Batches, fresh_paths, widened
from hydroplan.methods.sddp.grouping import group_count, open_planes, uses_groups
from hydroplan.methods.sddp.passes import Grouping, Leg, backward, iterate, leg_depths
from hydroplan.methods.sddp.selection import Selection
from hydroplan.methods.sddp.stalling import Stall, has_later_integers
from hydroplan.methods.sddp.steering import Course, Steering, Weights
from hydroplan.methods.sddp.stopping import (
    PROOF_PATHS,
    TEST_STREAM,
    GapTest,
    controlled_costs,
    has_upper_bound,
    policy_cost,
)
from hydroplan.methods.sddp.successors import Trial
from hydroplan.methods.sddp.thinning import Thinning
from hydroplan.options import Options
from hydroplan.program.solution import Cuts
from hydroplan.program.tree import Level, Tree
from hydroplan.solver.batch import TRIAL, Answers
from hydroplan.solver.subproblems import Subproblems

USUAL_ITERATIONS = 100
TRAINING_STREAM = 0
MOST_MEAN_ROWS = 3000  # the plan for mean data gains a few iterations, and a larger one costs more than they do
IDLE_ITERATIONS = 100  # with no new cut and still no bound: the problem is unbounded


def expect_training(subproblems: Subproblems, options: Options) -> None:
    program = subproblems.program
    solves = sum(reach * (1 + node.outcome_count) for reach, node in zip(program.reach, program.nodes, strict=True))
    subproblems.expect(solves * options.forward_paths * (options.iterations or USUAL_ITERATIONS))


class Training:
    def __init__(self, subproblems: Subproblems, monitor: Monitor, thinning: Thinning) -> None:
        self.subproblems, self.monitor, self.thinning = subproblems, monitor, thinning
        program, options = subproblems.program, monitor.options
        self.root = Walk(subproblems, Tree((Level.root(program),)))
        self.depths = leg_depths(program, options.forward_paths)
        self.steering, self.selection = Steering(program), Selection(subproblems)
        self.batches = Batches(program, options.forward_paths)
        # For each kind of path, and each leg. The first leg starts at the root.
        self.starts: list[list[list[Trial]]] = [[[] for _ in self.depths] for _ in self.steering.kinds]
        open_planes(subproblems)
        gap = SAMPLED_GAP if options.gap is None and options.target_bound is None else options.gap
        self.test = GapTest(gap, options.seed, options.forward_paths) if gap and has_upper_bound(program) else None

    def run(self) -> str:
        """Returns why it stopped."""
        expect_training(self.subproblems, self.monitor.options)
        resumed = self._start()
        return self.go_on(self.monitor.limit_reached() if resumed else None)

    def go_on(self, reason: str | None) -> str:
        """Iterate until there is a reason to stop."""
        subproblems, monitor, options, idle = self.subproblems, self.monitor, self.monitor.options, 0
        root = self.root.solve_root(integers=True)
        stall = Stall(self.test.gap) if self.test and has_later_integers(subproblems.program) else None
        while not reason:
            iteration, cuts = monitor.iterations + 1, subproblems.cut_count if root.status[0] == TRIAL else None
            start = Trial(0, root.state_out)
            batched = 0 if self._uses_groups(iteration) else self.batches.iterations(monitor)
            if not batched:
                self._iterate(start, iteration)
                self.selection.select_if_due(iteration, options.forward_paths)
            elif self._batch(start, iteration, batched):
                iteration += batched - 1
            else:
                return self._cut_short()
            idle = idle + 1 if cuts is not None and cuts == subproblems.cut_count else 0
            if idle >= IDLE_ITERATIONS:
                raise MayBeUnbounded
            root = self.root.solve_root(integers=True)
            upper = self._tested(root, iteration) if batched or not self._still_rising() else math.inf
            stalled = stall and stall.reached(max(monitor.lower, self.root.lower), subproblems.cut_count)
            if stalled and not math.isfinite(upper):
                upper = policy_cost(subproblems, root, PROOF_PATHS, (options.seed, TEST_STREAM, iteration, 0))
            monitor.record(max(monitor.lower, self.root.lower), upper, exact=False)
            if batched:
                self.batches.judge(monitor.trace, batched)
            reason = monitor.stop_reason(self.test.gap) if self.test else monitor.limit_reached()
            reason = reason or ("stall" if stalled else None)
            subproblems.expect(0)
            if monitor.checkpoint and (reason or monitor.checkpoint.due):
                self._save()
        return reason

    def _tested(self, root: Answers, iteration: int) -> float:
        costs, proof = partial(controlled_costs, self.subproblems, root), partial(policy_cost, self.subproblems, root)
        return self.test.upper_bound(float(root.value[0]), iteration, costs, proof) if self.test else math.inf

    def _still_rising(self) -> bool:
        """By more than the gap, in the later half of the run. With groups a test costs many iterations, so it waits."""
        trace = self.monitor.trace
        if not (self.test and self.subproblems.training.planes and trace):
            return False
        earlier, latest = trace[len(trace) // 2].lower_bound, trace[-1].lower_bound
        return earlier is None or latest is None or relative_gap(earlier, latest) > self.test.gap

    def _start(self) -> bool:
        """Returns whether this goes on from a checkpoint."""
        program, checkpoint = self.subproblems.program, self.monitor.checkpoint
        if checkpoint and checkpoint.resume:
            trace, own = checkpoint.load(self.subproblems)
            self.thinning.refuse_another(checkpoint, own)
            self.monitor.carry_on(trace)
            if len(own["starts"]) == len(self.depths):
                saved = own.get("starts_by_kind") or [own["starts"]] * len(self.starts)
                self.starts = [[[Trial(node, np.array(at)) for node, at in leg] for leg in legs] for legs in saved]
            self._restore(checkpoint.own_arrays)
            self.batches.due_after = own.get("batch_due_after", self.batches.due_after)
            if self.test:
                self.test.next_iteration = own["next_test"]
            return True
        if states := self._first_states():
            futures = (distinct_futures(self.subproblems, level) for level in program.levels[:-1])
            trials = [
                [Trial(node, state[None, :]) for node in nodes] for nodes, state in zip(futures, states, strict=False)
            ]
            random = np.random.default_rng([self.monitor.options.seed, TRAINING_STREAM, 0])
            weights = backward(self.subproblems, trials, Grouping(group_count(0), random))
            self._note([trial for level in trials for trial in level], weights)
            befores = [leg.start - 1 for leg in self.depths]
            self.starts = [[[Trial(program.levels[d][0], states[d][None, :])] for d in befores] for _ in self.starts]
        return False

    def _first_states(self) -> list[Floats] | None:
        program = self.subproblems.program
        if sum(program.nodes[level[0]].stage.rows for level in program.levels) <= MOST_MEAN_ROWS:
            return mean_states(program)
        return held_states(program, self.root.solve_root(integers=False).state_out[0])

    def _uses_groups(self, iteration: int) -> bool:
        return uses_groups(self.subproblems, group_count(iteration * self.monitor.options.forward_paths))

    def _courses(self, iteration: int) -> list[Course]:
        """One of each kind, and first this iteration's own."""
        kinds, paths = len(self.steering.kinds), iteration * self.monitor.options.forward_paths
        if self.batches.have_begun:
            self.steering.stop_damping()  # they raise the bound as it did, and only plain paths teach the policy
        return [self.steering.course((iteration + kind) % kinds, paths) for kind in range(kinds)]

    def _batch(self, start: Trial, first: int, count: int) -> bool:
        """Take `count` iterations with one pass back, and record all but the last. False if it was cut short."""
        subproblems, monitor = self.subproblems, self.monitor
        random = np.random.default_rng([monitor.options.seed, TRAINING_STREAM, first])
        logging.getLogger("hydroplan").info(
            f"Iterations {first} to {first + count - 1} share one pass back. The bound moves when it ends."
        )
        paths = fresh_paths(count * monitor.options.forward_paths)
        fresh = teams.forward(subproblems, start, paths, self._courses(first), random)
        trials = [[widened(trial, self.selection, random) for trial in level] for level in fresh]
        weights = teams.backward(subproblems, trials, lambda: bool(monitor.limit_reached()))
        self._note([trial for level in trials for trial in level], weights or [])
        if weights is None:
            return False
        self.selection.select()
        if self.test:
            self.test.next_iteration = 0
        for _ in range(count - 1):
            monitor.record(monitor.lower, exact=False)
        return True

    def _cut_short(self) -> str:
        reason = self.monitor.limit_reached()
        assert reason
        self.monitor.upper = math.inf  # it was that of another policy
        if self.monitor.checkpoint:
            self._save()
        return reason

    def _iterate(self, start: Trial, iteration: int) -> None:
        options, courses = self.monitor.options, self._courses(iteration)
        if options.forward_paths >= teams.LEAST_PATHS and len(self.depths[0]) and not self._uses_groups(iteration):
            random = np.random.default_rng([options.seed, TRAINING_STREAM, iteration])
            trials = teams.forward(self.subproblems, start, options.forward_paths, courses, random)
            self._note([trial for level in trials for trial in level], teams.backward(self.subproblems, trials) or [])
            return
        paths, course = iteration * options.forward_paths, courses[0]
        starts = self.starts[iteration % len(self.starts)]
        starts[0] = [start] * options.forward_paths
        seed = self.monitor.options.seed, TRAINING_STREAM, iteration
        groups = group_count(paths) if self.subproblems.training.planes else None
        legs = [Leg(depths, starts[k], (*seed, k), course, groups) for k, depths in enumerate(self.depths)]
        for following, end in enumerate(iterate(self.subproblems, legs) if legs[0].depths else [], start=1):
            self._note(end.trials, end.weights)
            if following < len(legs):
                starts[following] = end.reached or starts[following]
                for other in self.starts:
                    other[following] = other[following] or end.reached

    def _note(self, trials: list[Trial], weights: Weights) -> None:
        self.selection.note(trials)
        self.steering.note(trials, weights)

    def _save(self) -> None:
        checkpoint, training = self.monitor.checkpoint, self.subproblems.training
        assert checkpoint
        starts = [[[(trial.node, trial.state.tolist()) for trial in leg] for leg in legs] for legs in self.starts]
        own = {
            "starts": starts[0],
            "starts_by_kind": starts,
            "drawn": self.thinning.drawn,
            "batch_due_after": self.batches.due_after,
            "next_test": self.test.next_iteration if self.test else 0,
        }
        arrays = self.selection.arrays() | self.steering.arrays()
        for node, planes in training.planes.items():
            arrays[f"planes_{node}"] = np.column_stack(planes.since()[:2])
        checkpoint.own_arrays = arrays
        checkpoint.save(self.subproblems, self.monitor.trace, own=own)
        checkpoint.own_arrays = {}

    def _restore(self, arrays: dict[str, np.ndarray]) -> None:
        self.selection.restore(arrays)
        self.steering.restore(arrays)
        for node, planes in self.subproblems.training.planes.items():
            if (saved := arrays.get(f"planes_{node}")) is not None:
                planes.extend(Cuts(saved[:, 0], saved[:, 1:], np.zeros(len(saved), dtype=np.int32)))
