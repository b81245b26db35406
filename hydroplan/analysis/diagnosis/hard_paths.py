"""The paths of a large tree on which a limit is likeliest to break."""

from collections.abc import Callable, Iterator

import numpy as np

from hydroplan.arrays import Floats
from hydroplan.model import SystemModel
from hydroplan.model.water.inflows import given_inflow
from hydroplan.program.graph import Factor, Program
from hydroplan.program.stage import Stage
from hydroplan.program.tree import Level, Tree, sample

SAMPLED_PATHS = 20

Stress = Callable[[int, Stage, Factor], Floats]  # (depth, stage, factor) -> a score for each outcome


def hard_paths(system: SystemModel, seed: int) -> Iterator[Tree]:
    """The scarcest and the most abundant data, each reservoir's driest, then a few paths at random.

    A limit that breaks on one path, even with that path known in advance, breaks in the whole case.
    """
    program = system.program
    yield _greedy_path(program, _scarcity)
    yield _greedy_path(program, lambda depth, stage, factor: -_scarcity(depth, stage, factor))
    if (inflow := given_inflow(system.inputs)) in system.model.variables:
        entries = system.staging.in_stage("upper", system.model.variables[inflow].labels.values)[1]
        for own in entries.T:
            yield _greedy_path(program, _dryness(own.tolist()))
    for number in range(SAMPLED_PATHS):
        yield sample(program, 1, seed, number)


def _scarcity(_: int, stage: Stage, factor: Factor) -> Floats:
    """Low upper bounds, such as inflow and capacity; and high right sides, such as demand."""
    at, entries = stage.layout, factor.entries
    is_upper, is_right = ((entries >= part.start) & (entries < part.stop) for part in (at.upper, at.row_lower))
    if factor.scales:
        return np.arange(len(factor.probability), dtype=float)
    return _relative(stage, factor) @ (1.0 * is_right - is_upper)


def _dryness(entry_by_period: list[int]) -> Stress:
    def stress(depth: int, stage: Stage, factor: Factor) -> Floats:
        own = factor.entries == entry_by_period[depth - 1]
        return -_relative(stage, factor) @ own if own.any() else 1e-3 * _scarcity(depth, stage, factor)

    return stress


def _relative(stage: Stage, factor: Factor) -> Floats:
    """Each value's distance from the stage's own, as a share of their size."""
    values, usual = (np.nan_to_num(of, posinf=0, neginf=0) for of in (factor.values, stage.data[factor.entries]))
    return (values - usual) / np.maximum(abs(usual), 1e-3 * abs(values).max(axis=0) + 1e-12)


def _greedy_path(program: Program, stress: Stress) -> Tree:
    """The path whose outcomes have the greatest sum of stress."""
    choices: dict[int, list[int]] = {}
    best_next: dict[int, int] = {}
    total = np.zeros(len(program.nodes))
    for depth in range(len(program.levels) - 1, 0, -1):
        for position in program.levels[depth]:
            node = program.nodes[position]
            scores = [stress(depth, node.stage, factor) for factor in node.factors]
            choices[position] = [int(score.argmax()) for score in scores]
            total[position] += sum(score.max() for score in scores)
        for position in program.levels[depth - 1]:
            best_next[position] = max((child for child, _ in program.nodes[position].successors), key=total.__getitem__)
            total[position] = total[best_next[position]]
    levels, position = [Level.root(program)], 0
    while position in best_next:
        position = best_next[position]
        chosen = np.array([choices[position]], dtype=np.int32)
        levels.append(Level(np.array([position]), chosen, np.zeros(1, dtype=int), np.ones(1)))
    return Tree(tuple(levels), sampled=True)
