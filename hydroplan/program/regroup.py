"""Merge a tree's visits into larger nodes, and map a plan of those back to the visits."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from hydroplan.arrays import Bools, Floats, Ints
from hydroplan.program.graph import Factor, Node, Program
from hydroplan.program.implied import implied_rows
from hydroplan.program.risk import Risk
from hydroplan.program.solution import Plan
from hydroplan.program.stack import Stack, stack
from hydroplan.program.stage import Stage
from hydroplan.program.tree import Level, Tree, expand, grouped

IMPLIED_ROWS_PER_STATE = 4

# A plan by the original visits, and each visit's weight in the LP that decided it.
Restored = tuple[Plan, list[Floats]]


@dataclass(frozen=True, eq=False)
class Regrouped:
    program: Program
    restore: Callable[[Plan], Restored]


def two_stage(program: Program) -> Regrouped:
    """The decisions before the first branching against the rest; with no branching, the states against each period."""
    depths, branching = len(program.levels), program.first_branching
    if depths <= 2:
        return Regrouped(program, lambda plan: (plan, [np.ones(len(cost)) for cost in plan.cost]))
    if branching == depths:
        return by_visit(program)
    if branching == depths - 1:
        return _merge_trunk(program)
    tree = expand(program)
    return merge(
        program, tree, [np.full(len(level), depth in (0, branching)) for depth, level in enumerate(tree.levels)]
    )


def subtrees(program: Program, most_rows: int) -> Regrouped:
    """From the leaves up, each visit takes in its children's blocks, the smallest first, while they fit.

    A risk measure weighs all the outcomes of a branching at once. Under one, a visit takes in an only child, or all
    that lies below it, or nothing.
    """
    tree = expand(program)
    rows = [np.array([program.nodes[node].stage.rows for node in level.node]) for level in tree.levels]
    opens = [np.ones(len(level), dtype=bool) for level in tree.levels]
    closed = np.ones(len(tree.levels[-1]), dtype=bool)  # blocks with no way out
    for depth in range(len(tree.levels) - 1, 0, -1):
        closed_above = np.zeros(len(tree.levels[depth - 1]), dtype=bool)
        for parent, children in grouped(tree.levels[depth].parent):
            children = children[np.argsort(rows[depth][children], kind="stable")]
            fits = rows[depth - 1][parent] + rows[depth][children].cumsum() <= most_rows
            closed_above[parent] = fits.all() and closed[children].all()
            if program.risk.neutral or closed_above[parent] or len(children) == 1:
                opens[depth][children[fits]] = False
                rows[depth - 1][parent] += rows[depth][children[fits]].sum()
        closed = closed_above
    return merge(program, tree, opens)


def merge(program: Program, tree: Tree, opens: list[Bools]) -> Regrouped:
    """A block starts at each visit that `opens` one. Every other visit joins its parent's."""
    blocks = _blocks(tree, opens)
    block_at = {(block.depth, int(block.members[0][0])): number for number, block in enumerate(blocks)}
    none = np.empty(0, dtype=int)
    inherited = {0: (none, 0)}  # by block: where its state lies in its parent's, and how long that is
    templates: dict[bytes, Stack] = {}
    nodes, stacks = [], []
    for number, block in enumerate(blocks):
        stacked = stack(program, block.tree)
        successors, handed = [], []
        for inner_depth, visit, children in block.exits:
            stage = program.nodes[block.tree.levels[inner_depth].node[visit]].stage
            depth = block.depth + inner_depth + 1
            for child in children.tolist():
                chance = block.tree.reach[inner_depth][visit] * tree.levels[depth].probability[child]
                successors.append((block_at[depth, child], float(chance)))
                handed.append(stacked.columns[inner_depth][visit, stage.state_out])
        state_out = np.unique(np.concatenate([none, *handed]))
        for (child, _), columns in zip(successors, handed, strict=True):
            inherited[child] = np.searchsorted(state_out, columns), len(state_out)
        stage = widened(stacked.stage, *inherited[number], state_out)
        template = templates.setdefault(_pattern(stage), replace(stacked, stage=stage))
        differs = np.flatnonzero(stage.data != template.stage.data)
        nodes.append(Node(template.stage, (Factor.certain(differs, stage.data[differs]),), tuple(successors)))
        # Blocks of one pattern may hold their visits in different orders, so each keeps its own places.
        stacks.append(replace(stacked, stage=template.stage))

    def restore(merged: Plan) -> Restored:
        plan, weights = Plan.blank(program, tree), [np.ones(len(level)) for level in tree.levels]
        for level, primal, dual in zip(merged.tree.levels, merged.primal, merged.dual, strict=True):
            for visit, number in enumerate(level.node):
                block, stacked = blocks[number], stacks[number]
                plan.adopt(stacked.plan(primal[visit], dual[visit]), block.depth, block.members)
                for whole, members, own in zip(
                    weights[block.depth :], block.members, stacked.weights(dual[visit]), strict=False
                ):
                    whole[members] = own
        return plan, weights

    return Regrouped(Program(tuple(nodes), program.risk), restore)


