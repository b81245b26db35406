"""Fewer LPs for a cut: solve one for each group of like outcomes, and take the rest from the pool of duals.

Every outcome still gets a plane of its own under its cost, so the cut is valid under any risk measure. It is only less
tight. The groups shrink as training goes on, and end as single outcomes, so the bound still reaches the optimum.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from hydroplan.arrays import Floats, Ints
from hydroplan.methods.sddp.planes import LATEST_PLANES, Outcomes
from hydroplan.methods.sddp.successors import Successors, Trial
from hydroplan.solver.bunching import LEAST_BUNCH_S, MOST_BUNCHES, Bunch, highs_seconds
from hydroplan.solver.subproblems import Subproblems

LEAST_ROWS = 40  # a smaller stage solves an outcome about as fast as the pool is searched
FIRST_GROUPS, GROWTH = 8, 4.0
LEAST_SAVING = 2  # outcomes to a group, or all are solved
LEAST_TO_AVERAGE = 6  # outcomes in a group. Of a smaller one a member is solved, as a mean is never a dry extreme.
PLAIN_SHARE = 0.2  # of the weight by which groups are formed, so that outcomes outside the tail get some


class Valued(NamedTuple):
    """For each outcome of a branching, a plane under its cost: the height and slopes at the trial state."""

    value: Floats
    slope: Floats


def group_count(paths: int) -> int:
    """After training on this many paths. The error of the cuts falls about as its root, and so must that of groups.

    >>> [group_count(paths) for paths in (0, 25, 400)]
    [8, 28, 88]
    """
    return FIRST_GROUPS + int(GROWTH * math.sqrt(paths))


def uses_groups(subproblems: Subproblems, groups: int | None) -> bool:
    """Whether so many still save solves at some node."""
    nodes, planes = subproblems.program.nodes, subproblems.training.planes
    return groups is not None and any(nodes[node].outcome_count >= LEAST_SAVING * groups for node in planes)


def grouped_values(
    subproblems: Subproblems, trials: Sequence[Trial], groups: int, random: np.random.Generator
) -> list[Valued | None]:
    """None for a trial whose outcomes must all be solved."""
    chosen = [_stand_ins(subproblems, trial, groups, random) for trial in trials]
    work = [(trial, *part) for trial, parts in zip(trials, chosen, strict=True) for part in parts]
    if not work:
        return [None] * len(trials)
    requests = [(_bunches(subproblems, child, values), trial.state) for trial, child, values in work]
    failed, planes = set(), subproblems.training.planes
    for (trial, child, values), answers in zip(work, subproblems.solve(requests, detail=True), strict=True):
        if answers.status.any():
            failed.add(trial.node)
        elif outcomes := outcomes_of(subproblems, child):
            state = trial.state[0, : outcomes.states]
            outcomes.add_planes(planes[child], subproblems.pools[child], state, values, answers)
    latest = max(LATEST_PLANES, groups * len(trials))
    return [
        _from_planes(subproblems, trial, latest) if parts and trial.node not in failed else None
        for trial, parts in zip(trials, chosen, strict=True)
    ]


def open_planes(subproblems: Subproblems) -> None:
    """Give a pool of duals to each node of a branching where groups can pay."""
    nodes, planes = subproblems.program.nodes, subproblems.training.planes
    for node in nodes:
        children = [child for child, _ in node.successors]
        most = max((nodes[child].outcome_count for child in children), default=0)
        if most < LEAST_SAVING * FIRST_GROUPS or any(nodes[child].stage.rows < LEAST_ROWS for child in children):
            continue
        for child in children:
            if child not in planes and (outcomes := outcomes_of(subproblems, child)):
                planes[child] = outcomes.new_pool()


def outcomes_of(subproblems: Subproblems, node: int) -> Outcomes | None:
    if (key := ("outcomes", node)) not in subproblems.memo:
        subproblems.memo[key] = Outcomes.of(subproblems.program.nodes[node])
    return subproblems.memo[key]


def _stand_ins(
    subproblems: Subproblems, trial: Trial, groups: int, random: np.random.Generator
) -> list[tuple[int, Floats]]:
    """For each successor, the data to solve in place of its outcomes."""
    planes, children = subproblems.training.planes, subproblems.program.nodes[trial.node].successors
    # A feasible mean says nothing of the outcomes around it, so before hard limits every one is tried.
    if any(child not in planes or subproblems.pools[child].feasibility_cuts for child, _ in children):
        return []
    probability = Successors.of(subproblems, trial.node).probability
    if len(probability) < LEAST_SAVING * groups:
        return []
    known = _from_planes(subproblems, trial, 2 * groups) if all(planes[child].count for child, _ in children) else None
    weight = probability
    if known and not subproblems.program.risk.neutral:
        weight = PLAIN_SHARE * weight + (1 - PLAIN_SHARE) * subproblems.program.risk.adjust(weight, known.value)
    parts, start = [], 0
    for child, _ in children:
        outcomes = outcomes_of(subproblems, child)
        assert outcomes
        own = slice(start, start := start + len(outcomes.values))
        order = (known.value[own] if known else outcomes.rank).argsort(kind="stable")
        count = max(round(groups * weight[own].sum()), 1)
        parts.append((child, _one_of_each_group(outcomes, order, weight[own][order], count, random)))
    return parts


def _one_of_each_group(
    outcomes: Outcomes, order: Ints, weight: Floats, groups: int, random: np.random.Generator
) -> Floats:
    """The groups are runs of `order`, of about equal weight. So under CVaR those of the tail are the smallest."""
    reached = weight.cumsum()
    group = ((reached - weight / 2) * (groups / reached[-1])).astype(int)
    edges = np.concatenate(([True], group[1:] != group[:-1], [True])).nonzero()[0]
    starts = edges[:-1]
    if len(order) < LEAST_TO_AVERAGE * groups:
        members = order[starts + (random.random(len(starts)) * (edges[1:] - starts)).astype(int)]
        return outcomes.values[members[outcomes.rank[members].argsort()]]
    means, weighted = outcomes.values[order[starts]], outcomes.varied[order] * weight[:, None]
    means[:, outcomes.moving] = np.add.reduceat(weighted, starts) / np.add.reduceat(weight, starts)[:, None]
    return means


def _from_planes(subproblems: Subproblems, trial: Trial, latest: int) -> Valued:
    found = []
    for child, _ in subproblems.program.nodes[trial.node].successors:
        outcomes = outcomes_of(subproblems, child)
        assert outcomes
        found.append(outcomes.highest(subproblems.training.planes[child], trial.state[0, : outcomes.states], latest))
    return Valued(*(found[0] if len(found) == 1 else map(np.concatenate, zip(*found, strict=True))))


def _bunches(subproblems: Subproblems, position: int, values: Floats) -> list[Bunch]:
    """Large LPs are split up as a level's are, so that workers can share them."""
    node, size = subproblems.program.nodes[position], len(values)
    count = int(min(max(size * highs_seconds(node.stage) // LEAST_BUNCH_S, 1), MOST_BUNCHES, size))
    return [
        Bunch(position, number, run, node.entries, values, run, parent, order)
        for number, (run, parent, order) in enumerate(_runs(size, count))
    ]


@cache
def _runs(size: int, count: int) -> list[tuple[Ints, Ints, Ints]]:
    return [(run, np.zeros_like(run), run - run[0]) for run in np.array_split(np.arange(size), count)]
