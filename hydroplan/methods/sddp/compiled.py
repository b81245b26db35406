"""Hand a leg to the kernel whole, where it is a plain chain of small stages."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hydroplan.arrays import Floats
from hydroplan.methods.sddp.grouping import uses_groups
from hydroplan.methods.sddp.steering import PULL, Course
from hydroplan.methods.sddp.successors import Successors, Trial
from hydroplan.solver.subproblems import Subproblems
from hydroplan.solver.trickling import LOADING, kernel_loads
from hydroplan.solver.trickling.crossover import pays

if TYPE_CHECKING:
    from hydroplan.solver.trickling.chain import Chain


class Progress(NamedTuple):
    trials: list[list[Trial]]  # at each level that the path got through
    cut_levels: int  # how many levels have their cut, counted up from the leg's last but one
    weights: list[tuple[int, Floats]]  # by node, those of the risk measure in its cut


NOTHING = Progress([], 0, [])


def compiled_pass(
    subproblems: Subproblems,
    depths: range,
    starts: list[Trial],
    uniforms: list[list[float]],
    course: Course,
    groups: int | None,
) -> Progress:
    """Do what the kernel can of one path's leg, for the caller to go on from."""
    training, program = subproblems.training, subproblems.program
    if not training.trickling or len(starts) != 1 or len(depths) < 2:
        return NOTHING
    if uses_groups(subproblems, groups):
        return NOTHING
    if depths not in subproblems.memo:
        subproblems.memo[depths] = _chain(subproblems, depths)
    if subproblems.memo[depths] is None:
        return NOTHING
    chain, nodes, branchings = subproblems.memo[depths]
    pools = [training.pools[node] for node in nodes]
    bases = [training.bases.get((node, 0)) for node in nodes]
    if None in bases or any(pool.unbounded_groups for pool in pools):
        return NOTHING
    steps = len(depths) - (depths.stop == len(program.levels))  # nothing follows the last level, so no state is needed
    draws = zip(branchings[:steps], uniforms, map(course.weights.get, [starts[0].node, *nodes]), strict=False)
    outcomes = np.array([successors.pick(uniform, weights) for successors, (uniform,), weights in draws], np.int64)
    centres = [(link, course.centres[node]) for link, node in enumerate(nodes) if node in course.centres]
    passed = chain.run(pools, bases, starts[0].state[0], outcomes, centres, PULL)
    training.bases.update(zip([(node, 0) for node in nodes], passed.bases, strict=True))
    training.solves["trickling"] += passed.down + sum(
        len(successors.nodes) for successors in branchings[len(branchings) - passed.up :]
    )
    states = passed.states
    trials = [[Trial(nodes[k], states[k : k + 1, : len(pools[k].slope)].copy())] for k in range(passed.down)]
    weighed = range(len(depths) - (0 if program.risk.neutral else passed.up), len(depths))
    return Progress(trials, passed.up, [(nodes[k - 1], passed.weights[k, : len(branchings[k].nodes)]) for k in weighed])


def _chain(subproblems: Subproblems, depths: range) -> "tuple[Chain, list[int], list[Successors]] | None":
    program, groups = subproblems.program, subproblems.groups_of
    levels = program.levels[depths.start - 1 : depths.stop]
    nodes = [level[0] for level in levels[1:]]
    if max(map(len, levels)) > 1 or max(groups[node] for node in nodes) > 1:
        return None
    branchings = [Successors.of(subproblems, level[0]) for level in levels[:-1]]
    bunches = [successors.bunches[0] for successors in branchings if len(successors.bunches) == 1]
    stages = [program.nodes[node].stage for node in nodes]
    if len(bunches) < len(branchings) or any(stage.integer.any() or not pays(stage, 1) for stage in stages):
        return None
    if not kernel_loads():
        return None
    with LOADING:
        from hydroplan.solver.trickling.chain import Chain, Link, load

        load()

    links = []
    for node, successors, bunch in zip(nodes, branchings, bunches, strict=True):
        form = subproblems.engines.kernel_for(program.nodes[node].stage, groups[node]).form
        assert form is not None
        entries, values_of, order = (array.astype(np.int64) for array in (bunch.entries, bunch.values_of, bunch.order))
        links.append(Link(form, entries, bunch.values, values_of, order, successors.probability))
    return Chain(links, program.risk), nodes, branchings