@dataclass(frozen=True, eq=False)
class _Block:
    depth: int
    tree: Tree
    members: list[Ints]  # its visits in the whole tree, from `depth` on
    exits: list[tuple[int, int, Ints]]  # level and visit in the block, and that visit's children outside it


def _blocks(tree: Tree, opens: list[Bools]) -> list[_Block]:
    """Parents come before their children."""
    children = [dict(grouped(level.parent)) for level in tree.levels[1:]]
    blocks = []
    for depth, opening in enumerate(opens):
        for first in np.flatnonzero(opening):
            members, exits = [np.array([first])], []
            levels = [tree.levels[depth].take(members[0], np.full(1, -1))]
            for below in range(depth + 1, len(tree.levels)):
                joining: list[int] = []
                parents: list[int] = []
                for position, visit in enumerate(members[-1].tolist()):
                    own = children[below - 1][visit]
                    outside = opens[below][own]
                    if outside.any():
                        exits.append((below - 1 - depth, position, own[outside]))
                    joining += own[~outside].tolist()
                    parents += [position] * (len(joining) - len(parents))
                if not joining:
                    break
                members.append(np.array(joining))
                levels.append(tree.levels[below].take(members[-1], np.array(parents)))
            blocks.append(_Block(depth, Tree(tuple(levels)), members, exits))
    return blocks


def widened(stage: Stage, used: Ints, width: int, state_out: Ints) -> Stage:
    """Take in a parent's whole outgoing state, of which this stage needs only the positions `used`."""
    unused = stage.columns + np.arange(width - len(stage.state_in))
    more = (0, len(unused))
    state_in = np.empty(width, dtype=int)
    state_in[used], state_in[np.setdiff1d(np.arange(width), used)] = stage.state_in, unused
    indptr = np.pad(stage.matrix.indptr, more, mode="edge")
    return replace(
        stage,
        matrix=sparse.csc_array((stage.matrix.data, stage.matrix.indices, indptr), (stage.rows, len(indptr) - 1)),
        cost=np.pad(stage.cost, more),
        lower=np.pad(stage.lower, more, constant_values=-np.inf),
        upper=np.pad(stage.upper, more, constant_values=np.inf),
        integer=np.pad(stage.integer, more),
        column_labels=np.pad(stage.column_labels, more, constant_values=-1),
        state_in=state_in,
        state_out=state_out,
    )


def _pattern(stage: Stage) -> bytes:
    """Equal for stages that differ only in their data."""
    matrix = stage.matrix
    parts = (matrix.indptr, matrix.indices, stage.state_in, stage.state_out, stage.column_labels, stage.row_labels)
    return b"|".join(part.astype(np.int64).tobytes() for part in parts)


def _trunk(program: Program) -> Stack:
    levels = (
        Level(np.array(level), program.nodes[level[0]].choices, np.full(1, 0 if depth else -1), np.ones(1))
        for depth, level in enumerate(program.levels[: program.first_branching])
    )
    return stack(program, Tree(tuple(levels)))


