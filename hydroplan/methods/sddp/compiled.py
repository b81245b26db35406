"""Hand a leg to the kernel whole, where it is a plain chain of small stages."""

from typing import TYPE_CHECKING

import numpy as np

from hydroplan.methods.sddp.successors import Successors, Trial
from hydroplan.solver.subproblems import Subproblems
from hydroplan.solver.trickling import LOADING

if TYPE_CHECKING:
    from hydroplan.solver.trickling.chain import Chain


def compiled_pass(
    subproblems: Subproblems, depths: range, starts: list[Trial], uniforms: list[list[float]]
) -> list[list[Trial]]:
    """Do what the kernel can of one path's leg. Returns the trial at each level that it got through, for the caller to
    go on from; a level that has its cut already has none."""
    training, program = subproblems.training, subproblems.program
    if not training.trickling or len(starts) != 1 or len(depths) < 2:
        return []
    if depths not in subproblems.memo:
        subproblems.memo[depths] = _chain(subproblems, depths)
    if subproblems.memo[depths] is None:
        return []
    chain, nodes, branchings = subproblems.memo[depths]
    pools = [training.pools[node] for node in nodes]
    bases = [training.bases.get((node, 0)) for node in nodes]
    if None in bases or any(pool.unbounded_groups for pool in pools):
        return []
    steps = len(depths) - (depths.stop == len(program.levels))  # nothing follows the last level, so no state is needed
    outcomes = np.array(
        [successors.pick(uniform) for successors, (uniform,) in zip(branchings[:steps], uniforms, strict=False)],
        np.int64,
    )
    passed = chain.run(pools, bases, starts[0].state[0], outcomes)
    training.bases.update(zip([(node, 0) for node in nodes], passed.bases, strict=True))
    training.solves["trickling"] += passed.down + sum(
        len(successors.nodes) for successors in branchings[len(branchings) - passed.up :]
    )
    done = range(len(depths) - 1 - passed.up, len(depths) - 1)
    return [
        [] if link in done else [Trial(nodes[link], passed.states[link : link + 1, : len(pools[link].slope)].copy())]
        for link in range(passed.down)
    ]


def _chain(subproblems: Subproblems, depths: range) -> "tuple[Chain, list[int], list[Successors]] | None":
    program, groups = subproblems.program, subproblems.bunching.groups
    levels = program.levels[depths.start - 1 : depths.stop]
    nodes = [level[0] for level in levels[1:]]
    if not program.risk.neutral or max(map(len, levels)) > 1 or max(groups[node] for node in nodes) > 1:
        return None
    branchings = [Successors.of(subproblems, level[0]) for level in levels[:-1]]
    bunches = [
        successors.bunches[0]
        for successors in branchings
        if len(successors.bunches) == 1 and successors.bunches[0].trickles
    ]
    if len(bunches) < len(branchings) or any(program.nodes[node].stage.integer.any() for node in nodes):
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
    return Chain(links), nodes, branchings
