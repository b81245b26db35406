"""Bring a program's numbers near 1, by powers of two so that nothing is rounded.

Solver tolerances are absolute, so they mean the same in every case only after this.
"""

from dataclasses import dataclass, replace

import numpy as np

from hydroplan.arrays import Floats, Ints
from hydroplan.program.graph import Factor, Node, Program
from hydroplan.program.solution import Cuts, Plan, Solution
from hydroplan.program.stage import Stage

PASSES = 6
# A unit lies at most this many doublings above the low end, by this quantile, of the different numbers in the data.
MOST_DOUBLINGS, LOW_QUANTILE = 6, 0.2


@dataclass(frozen=True, eq=False)
class Scaling:
    """A column's value is its scaled value times its unit; likewise a row's activity, and any cost."""

    original: Program
    program: Program
    column_unit: dict[Stage, Floats]  # by original stage
    row_unit: dict[Stage, Floats]
    cost_unit: float

    def state_unit(self, node: int) -> Floats:
        """Of the state that leaves this node."""
        stage = self.original.nodes[node].stage
        return self.column_unit[stage][stage.state_out]

    def restore_plan(self, plan: Plan) -> Plan:
        """Unscale in place: a plan can be most of a run's memory."""
        for level, primal, dual, cost in zip(plan.tree.levels, plan.primal, plan.dual, plan.cost, strict=True):
            cost *= self.cost_unit
            for node, visits in level.by_node:
                stage = self.original.nodes[node].stage
                primal[visits, : stage.columns] *= self.column_unit[stage]
                dual[visits, : stage.rows] *= self.cost_unit / self.row_unit[stage]
        return plan

    def scale_cuts(self, node: int, cuts: Cuts) -> Cuts:
        return Cuts(cuts.intercept / self.cost_unit, cuts.slope * self.state_unit(node) / self.cost_unit, cuts.group)

    def restore(self, solution: Solution) -> Solution:
        """A solution of the scaled program, in the original's units. The trace and details are in those already."""
        unit = self.cost_unit
        restored = {
            id(cuts): Cuts(cuts.intercept * unit, cuts.slope * unit / self.state_unit(node), cuts.group)
            for node, cuts in solution.cuts.items()
        }
        objective, lower, upper = (
            None if value is None else float(value * unit)
            for value in (solution.objective, solution.lower_bound, solution.upper_bound)
        )
        simulation = solution.simulation
        return replace(
            solution,
            objective=objective,
            lower_bound=lower,
            upper_bound=upper,
            plan=solution.plan and self.restore_plan(solution.plan),
            simulation=simulation and type(simulation)(simulation.samples, *(value * unit for value in simulation[1:])),
            cuts={node: restored[id(cuts)] for node, cuts in solution.cuts.items()},
        )


def scale(program: Program) -> Scaling:
    """Geometric scaling of all stages at once, so that a state has the same unit on both sides of a boundary."""
    stages = program.stages
    column_ids, count = _column_ids(program)
    row_starts = np.cumsum([0, *(stage.rows for stage in stages)])
    typical = _typical_data(program)

    def gathered(*parts: str) -> Floats:
        return np.concatenate([typical[stage][getattr(stage.layout, part)] for part in parts for stage in stages])

    ids = np.concatenate([column_ids[stage] for stage in stages])
    column = np.concatenate([column_ids[stage][stage.coefficient_columns] for stage in stages])
    row = np.concatenate([stage.matrix.indices + start for stage, start in zip(stages, row_starts, strict=False)])
    size = _log(gathered("coefficient"))
    column_log, row_log = np.zeros(count), np.zeros(row_starts[-1])
    for _ in range(PASSES):
        row_log = _middle(row, size + column_log[column], len(row_log))
        column_log = -_middle(column, size - row_log[row], count)

    # Scaling the matrix leaves one common factor open. It is chosen to bring the bounds near 1.
    bounds = gathered("lower", "upper", "row_lower", "row_upper")
    shift = _ordinary_log(bounds, -np.concatenate([column_log[ids], column_log[ids], row_log, row_log]))
    column_log, row_log = np.round(column_log + shift), np.round(row_log + shift)
    if program.has_integers:
        column_log[ids[np.concatenate([stage.integer for stage in stages])]] = 0
    cost_unit = float(2 ** np.round(_ordinary_log(gathered("cost"), column_log[ids])))

    column_unit = {stage: 2 ** column_log[column_ids[stage]] for stage in stages}
    row_unit = dict(zip(stages, np.split(2**row_log, row_starts[1:-1]), strict=True))
    multipliers = {stage: _multipliers(stage, column_unit[stage], row_unit[stage], cost_unit) for stage in stages}
    scaled = {stage: stage.with_data(stage.data * multipliers[stage]) for stage in stages}

    def scaled_node(node: Node) -> Node:
        factors = (_scaled_factor(factor, multipliers[node.stage]) for factor in node.factors)
        return replace(node, stage=scaled[node.stage], factors=tuple(factors))

    nodes = tuple(map(scaled_node, program.nodes))
    ties = {
        scaled[at]: replace(own, keep=own.keep * column_unit[at]) for at, own in program.ties.items() if at in scaled
    }
    return Scaling(program, replace(program, nodes=nodes, ties=ties), column_unit, row_unit, cost_unit)


