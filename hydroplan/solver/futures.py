"""Which nodes face the same future, and the least that each future can cost."""

import hashlib

import numpy as np

from hydroplan.arrays import Ints
from hydroplan.program.floors import own_floor
from hydroplan.program.graph import Node, Program
from hydroplan.solver.cuts import CutPool


def cut_pools(program: Program, most_groups: int) -> dict[int, CutPool]:
    """A pool for each node, shared where futures are the same. Where a floor is known, it is each group's first cut."""
    stage_number = {stage: number for number, stage in enumerate(program.stages)}
    pools: dict[int, CutPool] = {}
    kind: dict[int, tuple[int, bytes, int]] = {}  # equal for nodes with the same data and the same future
    floor: dict[int, float] = {}  # of a node's own cost and its future
    for level in reversed(program.levels):
        shared: dict[tuple[object, ...], CutPool] = {}
        for position in level:
            node = program.nodes[position]
            future = (len(node.stage.state_out), *((kind[child], chance) for child, chance in node.successors))
            if future not in shared:
                shared[future] = _new_pool(program, node, most_groups, floor)
            pool = pools[position] = shared[future]
            kind[position] = stage_number[node.stage], digest(node) if len(level) > 1 else b"", id(pool)
            floor[position] = own_floor(node) + sum(chance * floor[child] for child, chance in node.successors)
    return pools


def outcome_groups(outcomes: int, groups: int) -> Ints:
    """Where each cut group starts among the outcomes of a branching."""
    return np.arange(groups) * outcomes // groups


def digest(node: Node) -> bytes:
    """Of the node's own random data."""
    hashed = hashlib.sha256()
    for factor in node.factors:
        hashed.update(repr((factor.values.shape, factor.scales)).encode())
        for array in (factor.entries.astype(np.int64), factor.values, factor.probability):
            hashed.update(array.tobytes())
    return hashed.digest()


def _new_pool(program: Program, node: Node, most_groups: int, floor: dict[int, float]) -> CutPool:
    children = [(program.nodes[child], chance, floor[child]) for child, chance in node.successors]
    pool = CutPool(len(node.stage.state_out), min(most_groups, sum(child.outcome_count for child, _, _ in children)))
    if children and all(np.isfinite(least) for _, _, least in children):
        floors = [sum(chance * least for _, chance, least in children)]
        if pool.groups > 1:
            shares = np.concatenate([chance * least * child.probabilities for child, chance, least in children])
            floors = np.add.reduceat(shares, outcome_groups(len(shares), pool.groups)).tolist()
        for group, least in enumerate(floors):
            pool.add(least, np.zeros(len(node.stage.state_out)), group)
    return pool
