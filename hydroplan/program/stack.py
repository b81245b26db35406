"""The deterministic equivalent of a tree: its visits' stages, stacked into one."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from hydroplan.arrays import Floats, Ints
from hydroplan.program.graph import Program
from hydroplan.program.risk import Risk
from hydroplan.program.solution import Plan
from hydroplan.program.stage import Stage
from hydroplan.program.tree import Tree, visit_data


@dataclass(frozen=True, eq=False)
class Stack:
    """One stage whose cost is the summed value of the tree's first visits, and whose incoming state is theirs.

    Each list has an array per level, with a row per visit. Padding is -1.
    """

    stage: Stage
    tree: Tree
    columns: list[Ints]  # where each of a visit's columns is; its incoming state is its parent's own columns
    rows: list[Ints]
    visit_cost: sparse.csr_array  # (visit, column), unweighted, with visits numbered level by level
    visit_offset: Floats
    value_rows: Ints | None = None  # under risk aversion, each visit's row whose dual is its weight

    def by_level(self, by_visit: Floats) -> list[Floats]:
        return np.split(by_visit, np.cumsum([len(level) for level in self.tree.levels[:-1]], dtype=int))

    def weights(self, dual: Floats) -> list[Floats]:
        """How much each visit's cost counts in the objective."""
        return self.tree.reach if self.value_rows is None else self.by_level(dual[self.value_rows])

    def plan(self, primal: Floats, dual: Floats | None = None) -> Plan:
        """A solution by visit. A visit with no weight has no duals."""
        duals = [np.full(rows.shape, np.nan) for rows in self.rows]
        if dual is not None:
            for own, rows, weight in zip(duals, self.rows, self.weights(dual), strict=True):
                np.divide(np.append(dual, np.nan)[rows], weight[:, None], out=own, where=weight[:, None] > 0)
        cost = self.visit_cost @ primal[: self.visit_cost.shape[1]] + self.visit_offset
        return Plan(self.tree, [np.append(primal, 0)[columns] for columns in self.columns], duals, self.by_level(cost))


def stack(program: Program, tree: Tree) -> Stack:
    """The cost is the program's nested risk measure."""
    columns: list[Ints] = []
    rows: list[Ints] = []
    parts: dict[str, list[Any]] = {}
    column_count = row_count = visit_count = 0
    outgoing = np.empty((0, 0), dtype=int)

    def keep(**arrays: Any) -> None:
        for name, array in arrays.items():
            parts.setdefault(name, []).append(array.ravel())

    for depth, level in enumerate(tree.levels):
        stages = [program.nodes[node].stage for node, _ in level.by_node]
        columns.append(np.full((len(level), max(stage.columns for stage in stages)), -1))
        rows.append(np.full((len(level), max(stage.rows for stage in stages)), -1))
        incoming, outgoing = outgoing, np.full((len(level), max(len(stage.state_out) for stage in stages)), -1)
        offsets = np.empty(len(level))
        for (node, visits), stage in zip(level.by_node, stages, strict=True):
            count, at = len(visits), stage.layout
            new = stage.own if depth else np.ones(stage.columns, dtype=bool)
            column = np.empty((count, stage.columns), dtype=int)
            column[:, new] = column_count + np.arange(count * new.sum()).reshape(count, new.sum())
            if depth:
                column[:, stage.state_in] = incoming[level.parent[visits], : len(stage.state_in)]
            else:
                keep(state_in=column[:, stage.state_in])
            row = row_count + np.arange(count * stage.rows).reshape(count, stage.rows)
            column_count, row_count = column_count + count * int(new.sum()), row_count + row.size
            columns[-1][visits, : stage.columns], rows[-1][visits, : stage.rows] = column, row
            outgoing[visits, : len(stage.state_out)] = column[:, stage.state_out]
            data = visit_data(program, node, level.choices[visits], slice(0, at.offset.stop))
            offsets[visits] = data[:, -1]
            keep(
                cost=data[:, at.cost][:, new],
                lower=data[:, at.lower][:, new],
                upper=data[:, at.upper][:, new],
                row_lower=data[:, at.row_lower],
                row_upper=data[:, at.row_upper],
                integer=np.tile(stage.integer[new], count),
                column_labels=np.tile(stage.column_labels[new], count),
                row_labels=np.tile(stage.row_labels, count),
                owner=np.repeat(visit_count + visits, new.sum()),
                coefficient=data[:, at.coefficient],
                row=row[:, stage.matrix.indices],
                column=column[:, stage.coefficient_columns],
            )
        keep(offset=offsets)
        visit_count += len(level)

    whole = {name: np.concatenate(parts.pop(name)) for name in list(parts)}
    matrix = sparse.csc_array(
        (whole.pop("coefficient"), (whole.pop("row"), whole.pop("column"))), (row_count, column_count)
    )
    cost, owner, offset, reach = whole.pop("cost"), whole.pop("owner"), whole.pop("offset"), np.concatenate(tree.reach)
    visit_cost = sparse.csr_array((cost, (owner, np.arange(column_count))), (visit_count, column_count))
    none = np.empty(0, dtype=int)
    expected = Stage(matrix, cost * reach[owner], offset=float(reach @ offset), state_out=none, **whole)
    stacked = Stack(expected, tree, columns, rows, visit_cost, offset)
    branches = any(len(level) > len(above) for above, level in zip(tree.levels, tree.levels[1:], strict=False))
    return _with_risk(stacked, program.risk) if branches and not program.risk.neutral else stacked