def _column_ids(program: Program) -> tuple[dict[Stage, Ints], int]:
    """A number for each column of each stage, shared by the columns that hold the same state."""
    from scipy.sparse import coo_array, csgraph

    ends = np.cumsum([stage.columns for stage in program.stages])
    start = {stage: end - stage.columns for stage, end in zip(program.stages, ends, strict=True)}
    links = {(node.stage, program.nodes[child].stage): None for node in program.nodes for child, _ in node.successors}
    for end, entry in program.cycle.back.items() if program.cycle else ():
        links[program.nodes[end].stage, program.nodes[program.nodes[entry].successors[0][0]].stage] = None
    none = np.empty(0, dtype=int)
    given = np.concatenate([none, *(start[parent] + parent.state_out for parent, _ in links)])
    taken = np.concatenate([none, *(start[child] + child.state_in for _, child in links)])
    count, ids = csgraph.connected_components(coo_array((np.ones(len(given)), (given, taken)), (ends[-1], ends[-1])))
    return dict(zip(program.stages, np.split(ids, ends[:-1]), strict=True)), count


def _typical_data(program: Program) -> dict[Stage, Floats]:
    """Each stage's magnitudes, taking a random entry from the outcomes where the stage itself holds a zero."""
    typical = {stage: np.abs(stage.data) for stage in program.stages}
    for node in program.nodes:
        for factor in node.factors:
            if not factor.scales:
                blank = node.stage.data[factor.entries] == 0
                typical[node.stage][factor.entries[blank]] = np.abs(factor.values[:, blank]).max(axis=0)
    return typical


def _log(magnitudes: Floats) -> Floats:
    """NaN for zero and infinity, which say nothing of scale."""
    return np.log2(np.where((magnitudes > 0) & np.isfinite(magnitudes), magnitudes, np.nan))


def _ordinary_log(magnitudes: Floats, unit_log: Floats) -> float:
    """The median of the scaled magnitudes, unless that is a stand-in for infinity.

    One penalty or one "unlimited" capacity, repeated at every bus or line, can be most of the numbers. As the unit, it
    would sink the real ones below the solver's tolerance. Counted once, it is a minority.
    """
    logs = _log(magnitudes) + unit_log
    known = np.isfinite(logs)
    if not known.any():
        return 0.0
    different = np.unique(magnitudes[known], return_index=True)[1]
    low = np.quantile(logs[known][different], LOW_QUANTILE, method="lower")
    return float(min(np.median(logs[known]), low + MOST_DOUBLINGS))


def _middle(group: Ints, logs: Floats, count: int) -> Floats:
    """Each group's mean. Unlike the mid-range, it is not led astray by one tiny coefficient."""
    known = np.isfinite(logs)
    return np.bincount(group[known], logs[known], count) / np.maximum(np.bincount(group[known], minlength=count), 1)


def _multipliers(stage: Stage, column_unit: Floats, row_unit: Floats, cost_unit: float) -> Floats:
    bounds = np.concatenate([1 / column_unit, 1 / row_unit])
    coefficients = column_unit[stage.coefficient_columns] / row_unit[stage.matrix.indices]
    return np.concatenate([column_unit / cost_unit, bounds, bounds, coefficients, [1 / cost_unit]])


def _scaled_factor(factor: Factor, multipliers: Floats) -> Factor:
    return factor if factor.scales else replace(factor, values=factor.values * multipliers[factor.entries])
