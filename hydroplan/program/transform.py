"""Programs made from other programs: mean data, a sample, a node for each visit, fixed integers."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hydroplan.arrays import Floats, Ints
from hydroplan.program.graph import Factor, Node, Program
from hydroplan.program.risk import Risk
from hydroplan.program.solution import Plan
from hydroplan.program.tree import Tree, grouped


def has_one_stage_per_level(program: Program) -> bool:
    return all(len({program.nodes[node].stage for node in level}) == 1 for level in program.levels)


def mean_program(program: Program) -> Program:
    """One path, on each level's expected data. The nodes of a level must share their stage."""
    nodes = []
    for depth, level in enumerate(program.levels):
        stage = program.nodes[level[0]].stage
        entries = np.unique(np.concatenate([program.nodes[node].entries for node in level]))
        values = np.tile(stage.data[entries], (len(level), 1))
        for own, node in zip(values, (program.nodes[position] for position in level), strict=True):
            own[np.searchsorted(entries, node.entries)] = node.mean()
        mean = Factor(entries, values, program.reach[level] / program.reach[level].sum(), ()).mean()
        successors = ((depth + 1, 1.0),) if depth + 1 < len(program.levels) else ()
        nodes.append(Node(stage, (Factor.certain(entries, mean),), successors))
    return replace(program, nodes=tuple(nodes), risk=Risk())


def thinned(program: Program, most_outcomes: int, samples: int, seed: int) -> Program:
    """Each node with more than `most_outcomes` keeps only a Latin hypercube sample of them."""
    from scipy.stats import qmc

    def thin(position: int, node: Node) -> Node:
        if node.outcome_count <= most_outcomes:
            return node
        uniform = qmc.LatinHypercube(len(node.factors), rng=np.random.default_rng([seed, position])).random(samples)
        choices, counts = np.unique(node.pick(uniform), axis=0, return_counts=True)
        labels = tuple(map(node.label, choices))
        return replace(node, factors=(Factor(node.entries, node.realise(choices), counts / samples, labels),))

    return replace(program, nodes=tuple(thin(*pair) for pair in enumerate(program.nodes)))


def unfolded(program: Program, tree: Tree, last_depth: int, change: Callable[[int, int, Node], Node]) -> Program:
    """Give each visit down to `last_depth` a node of its own, passed through `change(depth, visit, node)`.

    Deeper nodes stay as they are. The new program expands to the same visits in the same order.
    """
    levels = tree.levels[: last_depth + 1]
    starts = np.cumsum([0, *map(len, levels)]).tolist()
    deeper = [node for level in program.levels[last_depth + 1 :] for node in level]
    moved = {node: starts[-1] + position for position, node in enumerate(deeper)}

    def onward(node: Node) -> tuple[tuple[int, float], ...]:
        return tuple((moved[child], probability) for child, probability in node.successors)

    nodes = []
    for depth, level in enumerate(levels):
        children = dict(grouped(levels[depth + 1].parent)) if depth < last_depth else {}
        for visit, node in enumerate(program.nodes[position] for position in level.node):
            if depth < last_depth:
                chance = levels[depth + 1].probability
                successors = tuple((starts[depth + 1] + int(k), float(chance[k])) for k in children.get(visit, ()))
            else:
                successors = onward(node)
            data = Factor.certain(node.entries, node.realise(level.choices[visit : visit + 1])[0])
            nodes.append(change(depth, visit, Node(node.stage, (data,), successors, node.name)))
    nodes += [replace(program.nodes[node], successors=onward(program.nodes[node])) for node in deeper]
    return replace(program, nodes=tuple(nodes))


def overridden(node: Node, entries: Ints, values: Floats) -> Node:
    """A node with one outcome, with these data in place of its own."""
    every = np.union1d(node.entries, entries)
    data = np.empty(len(every))
    data[np.searchsorted(every, node.entries)] = node.realise(node.choices)[0]
    data[np.searchsorted(every, entries)] = values
    return replace(node, factors=(Factor.certain(every, data),))


def with_integers_fixed(program: Program, plan: Plan) -> Program:
    """The linear program that is left once the plan's whole numbers are given."""
    linear = {stage: replace(stage, integer=np.zeros_like(stage.integer)) for stage in program.stages}
    last_depth = max(
        depth for depth, level in enumerate(program.levels) if any(program.nodes[n].stage.integer.any() for n in level)
    )

    def fix(depth: int, visit: int, node: Node) -> Node:
        whole, at = np.flatnonzero(node.stage.integer), node.stage.layout
        entries = np.concatenate([at.lower.start + whole, at.upper.start + whole])
        fixed = overridden(node, entries, np.tile(plan.primal[depth][visit, whole].round(), 2))
        return replace(fixed, stage=linear[node.stage])

    return unfolded(program, plan.tree, last_depth, fix)


def without_costs(program: Program) -> Program:
    """The same limits with nothing to gain, which asks only whether they can be met."""
    free = {stage: replace(stage, cost=np.zeros(stage.columns)) for stage in program.stages}

    def unpriced(node: Node) -> Node:
        factors = (replace(f, values=np.where(f.entries < node.stage.columns, 0, f.values)) for f in node.factors)
        return replace(node, stage=free[node.stage], factors=tuple(factors))

    return replace(program, nodes=tuple(map(unpriced, program.nodes)), risk=Risk())