def _with_risk(stacked: Stack, risk: Risk) -> Stack:
    """Value the future by mean-CVaR in the linear form of Rockafellar and Uryasev. For a visit v with children c:

    value[v] ≥ cost[v] + (1 − weight) Σ p[c] value[c] + weight (threshold[v] + Σ p[c] excess[c] / tail)
    excess[c] ≥ value[c] − threshold[v], and 0 where the tail is
    """
    stage, levels = stacked.stage, stacked.tree.levels
    starts = np.cumsum([0, *map(len, levels)])
    visits, first = int(starts[-1]), len(levels[0])
    parent = np.concatenate([level.parent + start for level, start in zip(levels[1:], starts, strict=False)])
    probability = np.concatenate([level.probability for level in levels[1:]])
    children = len(parent)
    is_parent = sparse.csr_array((np.ones(children), (np.arange(children), parent)), (children, visits))
    is_child = sparse.eye_array(children, visits, k=first)
    mean = is_parent.T @ sparse.diags_array(probability)
    has_future = np.bincount(parent, minlength=visits) > 0
    matrix = sparse.block_array(
        [
            [stage.matrix, None, None, None],
            [
                -stacked.visit_cost,
                sparse.eye_array(visits) - (1 - risk.weight) * mean @ is_child,
                sparse.diags_array(-risk.weight * has_future),
                -risk.weight / (risk.tail or 1) * mean,
            ],
            [None, -is_child, is_parent, sparse.eye_array(children)],
        ],
        format="csc",
    )
    matrix.sort_indices()
    added_columns, added_rows = 2 * visits + children, visits + children
    free = np.concatenate([np.full(visits, np.inf), np.where(has_future, np.inf, 0)])
    averse = replace(
        stage,
        matrix=matrix,
        cost=np.concatenate([np.zeros(stage.columns), np.arange(added_columns) < first]),
        offset=0.0,
        lower=np.concatenate([stage.lower, -free, np.zeros(children)]),
        upper=np.concatenate([stage.upper, free, np.full(children, np.inf if risk.tail else 0)]),
        row_lower=np.concatenate([stage.row_lower, stacked.visit_offset, np.zeros(children)]),
        row_upper=np.pad(stage.row_upper, (0, added_rows), constant_values=np.inf),
        integer=np.pad(stage.integer, (0, added_columns)),
        column_labels=np.pad(stage.column_labels, (0, added_columns), constant_values=-1),
        row_labels=np.pad(stage.row_labels, (0, added_rows), constant_values=-1),
    )
    return replace(stacked, stage=averse, value_rows=stage.rows + np.arange(visits))
