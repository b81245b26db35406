"""External sampling: draw a sample first, then solve the sample-average problem by Benders."""

import math
import threading
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hydroplan.errors import HydroplanError, InfeasibleError, UnboundedError
from hydroplan.methods.benders import solve as solve_by_benders
from hydroplan.methods.core.monitor import Monitor
from hydroplan.methods.extensive import solve as solve_whole
from hydroplan.methods.sampling.parts import Decision
from hydroplan.methods.sampling.recourse import Recourse, Samplers
from hydroplan.methods.sampling.samplers import Sample, needs_pilot
from hydroplan.methods.sampling.space import distinct
from hydroplan.options import Options
from hydroplan.program.graph import Factor, Node, Program
from hydroplan.program.solution import Solution

HARD_WEIGHT = 1e-12  # a hard point must be feasible, but counts only where it is drawn
LEAST_PILOT = 50


class Task(NamedTuple):
    """A sample-average problem, as it goes to a worker."""

    program: Program
    options: Options
    interrupted: threading.Event | None  # cannot reach a cluster


def sample_average(recourse: Recourse, samplers: Samplers, samples: list[Sample]) -> Program:
    """The problem over one batch of each part. At every decision, its cost is an unbiased estimate of the true one.

    A control's correction enters as a linear cost of the master, which keeps the problem convex.
    """
    problem, master = recourse.problem, recourse.problem.master
    correction = np.zeros((1, 1 + len(master.state_out)))
    nodes, successors = [], []
    for part, sampler, sample, hard in zip(problem.parts, samplers.by_part, samples, recourse.hard, strict=True):
        correction += sampler.correction(sample)
        points = np.concatenate([sample.points, hard])
        first, which = distinct(points)
        weights = np.bincount(which, np.append(sample.weights, np.zeros(len(hard)))).clip(min=HARD_WEIGHT)
        level = part.branching.level(points[first], weights)
        for position, visits in level.by_node:
            node, share = problem.flat.nodes[position], weights[visits].sum()
            drawn = Factor(
                node.entries, node.realise(level.choices[visits]), weights[visits] / share, ("",) * len(visits)
            )
            nodes.append(Node(node.stage, (drawn,)))
            successors.append((len(nodes), float(share)))
    height, slope = correction[0, 0], correction[0, 1:]
    cost = master.cost + np.bincount(master.state_out, slope, master.columns)
    corrected = replace(master, cost=cost, offset=master.offset + height - slope @ samplers.state)
    return Program((Node(corrected, (), tuple(successors)), *nodes))


def task(program: Program, monitor: Monitor, gap: float, workers: int = 1) -> Task:
    seconds = None if math.isinf(monitor.seconds_left) else max(monitor.seconds_left, 0.0)
    options = monitor.inner(gap=gap, time_limit=seconds, workers=workers, scheduler=None).options
    return Task(program, options, None if monitor.options.scheduler else monitor.interrupted)


def solve_task(work: Task) -> Solution:
    """Cuts cannot value integer decisions of the second stage, so those problems are solved whole."""
    late_integers = any(node.stage.integer.any() for node in work.program.nodes[1:])
    monitor = Monitor(work.options, interrupted=work.interrupted or threading.Event())
    return (solve_whole if late_integers else solve_by_benders)(work.program, monitor)


def least_cost(_: object, work: Task) -> tuple[float | None, dict[str, int]]:
    """A lower bound on a sample-average problem, or None if a limit came first; and the LPs that it took."""
    try:
        solution = solve_task(work)
    except UnboundedError:
        return -math.inf, {}
    except HydroplanError as error:
        if isinstance(error, InfeasibleError) or type(error) is not HydroplanError:
            raise
        return None, {}
    return None if solution.stop_reason in ("time", "interrupt") else solution.lower_bound, solution.lp_solves


def choose(recourse: Recourse, monitor: Monitor, samples: int, gap: float) -> Decision:
    """The best decision for one sample. Techniques that need a decision to learn from get one from a smaller sample."""

    def best(samplers: Samplers, size: int) -> Decision:
        program = sample_average(recourse, samplers, recourse.draw(samplers, 1, size))
        solution = solve_task(task(program, monitor, gap, monitor.options.workers))
        recourse.subproblems.training.solves.update(solution.lp_solves)
        assert solution.plan is not None
        return Decision(solution.plan.primal[0][0], solution.plan.dual[0][0])

    if not needs_pilot(recourse.techniques):
        return best(recourse.blind(), samples)
    first = best(recourse.blind(), min(max(samples // 4, LEAST_PILOT), samples))
    if monitor.limit_reached() in ("time", "interrupt"):
        return first
    try:
        return best(recourse.prepared(recourse.problem.state(first), samples), samples)
    except HydroplanError as error:
        # Time ran out, or the correction is wrong far from where it was training.
        if type(error) not in (HydroplanError, UnboundedError):
            raise
        return first
