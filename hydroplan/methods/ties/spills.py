"""Water that must be spilled some day costs the same whenever it goes. Keep it for as long as there is room."""

import numpy as np
from scipy import sparse

from hydroplan.arrays import Bools, Floats, Ints
from hydroplan.methods.ties.stacked import MOST_COEFFICIENTS, Part, best_step, coefficients, fits_whole, touches
from hydroplan.program.graph import Program
from hydroplan.program.solution import Plan
from hydroplan.program.stage import Stage
from hydroplan.program.ties import Ties
from hydroplan.program.tree import Level, visit_data
from hydroplan.solver.batch import OPTIMAL, Answers
from hydroplan.solver.cuts import FEASIBILITY, CutPool
from hydroplan.solver.subproblems import Subproblems

LEAST_GAIN = 1e-6
MANY_ROWS = 100  # on a large system some spill nearly always feeds a plant below, and is not worth a second solve
TILT = 1e-6  # of a cut, beside ordinary slopes of 1: above the solver's tolerance, and below any real difference


def postpone_spills(program: Program, plan: Plan) -> None:
    """Through the whole tree. On sampled paths only in the last period, as `hold_back` has done the others."""
    tree = plan.tree
    # Where some futures have no weight, water that is kept could be put to use in them, so keeping it is no tie.
    weighs_all = program.risk.neutral or (not program.risk.regret and program.risk.weight < 1)
    if weighs_all and fits_whole(program, tree):
        if any(spills_early(program, *own).any() for own in zip(tree.levels, plan.primal, strict=True)):
            _postpone(Part(program, plan))
    elif not program.cycle:
        last = len(tree.levels) - 1
        visits = np.flatnonzero(spills_early(program, tree.levels[last], plan.primal[last]))
        if len(visits := visits[: MOST_COEFFICIENTS // coefficients(program, tree, last)]):
            _postpone(Part(program, plan, last, visits))


def hold_back(subproblems: Subproblems, level: Level, states: Floats, answers: Answers) -> None:
    """Solve a policy's early spills again, with cuts that give stored water a hair more worth.

    The duals stay, since they fit any optimal solution. Only rivers that can spill freely later are held back, so
    that cuts which are not yet exact cannot lead into a flood.
    """
    program, pools = subproblems.program, subproblems.pools
    early = spills_early(program, level, answers.primal, only_free=True) & (answers.status == OPTIMAL)
    for node, visits in level.by_node:
        stage, pool, visits = program.nodes[node].stage, pools[node], visits[early[visits]]
        if not len(visits) or not pool.groups or stage.integer.any():
            continue
        ties = program.ties[stage]
        worth = (ties.keep * ties.spills_freely)[stage.state_out]
        if stage.rows > MANY_ROWS:
            visits = visits[_wastes_water(stage, ties, pool, answers, visits)]
        if not worth.any() or not len(visits):
            continue
        worth, cuts = worth / worth.max(), pool.since()
        cuts.slope[cuts.group != FEASIBILITY] -= TILT * worth / pool.groups
        pools[node] = CutPool(len(worth), pool.groups)
        pools[node].extend(cuts)
        try:
            again = subproblems.solve_level(level.take(visits, level.parent[visits]), states, detail=True)
        finally:
            pools[node] = pool
        gain = (again.state_out - answers.state_out[visits, : len(worth)]) @ worth
        better = (again.status == OPTIMAL) & (gain > LEAST_GAIN)
        answers.primal[visits[better], : stage.columns] = again.primal[better]
        answers.state_out[visits[better], : len(worth)] = again.state_out[better]
        answers.cost[visits[better]] = again.cost[better]


def _wastes_water(stage: Stage, ties: Ties, pool: CutPool, answers: Answers, visits: Ints) -> Bools:
    """Whether a reservoir with room spills water that the cuts find worthless."""
    slope = np.einsum("svc,vc->vs", pool.slope[:, answers.cuts[visits].clip(min=0)], answers.cut_weights[visits])
    worthless = np.zeros((len(visits), stage.columns), dtype=bool)
    worthless[:, stage.state_out] = abs(slope) < TILT
    (spill, storage), primal = ties.spills, answers.primal[visits]
    has_room = ~touches(primal[:, storage], stage.upper[storage])
    return np.asarray(((primal[:, spill] > LEAST_GAIN) & worthless[:, storage] & has_room).any(axis=1))


def spills_early(program: Program, level: Level, primal: Floats, only_free: bool = False) -> Bools:
    """The visits at which some reservoir spills though it has room."""
    early = np.zeros(len(level), dtype=bool)
    for node, visits in level.by_node:
        stage = program.nodes[node].stage
        if (ties := program.ties.get(stage)) is None:
            continue
        spill, storage = ties.spills[:, ties.spills_freely[ties.spills[1]]] if only_free else ties.spills
        spilling = primal[visits[:, None], spill] > LEAST_GAIN
        if spilling.any():
            most = visit_data(program, node, level.choices[visits], stage.layout.upper)[:, storage]
            early[visits] = (spilling & ~touches(primal[visits[:, None], storage], most)).any(axis=1)
    return early


def _postpone(part: Part) -> None:
    """Store the most, by moving water alone. Every path keeps its cost, and so the plan its value under any risk."""
    stack, stage = part.stack, part.stage
    keep, movable = (part.of_ties(name, stack.columns, stage.columns) for name in ("keep", "movable"))
    is_spill = part.of_ties("is_spill", stack.columns, stage.columns) > 0
    movable = (movable > 0) & ((stage.cost == 0) | is_spill) & ~stage.integer
    movable[stage.state_in] = False
    columns, paths = np.flatnonzero(movable), stack.tree.paths
    visits = paths + np.cumsum([0, *map(len, stack.tree.levels[:-1])])
    on_path = sparse.csr_array(
        (np.ones(paths.size), visits.ravel(), np.arange(len(paths) + 1) * paths.shape[1]),
        (len(paths), stack.visit_cost.shape[0]),
    )
    path_cost = sparse.csr_array(on_path @ stack.visit_cost[:, columns])
    path_cost.eliminate_zeros()
    path_cost.data /= abs(path_cost.data).max(initial=0) or 1
    is_equal, same = stage.row_lower == stage.row_upper, np.zeros(len(paths))
    step = np.zeros(stage.columns)
    step[columns] = best_step(
        keep[columns] / keep.max(),
        ((stage.lower - part.primal).clip(max=0)[columns], (stage.upper - part.primal).clip(min=0)[columns]),
        sparse.vstack([stage.matrix[:, columns], path_cost]),
        (
            np.append(np.where(is_equal, 0, (stage.row_lower - part.activity).clip(max=0)), same),
            np.append(np.where(is_equal, 0, (stage.row_upper - part.activity).clip(min=0)), same),
        ),
    )
    if keep @ step > LEAST_GAIN * keep.max():
        part.add_to(part.plan.primal, stack.columns, step)
        for (depth, own), cost in zip(part.places, stack.by_level(stack.visit_cost @ step), strict=True):
            part.plan.cost[depth][own] += cost
