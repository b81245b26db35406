"""What a first-stage decision costs later, at the points of a sample."""

from functools import partial
from typing import NamedTuple

import numpy as np

from hydroplan.arrays import Floats, Ints
from hydroplan.errors import UnboundedError
from hydroplan.methods.sampling.parts import TwoStage
from hydroplan.methods.sampling.samplers import Sample, Sampler
from hydroplan.methods.sampling.space import distinct
from hydroplan.methods.sampling.tally import Tally
from hydroplan.solver.batch import INFEASIBLE, UNBOUNDED
from hydroplan.solver.subproblems import Subproblems

SAMPLING_STREAM = 5
HARD_POINTS = 5  # kept from one sample


class NoRecourse(Exception):
    """At some points the decision leaves a part infeasible. Each has its violation, and that violation's slopes."""

    def __init__(self, violations: Floats) -> None:
        self.violations = violations


class Samplers(NamedTuple):
    """One for each part, with the state at which they were prepared."""

    by_part: list[Sampler]
    state: Floats


class Recourse:
    """Measures the cost, and then its slope in each state. Identical points are solved once."""

    def __init__(self, problem: TwoStage, subproblems: Subproblems, techniques: list[str], seed: int) -> None:
        self.problem, self.subproblems, self.techniques = problem, subproblems, techniques
        self.rng = np.random.default_rng([seed, SAMPLING_STREAM])
        # Points that some decision could not meet. Every later decision must, whether they are drawn or not.
        self.hard = [np.empty((0, len(part.branching.space.starts)), dtype=np.int32) for part in problem.parts]
        self.integers = any(node.stage.integer.any() for node in problem.flat.nodes[1:])

    def measure(self, part: int, state: Floats, points: Ints) -> Floats:
        first, which = distinct(points)
        level = self.problem.parts[part].branching.level(points[first], np.ones(len(first)))
        self.subproblems.expect(len(first))
        answers = self.subproblems.solve_level(level, state[None, :], integers=self.integers)
        if len(failed := np.flatnonzero(answers.status == INFEASIBLE)):
            worst = failed[np.argsort(-answers.value[failed], kind="stable")[:HARD_POINTS]]
            hard = np.concatenate([self.hard[part], points[first[worst]]])
            self.hard[part] = hard[distinct(hard)[0]]
            raise NoRecourse(np.column_stack([answers.value, answers.slope])[worst])
        if (answers.status == UNBOUNDED).any():
            raise UnboundedError
        slope = np.zeros_like(answers.slope) if self.integers else answers.slope
        return np.column_stack([answers.cost, slope])[which]

    def probe(self, state: Floats) -> None:
        """Try the hard points and the two extreme ones, which a sample would hardly ever meet."""
        for position, part in enumerate(self.problem.parts):
            highest = np.array([len(own) - 1 for own in part.branching.space.probabilities])
            self.measure(position, state, np.vstack([self.hard[position], highest, 0 * highest]))

    def blind(self) -> Samplers:
        samplers = [Sampler.blind(part.branching.space, self.techniques) for part in self.problem.parts]
        return Samplers(samplers, np.zeros(len(self.problem.master.state_out)))

    def prepared(self, state: Floats, samples: int) -> Samplers:
        samplers = [
            Sampler.prepared(part.branching.space, self.techniques, partial(self.measure, k, state), self.rng, samples)
            for k, part in enumerate(self.problem.parts)
        ]
        return Samplers(samplers, state)

    def draw(self, samplers: Samplers, batches: int, size: int) -> list[Sample]:
        return [sampler.draw(self.rng, batches, size) for sampler in samplers.by_part]

    def count(self, tally: Tally, samplers: Samplers, samples: list[Sample], state: Floats) -> Floats:
        """Add these samples' batches to a tally, and return their estimates."""
        values = [self.measure(part, state, sample.points) for part, sample in enumerate(samples)]
        return tally.add(list(zip(samplers.by_part, samples, values, strict=True)))
