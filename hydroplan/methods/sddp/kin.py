"""Nodes of a level that lead to the same nodes by other chances, as the states of a Markov chain do.

A path meets only one of them. The others would keep their old cuts, and the lower bound, which mixes them all, would
stay on a plateau until paths had met every combination. The same solves give each of them a cut.
"""

from typing import NamedTuple

import numpy as np

from hydroplan.arrays import Floats, Ints
from hydroplan.methods.cuts.cutting import Cut, find_cuts
from hydroplan.methods.cuts.seeding import distinct_futures
from hydroplan.methods.sddp.successors import Successors
from hydroplan.solver.subproblems import Subproblems


class Share(NamedTuple):
    node: int
    outcomes: Ints | slice  # its successors' outcomes, among those that were solved


def kin_of(subproblems: Subproblems, node: int) -> dict[int, list[Share]]:
    """The fewest nodes whose successors must be solved, each with the nodes that then get a cut."""
    if "kin" not in subproblems.memo:
        families = (family for level in subproblems.program.levels for family in _families(subproblems, level))
        subproblems.memo["kin"] = {member: family for family in families for member in family}
    if (key := ("kin", node)) not in subproblems.memo:
        family = subproblems.memo["kin"].get(node, [])
        subproblems.memo[key] = _shares(subproblems, distinct_futures(subproblems, [*family, node]))
    return subproblems.memo[key]


def shared_cuts(
    subproblems: Subproblems, shares: list[Share], status: Ints, value: Floats, slope: Floats
) -> list[list[Cut]]:
    """For each share, from the solved outcomes at one state."""
    risk, found = subproblems.program.risk, []
    for node, among in shares:
        groups, probability = subproblems.groups_of[node], Successors.of(subproblems, node).probability
        found.append(find_cuts(risk, groups, probability, status[among], value[among], slope[among]))
    return found


def _families(subproblems: Subproblems, level: list[int]) -> list[list[int]]:
    """Nodes of one stage that are linked by common successors."""
    nodes, leading_to = subproblems.program.nodes, dict[tuple[object, int], int]()
    family_of = {node: [node] for node in level}
    for node in level:
        for child, _ in nodes[node].successors:
            other = family_of[leading_to.setdefault((nodes[node].stage, child), node)]
            if other is not family_of[node]:
                other.extend(joining := family_of[node])
                family_of.update(dict.fromkeys(joining, other))
    return [sorted(family) for node, family in family_of.items() if node == family[0] and len(family) > 1]


def _shares(subproblems: Subproblems, family: list[int]) -> dict[int, list[Share]]:
    children = {node: [child for child, _ in subproblems.program.nodes[node].successors] for node in family}
    shares: dict[int, list[Share]] = {}
    for node in sorted(family, key=lambda node: -len(children[node])):
        solved = next((other for other in shares if set(children[node]) <= set(children[other])), None)
        if solved is None:
            shares[node] = [Share(node, slice(None))]
        else:
            reached = np.array(Successors.of(subproblems, solved).nodes)
            shares[solved].append(Share(node, np.concatenate([np.flatnonzero(reached == c) for c in children[node]])))
    return shares
