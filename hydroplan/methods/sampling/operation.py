"""Estimate what a fixed policy does in each stage, with the samplers drawing that stage's own chances.

Where stages are linked, plain paths supply each stage's incoming state and node. A sampled point is then one step
aside from a path. Its weight covers that one stage, so weights never multiply along the horizon.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from hydroplan.arrays import Floats, Ints
from hydroplan.methods.cuts.simulation import simulate
from hydroplan.methods.sampling.recourse import SAMPLING_STREAM
from hydroplan.methods.sampling.samplers import Census, Sample, Sampler, chosen_techniques
from hydroplan.methods.sampling.space import Branching, distinct
from hydroplan.program.solution import Plan
from hydroplan.program.tree import Level, sample
from hydroplan.solver.batch import TRIAL
from hydroplan.solver.subproblems import Subproblems

PILOT_PATHS = 21
MOST_NUMBERS = 2**23  # of solutions held at a time

# From a depth and its visits' solutions to their quantities, (visit, quantity).
Reader = Callable[[int, Floats], Floats]


class Inoperable(Exception):
    """The policy has no feasible operation at a visit."""

    def __init__(self, depth: int, level: Level, visit: int) -> None:
        self.depth, self.node, self.choice = depth, int(level.node[visit]), level.choices[visit]


class Round(NamedTuple):
    """Quantity 0 of each stage is its cost, with that of the future where stages are linked. The reader's follow."""

    stages: list[tuple[Sampler, Sample, Floats]]  # from depth 1 on
    path_costs: Floats | None  # where stages are linked


class Operation:
    """With a `fixed` plan, every stage starts from that plan's state. Else the subproblems' cuts are the policy."""

    def __init__(self, subproblems: Subproblems, fixed: Plan | None, read: Reader, asked: list[str], seed: int) -> None:
        self.subproblems, self.fixed, self.read, self.seed = subproblems, fixed, read, seed
        program = self.program = subproblems.program
        self.rng = np.random.default_rng([seed, SAMPLING_STREAM, 1])
        self.branchings = [Branching(program, nodes, program.reach[nodes]) for nodes in program.levels[1:]]
        self.spaces = [own.space if fixed else own.given_node for own in self.branchings]
        self.techniques = chosen_techniques(asked, self.spaces)
        self.samplers = [Sampler.blind(space, self.techniques) for space in self.spaces]
        self.rounds = 0
        self.lists = False  # whether every point is solved, in place of a sample
        self._may_list = fixed is not None and not asked

    def prepare(self, samples: int, guides: int, must_stop: Callable[[], bool]) -> None:
        """Learn from a path of middling cost. Unless a technique was asked for, few outcomes are simply listed."""
        if self._may_list and all(space.size <= samples for space in self.spaces):
            self.lists, self.techniques, self.samplers = True, [], [Census(space) for space in self.spaces]
            return
        paths = self.fixed or self._simulate(PILOT_PATHS)
        middling = np.argsort(paths.path_costs)[len(paths.path_costs) // 2]
        for depth, space in enumerate(self.spaces, start=1):
            if not must_stop():
                measure = partial(self._measure, depth, paths, middling)
                self.samplers[depth - 1] = Sampler.prepared(space, self.techniques, measure, self.rng, samples, guides)

    def run(self, batches: int, size: int) -> Round:
        paths = self.fixed or self._simulate(batches * size)
        stages = []
        for depth, sampler in enumerate(self.samplers, start=1):
            drawn = sampler.draw(self.rng, batches, size)
            along = 0 if self.fixed else np.arange(batches * size)
            stages.append((sampler, drawn, self._measure(depth, paths, along, drawn.points)))
        return Round(stages, None if self.fixed else paths.path_costs)

    def _simulate(self, count: int) -> Plan:
        self.rounds += 1
        return operated(self.subproblems, count, self.seed, SAMPLING_STREAM, self.rounds)

    def _measure(self, depth: int, paths: Plan, path: Ints | int, points: Ints) -> Floats:
        branching = self.branchings[depth - 1]
        visits = np.broadcast_to(paths.tree.paths[path, depth], len(points))
        first, which = distinct(np.column_stack([points, visits]))
        on_paths = paths.tree.levels[depth]
        on_paths = on_paths.take(visits[first], on_paths.parent[visits[first]])
        level = branching.level(points[first], np.ones(len(first)), None if self.fixed else on_paths)
        level = replace(level, parent=on_paths.parent)
        states = paths.primal[depth - 1][:, self.program.nodes[self.program.levels[depth - 1][0]].stage.state_out]
        stage = self.program.nodes[int(level.node[0])].stage
        self.subproblems.expect(len(level))
        found = []
        for some in np.array_split(
            np.arange(len(level)), -(-len(level) * (stage.columns + stage.rows) // MOST_NUMBERS)
        ):
            answers = self.subproblems.solve_level(
                level.take(some, level.parent[some]), states, detail=True, integers=True
            )
            if len(failed := some[answers.status > TRIAL]):
                raise Inoperable(depth, level, failed[0])
            found.append(
                np.column_stack([answers.cost if self.fixed else answers.value, self.read(depth, answers.primal)])
            )
        return np.concatenate(found)[which]


def operated(subproblems: Subproblems, paths: int, *seed: int) -> Plan:
    """The policy of the subproblems' cuts, on plain paths."""
    walk = simulate(subproblems, sample(subproblems.program, paths, *seed))
    if plan := walk.plan():
        return plan
    depth = min(depth for depth, step in walk.steps.items() if (step.answers.status > TRIAL).any())
    raise Inoperable(depth, walk.tree.levels[depth], int(walk.steps[depth].answers.status.argmax()))
