"""Futures that plain sampling would miss, and chances under which it meets them.

A path that is drawn by those chances counts by its true probability over the one that it was drawn with.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from hydroplan.arrays import Floats
from hydroplan.program.graph import Program
from hydroplan.program.tree import Level, Tree, expand, sample

RARE = 0.01  # 200 paths miss such an event one time in seven
UNEVEN = 0.2  # of an even share, so that one of many like outcomes is not rare
RARE_PATHS = 0.25  # the share of paths that are turned towards rare futures
LEAST_BOOST = 2.0
UNLIKELY_PATH = 0.05  # of an even share


def boosted(program: Program) -> Program | None:
    """The same program with its rare branches and outcomes made likelier. None if it has none, or too many to help."""
    chances: dict[tuple[int, int], Floats] = {}  # by node and factor, or -1 for its successors
    rare, met = {}, {}
    for level in program.levels:
        for position in level:
            node = program.nodes[position]
            children, onward = [child for child, _ in node.successors], np.array([p for _, p in node.successors])
            for number, own in enumerate([onward, *(factor.probability for factor in node.factors)], start=-1):
                seldom = (program.reach[children] if number < 0 else own) < RARE
                if (found := seldom & (own * len(own) < UNEVEN)).any():
                    key = position, number
                    chances[key], rare[key], met[key] = own, found, np.full(found.sum(), 1 / len(level))
    if not chances:
        return None
    floor = _common_floor(np.concatenate([chances[key][rare[key]] for key in chances]), np.concatenate([*met.values()]))
    nodes = list(program.nodes)
    for (position, number), own in chances.items():
        least = min(floor, RARE_PATHS / rare[position, number].sum())
        if not (raised := rare[position, number] & (LEAST_BOOST * own <= least)).any():
            continue
        new = np.where(raised, least, own * (1 - least * raised.sum()) / own[~raised].sum())
        node = nodes[position]
        if number < 0:
            children = [child for child, _ in node.successors]
            nodes[position] = replace(node, successors=tuple(zip(children, new.tolist(), strict=True)))
        else:
            factors = (replace(f, probability=new) if k == number else f for k, f in enumerate(node.factors))
            nodes[position] = replace(node, factors=tuple(factors))
    return None if tuple(nodes) == program.nodes else replace(program, nodes=tuple(nodes))


def boosted_branchings(program: Program) -> dict[int, Floats]:
    """By node, the raised chances of all that can follow it, in the order of `branch`. Only where they differ."""
    likelier, found = boosted(program), {}
    for position, node in enumerate(likelier.nodes if likelier else ()):
        assert likelier
        parts = [(chance, likelier.nodes[child], program.nodes[child]) for child, chance in node.successors]
        if node.successors != program.nodes[position].successors or any(
            new.factors != old.factors for _, new, old in parts
        ):
            found[position] = np.concatenate([chance * new.probabilities for chance, new, _ in parts])
    return found


def _common_floor(chances: Floats, met: Floats) -> float:
    """The least chance that all can be given, if a path meets each so often and RARE_PATHS is all there is to add."""
    order = np.argsort(chances)
    return float(((RARE_PATHS + (met * chances)[order].cumsum()) / met[order].cumsum()).min())


def paths_to_simulate(program: Program, paths: int, *seed: int) -> Tree:
    """A plain sample; or where that would miss something, the whole tree if it is no larger, or a weighted sample."""
    likelier = boosted(program)
    if 1 < program.path_count <= paths:
        whole = expand(program)
        if likelier or whole.reach[-1].min() * program.path_count < UNLIKELY_PATH:
            return whole
    if likelier is None:
        return sample(program, paths, *seed)
    levels = list(sample(likelier, paths, *seed).levels)
    weight = np.ones(paths)
    for above, level in pairwise(levels):
        weight = weight * _probability(program, above, level) / _probability(likelier, above, level)
    depth = program.first_branching
    levels[depth] = replace(levels[depth], probability=weight / weight.sum())
    return Tree(tuple(levels), sampled=True)


def _probability(program: Program, above: Level, level: Level) -> Floats:
    """Of each visit's node and outcome, given its parent."""
    onward = {node: dict(program.nodes[node].successors) for node, _ in above.by_node}
    steps = zip(above.node[level.parent].tolist(), level.node.tolist(), strict=True)
    probability = np.array([onward[node][child] for node, child in steps])
    for node, visits in level.by_node:
        probability[visits] *= program.nodes[node].probability(level.choices[visits])
    return probability
