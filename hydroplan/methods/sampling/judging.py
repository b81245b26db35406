"""Bounds on the optimum and on a decision's distance from it, after Mak, Morton and Wood.

A *replication* draws a fresh sample, and sets the decision's cost on it beside the least cost that any decision has
on it. On average the first is the decision's true cost and the second is at most the optimum. Their difference has
far less noise than either.
"""

import math

import numpy as np

from hydroplan.methods.core.monitor import Monitor, relative_gap
from hydroplan.methods.sampling.external import least_cost, sample_average, task
from hydroplan.methods.sampling.parts import Decision
from hydroplan.methods.sampling.recourse import Recourse
from hydroplan.methods.sampling.tally import MOST_POINTS_AT_ONCE, Tally, batch_shape
from hydroplan.program.solution import Estimate

REPLICATIONS = 10


class Judgement:
    """All that fresh samples have shown of one decision. Raises NoRecourse where they show it infeasible."""

    def __init__(self, recourse: Recourse, monitor: Monitor, decision: Decision, samples: int, gap: float) -> None:
        self.recourse, self.monitor, self.decision, self.samples = recourse, monitor, decision, samples
        self.state = recourse.problem.state(decision)
        recourse.probe(self.state)
        self.samplers = recourse.blind() if self.must_stop else recourse.prepared(self.state, samples)
        self.tally = Tally(samples)
        self.gaps: list[float] = []
        while self.tally.batches < REPLICATIONS and not self.must_stop:
            at_once = REPLICATIONS if monitor.options.scheduler else monitor.options.workers
            self._replicate(min(at_once, REPLICATIONS - self.tally.batches), gap)
        if self.tally.batches < REPLICATIONS / 2:
            batches, size = batch_shape(samples)
            self.tally = Tally(size)
            self._evaluate(batches)

    @property
    def must_stop(self) -> bool:
        return self.monitor.interrupted.is_set() or self.monitor.seconds_left <= 0

    @property
    def cost(self) -> Estimate:
        return self.tally.estimate(plus=self.recourse.problem.first_cost(self.decision))

    @property
    def excess(self) -> float:
        """The most by which the decision costs more than the optimum, at the far end of its interval."""
        known = len(self.gaps) > 1 and np.isfinite(self.gaps).all()
        return Estimate.of(np.array(self.gaps)).high if known else math.inf

    @property
    def bounds(self) -> tuple[float, float]:
        return self.cost.low - self.excess, self.cost.high

    @property
    def least_gap(self) -> float:
        """What would be left between the bounds if the decision's cost were known exactly."""
        return relative_gap(self.cost.mean - self.excess, self.cost.mean)

    def sharpen(self, gap: float) -> None:
        """Estimate the cost on more samples: enough for this gap by the present spread, but at most as many again."""
        room, batches = gap - self.least_gap, self.tally.batches
        wanted = 1.1 * batches * (relative_gap(self.cost.low, self.cost.high) / room) ** 2 if room > 0 else math.inf
        more = int(np.clip(wanted - batches, REPLICATIONS / 2, batches))
        at_once = max(MOST_POINTS_AT_ONCE // self.tally.batch_size, 1)
        for done in range(0, more, at_once):
            if not self.must_stop:
                self._evaluate(min(at_once, more - done))

    def _evaluate(self, batches: int) -> None:
        drawn = self.recourse.draw(self.samplers, batches, self.tally.batch_size)
        self.recourse.count(self.tally, self.samplers, drawn, self.state)

    def _replicate(self, count: int, gap: float) -> None:
        recourse, first_cost = self.recourse, self.recourse.problem.first_cost(self.decision)
        drawn = [recourse.draw(self.samplers, 1, self.samples) for _ in range(count)]
        costs = [first_cost + recourse.count(self.tally, self.samplers, own, self.state)[0, 0] for own in drawn]
        tasks = [task(sample_average(recourse, self.samplers, own), self.monitor, gap) for own in drawn]
        for cost, (least, solves) in zip(costs, recourse.subproblems.workers.map(least_cost, tasks), strict=True):
            recourse.subproblems.training.solves.update(solves)
            if least is not None:
                self.gaps.append(max(cost - least, 0.0))