def _merge_trunk(program: Program) -> Regrouped:
    """Only the last level is uncertain. Its nodes keep their factors, which may be too many to list."""
    stacked, last = _trunk(program), program.nodes[program.levels[-2][0]]
    master = replace(stacked.stage, state_out=stacked.columns[-1][0, last.stage.state_out])
    successors = tuple((1 + position, chance) for position, (_, chance) in enumerate(last.successors))
    children = np.array([child for child, _ in last.successors])

    def restore(merged: Plan) -> Restored:
        trunk, leaves = stacked.plan(merged.primal[0][0], merged.dual[0][0]), merged.tree.levels[1]
        tree = Tree((*trunk.tree.levels, replace(leaves, node=children[leaves.node - 1])), merged.tree.sampled)
        plan = Plan(tree, trunk.primal + merged.primal[1:], trunk.dual + merged.dual[1:], trunk.cost + merged.cost[1:])
        return plan, [np.ones(len(level)) for level in tree.levels]

    nodes = (Node(master, (), successors), *(program.nodes[child] for child in children))
    return Regrouped(Program(nodes, program.risk), restore)


def by_visit(program: Program, implied: bool = False) -> Regrouped:
    """The master holds every state. Its successors are all the other visits, each weighted by its probability.

    With more than one path, risk must be neutral.
    With `implied`, the master also has what the subproblems' rows and bounds say of the states alone.
    """
    tree = expand(program)
    stacked = stack(replace(program, risk=Risk()), tree)
    whole, shared, visits = stacked.stage, np.zeros(stacked.stage.columns, dtype=bool), []
    for depth, level in enumerate(tree.levels):
        for visit, node in enumerate(level.node.tolist()):
            stage = program.nodes[node].stage
            rows, columns = stacked.rows[depth][visit, : stage.rows], stacked.columns[depth][visit, : stage.columns]
            shared[columns[stage.state_out]] = True
            visits.append((rows, columns, float(tree.reach[depth][visit])))
    states = np.flatnonzero(shared)
    shared[visits[0][1]] = True
    is_local = np.zeros(whole.rows, dtype=bool)
    is_local[whole.matrix.indices[~shared[whole.coefficient_columns]]] = True

    by_row, own_rows, own_columns = whole.matrix.tocsr(), np.flatnonzero(~is_local), np.flatnonzero(shared)
    more, low, high = implied_rows(whole, by_row, shared, is_local & implied, IMPLIED_ROWS_PER_STATE * len(states))
    parts = [(np.append(own_rows, more), own_columns, 1.0)]
    parts += [(rows[is_local[rows]], columns[~shared[columns]], reach) for rows, columns, reach in visits[1:]]
    master = replace(
        whole.part(by_row, *parts[0][:2]),
        row_lower=np.append(whole.row_lower[own_rows], low),
        row_upper=np.append(whole.row_upper[own_rows], high),
        offset=whole.offset,
        state_out=np.searchsorted(own_columns, states),
    )
    leaves = [
        Node(_given(whole.part(by_row, rows, np.append(columns, states)), len(columns), reach))
        for rows, columns, reach in parts[1:]
    ]

    def restore(merged: Plan) -> Restored:
        primal, dual = np.empty(whole.columns), np.zeros(whole.rows)
        solved = zip([*merged.primal[0], *merged.primal[1]], [*merged.dual[0], *merged.dual[1]], strict=True)
        for (rows, columns, reach), (values, duals) in zip(parts, solved, strict=True):
            primal[columns] = values[: len(columns)]
            dual[rows] += reach * duals[: len(rows)]  # an implied row is its subproblem's row, plus bounds
        return stacked.plan(primal, dual), [reach.copy() for reach in tree.reach]

    successors = tuple((position, reach) for position, (_, _, reach) in enumerate(parts) if position)
    return Regrouped(Program((Node(master, (), successors), *leaves)), restore)


def _given(stage: Stage, own: int, reach: float) -> Stage:
    """All but the first `own` columns become the incoming state."""
    decided = np.arange(stage.columns) < own
    return replace(
        stage,
        cost=stage.cost * decided / (reach or 1.0),
        lower=np.where(decided, stage.lower, -np.inf),
        upper=np.where(decided, stage.upper, np.inf),
        integer=stage.integer & decided,
        state_in=np.arange(own, stage.columns),
    )
