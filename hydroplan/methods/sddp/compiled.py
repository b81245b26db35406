"""Hand a leg to the kernel whole, where it is a plain chain of small stages."""

from typing import TYPE_CHECKING

import numpy as np

from hydroplan.methods.sddp.fan import Fan, Trial
from hydroplan.solver.subproblems import Subproblems
from hydroplan.solver.trickling import LOADING

if TYPE_CHECKING:
    from hydroplan.solver.trickling.chain import Chain


def compiled_pass(
    subproblems: Subproblems, depths: range, starts: list[Trial], uniforms: list[list[float]]
) -> list[list[Trial]]:
    """Do what the kernel can of one path's leg. Returns the trial at each level that it got through, for the caller to
    go on from; a level that has its cut already has none."""
    learnt, program = subproblems.learnt, subproblems.program
    if not learnt.trickling or len(starts) != 1 or len(depths) < 2:
        return []
    if depths not in subproblems.memo:
        subproblems.memo[depths] = _chain(subproblems, depths)
    if subproblems.memo[depths] is None:
        return []
    chain, nodes, fans = subproblems.memo[depths]
    pools = [learnt.pools[node] for node in nodes]
    bases = [learnt.bases.get((node, 0)) for node in nodes]
    if None in bases or any(pool.unbounded_groups for pool in pools):
        return []
    steps = len(depths) - (depths.stop == len(program.levels))  # nothing follows the last level, so no state is needed
    outcomes = np.array([fan.pick(uniform) for fan, (uniform,) in zip(fans[:steps], uniforms, strict=False)], np.int64)
    passed = chain.run(pools, bases, starts[0].state[0], outcomes)
    learnt.bases.update(zip([(node, 0) for node in nodes], passed.bases, strict=True))
    learnt.solves["trickling"] += passed.down + sum(len(fan.nodes) for fan in fans[len(fans) - passed.up :])
    done = range(len(depths) - 1 - passed.up, len(depths) - 1)
    return [
        [] if link in done else [Trial(nodes[link], passed.states[link : link + 1, : len(pools[link].slope)].copy())]
        for link in range(passed.down)
    ]


def _chain(subproblems: Subproblems, depths: range) -> "tuple[Chain, list[int], list[Fan]] | None":
    program, groups = subproblems.program, subproblems.bunching.groups
    levels = program.levels[depths.start - 1 : depths.stop]
    nodes = [level[0] for level in levels[1:]]
    if not program.risk.neutral or max(map(len, levels)) > 1 or max(groups[node] for node in nodes) > 1:
        return None
    fans = [Fan.of(subproblems, level[0]) for level in levels[:-1]]
    lanes = [fan.lanes[0] for fan in fans if len(fan.lanes) == 1 and fan.lanes[0].trickles]
    if len(lanes) < len(fans) or any(program.nodes[node].stage.integer.any() for node in nodes):
        return None
    with LOADING:
        from hydroplan.solver.trickling.chain import Chain, Link, load

        load()

    links = []
    for node, fan, lane in zip(nodes, fans, lanes, strict=True):
        form = subproblems.engines.kernel_for(program.nodes[node].stage, groups[node]).form
        assert form is not None
        entries, values_of, order = (array.astype(np.int64) for array in (lane.entries, lane.values_of, lane.order))
        links.append(Link(form, entries, lane.values, values_of, order, fan.probability))
    return Chain(links), nodes, fans
