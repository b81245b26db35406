"""A program as blocks that are independent but for some coupling rows.

    minimise Σ weight[k] × cost of block k,   with each block within its own rows and bounds

A *link* is one block's part in one coupling row. A coupling row either keeps the sum of its links within bounds, or
ties its one link to a variable that several blocks share. Vectors run over all blocks, one after the other.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hydroplan.arrays import Bools, Floats, Ints
from hydroplan.errors import InputError
from hydroplan.program.graph import Program
from hydroplan.program.solution import Plan
from hydroplan.program.stack import stack
from hydroplan.program.stage import Stage
from hydroplan.program.tree import Tree, expand, grouped

MOST_PATHS = 20_000
MOST_COEFFICIENTS = 30_000_000  # of all paths together
MOST_COMPONENTS = 256  # more are dealt out among this many blocks, as each solve has a fixed cost


class Copies(NamedTuple):
    """The blocks' copies of the visits of one level. Padding is -1."""

    visit: Ints
    columns: Ints  # (copy, column of the stage)
    own: Bools  # (copy, column of the stage): decided in this visit
    rows: Ints  # (copy, row of the stage), among the blocks' rows and then the coupling rows
    weight: Floats
    offset: Floats


class Shared(NamedTuple):
    """For each link, the variable that it must equal."""

    variable: Ints
    column: Ints
    turn: Ints  # variables of one turn are decided on the same knowledge, after those of earlier turns
    meeting: Ints  # numbers the sets of variables that the same blocks decide in the same turn
    say: Floats  # the block's weight in that decision; 0 where it only inherits the value


@dataclass(frozen=True, eq=False)
class Blocks:
    kind: str  # paths, periods or rows
    stages: tuple[Stage, ...]
    weights: Floats
    links: sparse.csr_array  # (link, column), block by block
    link_block: Ints
    link_row: Ints
    lower: Floats  # of the coupling rows
    upper: Floats
    shared: Shared | None  # where given, coupling row i is: link i − its variable = 0
    tree: Tree
    copies: tuple[Copies, ...]

    @classmethod
    def of(cls, program: Program) -> "Blocks":
        """Split by the named coupling rows; else by paths; else, where there is one path, by periods."""
        if len(program.levels) == 1:
            return by_rows(program, np.array(program.coupling, dtype=int))
        return by_paths(program) if program.path_count > 1 else by_periods(program)

    @cached_property
    def columns(self) -> list[slice]:
        """Of each block."""
        return _slices([stage.columns for stage in self.stages])

    @cached_property
    def link_ranges(self) -> list[slice]:
        return _slices(np.bincount(self.link_block, minlength=len(self.stages)).tolist())

    @cached_property
    def link_weights(self) -> Floats:
        return self.weights[self.link_block]

    @cached_property
    def row_weights(self) -> Floats:
        """A row that ties a path weighs as much as the path."""
        return np.ones(len(self.lower)) if self.shared is None else self.link_weights

    @cached_property
    def own_links(self) -> list[sparse.csr_array]:
        """Each block's (link, column)."""
        return [self.links[links][:, columns] for links, columns in zip(self.link_ranges, self.columns, strict=True)]

    @cached_property
    def cost(self) -> Floats:
        """Of each column, not weighted."""
        return np.concatenate([stage.cost for stage in self.stages])

    @cached_property
    def integer(self) -> Bools:
        return np.concatenate([stage.integer for stage in self.stages])

    @cached_property
    def bounds(self) -> Floats:
        """(lower or upper, column)."""
        return np.hstack([[stage.lower, stage.upper] for stage in self.stages])

    @cached_property
    def decision(self) -> Ints:
        """For each column, a number that it shares with the other copies of the same decision."""
        decision = np.arange(len(self.cost))
        for copies in self.copies:
            first = np.unique(copies.visit, return_index=True)[1]
            decision[copies.columns[copies.own]] = copies.columns[first[copies.visit]][copies.own]
        if self.shared is not None:
            first = np.unique(self.shared.variable, return_index=True)[1]
            decision[self.shared.column] = self.shared.column[first[self.shared.variable]]
        return decision

    @cached_property
    def price_range(self) -> tuple[Floats, Floats]:
        """A price is the rise in cost per unit rise of the row's bounds, so an inequality's has one sign."""
        return np.where(self.upper < np.inf, -np.inf, 0), np.where(self.lower > -np.inf, np.inf, 0)

    def within(self, bounds: Floats) -> "Blocks":
        """The same blocks with other `bounds`."""
        parts = zip(self.stages, self.columns, strict=True)
        return replace(self, stages=tuple(replace(s, lower=bounds[0, at], upper=bounds[1, at]) for s, at in parts))

    def allowed(self, prices: Floats) -> Floats:
        """The nearest prices whose `support` is finite: of the right sign, and summing to 0 over a shared variable."""
        if self.shared is not None:
            return self.project(-prices, np.ones(len(prices)))[1]
        return np.clip(prices, *self.price_range)

    def support(self, prices: Floats) -> float:
        """The least of prices · activity, over the activities that the coupling rows allow."""
        return float(prices @ np.where(prices > 0, self.lower, np.where(prices < 0, self.upper, 0)))

    def project(self, values: Floats, stiffness: Floats) -> tuple[Floats, Floats]:
        """The link values that meet the coupling rows at the least Σ stiffness × shift², and the rows' prices.

        Each link's stiffness × shift is the price of its row.
        """
        if self.shared is not None:
            variable = self.shared.variable
            mean = np.bincount(variable, stiffness * values) / np.bincount(variable, stiffness)
            return mean[variable], stiffness * (mean[variable] - values)
        activity, give = (np.bincount(self.link_row, part, len(self.lower)) for part in (values, 1 / stiffness))
        prices = (np.clip(activity, self.lower, self.upper) - activity) / np.where(give > 0, give, np.inf)
        return values + prices[self.link_row] / stiffness, prices

    def agreed(self, primal: Floats) -> Floats:
        """Give all copies of a visit the decisions of the cheapest. Their states must agree already.

        Only states are tied, since two copies with the same states in and out can stand for each other.
        """
        primal = primal.copy()
        for copies in self.copies:
            cheapest_first = np.lexsort((self._costs(copies, primal), copies.visit))
            chosen = cheapest_first[np.diff(copies.visit[cheapest_first], prepend=-1) != 0]
            primal[copies.columns[copies.own]] = primal[copies.columns[chosen[copies.visit]][copies.own]]
        return primal

    def expected_cost(self, primal: Floats) -> float:
        return float(sum(copies.weight @ self._costs(copies, primal) for copies in self.copies))

    def plan(self, primal: Floats, dual: Floats | None = None) -> Plan:
        """From an `agreed` solution, and the duals of the blocks' rows and then of the coupling rows."""
        primals, duals, costs = [], [], []
        for copies, reach in zip(self.copies, self.tree.reach, strict=True):
            first = np.unique(copies.visit, return_index=True)[1]
            primals.append(np.append(primal, 0)[copies.columns[first]])
            costs.append(self._costs(copies, primal)[first])
            duals.append(np.full((len(first), copies.rows.shape[1]), np.nan if dual is None else 0.0))
            if dual is not None:
                share = copies.weight / reach[copies.visit]
                np.add.at(duals[-1], copies.visit, share[:, None] * np.append(dual, np.nan)[copies.rows])
        return Plan(self.tree, primals, duals, costs)

    def _costs(self, copies: Copies, primal: Floats) -> Floats:
        return np.append(self.cost * primal, 0)[copies.columns].sum(axis=1, where=copies.own) + copies.offset


def by_paths(program: Program) -> Blocks:
    """A block for each path. Paths through one visit share the state that it decides."""
    _check_size(program)
    tree = expand(program)
    alone = (np.full(1, -1), *[np.zeros(1, dtype=int)] * (len(tree.levels) - 1))
    stacks = []
    for path in tree.paths[:, :, None]:
        steps = (level.take(visit, parent) for level, visit, parent in zip(tree.levels, path, alone, strict=True))
        stacks.append(stack(program, Tree(tuple(replace(step, probability=np.ones(1)) for step in steps))))
    stages, weights = tuple(path.stage for path in stacks), tree.reach[-1]
    column_ranges, row_ranges = _slices([s.columns for s in stages]), _slices([s.rows for s in stages])
    copies, ties = [], []
    visits_above = turn = meetings = variables = 0
    for depth, level in enumerate(tree.levels):
        visit = tree.paths[:, depth]
        columns = _padded([s.columns[depth][0] + at.start for s, at in zip(stacks, column_ranges, strict=True)])
        rows = _padded([s.rows[depth][0] + at.start for s, at in zip(stacks, row_ranges, strict=True)])
        own, decided = np.zeros((2, *columns.shape), dtype=bool)
        for node, paths in grouped(level.node[visit]):
            stage = program.nodes[node].stage
            own[paths, : stage.columns] = stage.own
            decided[np.ix_(paths, stage.state_out)] = stage.own[stage.state_out]
        copies.append(Copies(visit, columns, own, rows, weights, np.array([s.visit_offset[depth] for s in stacks])))
        if len(level) > visits_above:
            turn, meetings, visits_above = turn + 1, meetings + visits_above, len(level)
            meeting = meetings + visit
        path, column = np.nonzero(decided & (np.bincount(visit)[visit] > 1)[:, None])
        variable = variables + visit[path] * columns.shape[1] + column
        variables += len(level) * columns.shape[1]
        ties.append(Shared(variable, columns[path, column], np.full(len(path), turn), meeting[path], weights[path]))
    return _tied("paths", stages, weights, ties, tree, copies)


def by_periods(program: Program) -> Blocks:
    """A block for each stage of the only path. A state is shared by the stage that decides it and all that hold it."""
    tree = expand(program)
    stages: list[Stage] = []
    copies, ties = [], []
    origin = decided_in = np.empty(0, dtype=int)  # of each state in hand: its first column, and that column's depth
    column_start = row_start = 0
    for depth, level in enumerate(tree.levels):
        node = program.nodes[int(level.node[0])]
        stage = node.stage.patched(node.entries, node.realise(level.choices)[0])
        columns, rows = column_start + np.arange(stage.columns), row_start + np.arange(stage.rows)
        variable, turn = columns.copy(), np.full(stage.columns, depth)
        variable[stage.state_in], turn[stage.state_in] = origin, decided_in
        stages.append(_inheriting(stage, stages[-1]) if depth else stage)
        states = np.union1d(stage.state_in, stage.state_out).astype(int)
        ties.append(Shared(variable[states], columns[states], turn[states], turn[states], 1.0 * stage.own[states]))
        copies.append(_only_copy(stage, columns, rows))
        origin, decided_in = variable[stage.state_out], turn[stage.state_out]
        column_start, row_start = column_start + stage.columns, row_start + stage.rows
    return _tied("periods", tuple(stages), np.ones(len(stages)), ties, tree, copies)


def by_rows(program: Program, coupling: Ints) -> Blocks:
    """A program of one stage. A block for each part that hangs together once the coupling rows are taken out."""
    from scipy.sparse.csgraph import connected_components

    tree = expand(program)
    whole = stack(program, tree).stage
    coupling = np.unique(coupling)
    kept = np.setdiff1d(np.arange(whole.rows), coupling)
    matrix = whole.matrix.tocsr()
    matrix.eliminate_zeros()
    inner = matrix[kept]
    row, column = inner.nonzero()
    size = whole.columns + len(kept)
    graph = sparse.coo_array((np.ones(len(row)), (column, whole.columns + row)), (size, size))
    column_block, row_block = np.split(connected_components(graph)[1] % MOST_COMPONENTS, [whole.columns])
    count = 1 + max(column_block.max(initial=0), row_block.max(initial=0))
    columns = [np.flatnonzero(column_block == block) for block in range(count)]
    rows = [kept[row_block == block] for block in range(count)]
    stages = [whole.part(matrix, *own) for own in zip(rows, columns, strict=True)]
    stages[0] = replace(stages[0], offset=whole.offset)

    column_order = np.concatenate(columns)
    terms = matrix[coupling][:, column_order].tocoo()
    width = max(len(coupling), 1)
    keys, link = np.unique(column_block[column_order][terms.col].astype(int) * width + terms.row, return_inverse=True)
    links = sparse.csr_array((terms.data, (link, terms.col)), (len(keys), whole.columns))
    copy = _only_copy(whole, np.argsort(column_order), np.argsort(np.concatenate([*rows, coupling])))
    lower, upper = whole.row_lower[coupling], whole.row_upper[coupling]
    return Blocks("rows", tuple(stages), np.ones(count), links, *divmod(keys, width), lower, upper, None, tree, (copy,))


def _check_size(program: Program) -> None:
    paths = program.path_count
    per_path = sum(max(program.nodes[node].stage.matrix.nnz for node in level) for level in program.levels)
    most = max(min(MOST_PATHS, MOST_COEFFICIENTS // max(per_path, 1)), 1)
    if paths > most:
        count = f"{paths:,}" if paths < 10**12 else "over 10^12"
        raise InputError(
            f"This method keeps a block for each path, and there are {count} paths where {most:,} would fit. "
            "Use --method sddp, or --method sampling if there are two stages."
        )


def _tied(
    kind: str, stages: tuple[Stage, ...], weights: Floats, ties: list[Shared], tree: Tree, copies: list[Copies]
) -> Blocks:
    order = np.argsort(np.concatenate([tie.column for tie in ties]))
    shared = Shared(*(np.concatenate(parts)[order] for parts in zip(*ties, strict=True)))
    shared = shared._replace(variable=np.unique(shared.variable, return_inverse=True)[1])
    ends, count = np.cumsum([stage.columns for stage in stages]), len(shared.column)
    links = sparse.csr_array((np.ones(count), (np.arange(count), shared.column)), (count, ends[-1]))
    block, zeros = np.searchsorted(ends, shared.column, side="right"), np.zeros(count)
    return Blocks(kind, stages, weights, links, block, np.arange(count), zeros, zeros, shared, tree, tuple(copies))


def _inheriting(stage: Stage, before: Stage) -> Stage:
    """The stage, with its incoming state as limited as it was in the stage before. This keeps the block bounded."""
    limits = {name: getattr(stage, name).copy() for name in ("lower", "upper", "integer")}
    for name, limit in limits.items():
        limit[stage.state_in] = getattr(before, name)[before.state_out]
    return replace(stage, **limits)


def _only_copy(stage: Stage, columns: Ints, rows: Ints) -> Copies:
    visit, offset = np.zeros(1, dtype=int), np.full(1, stage.offset)
    return Copies(visit, columns[None], stage.own[None], rows[None], np.ones(1), offset)


def _slices(counts: list[int]) -> list[slice]:
    ends = np.cumsum([0, *counts]).tolist()
    return list(map(slice, ends[:-1], ends[1:]))


def _padded(rows: list[Ints]) -> Ints:
    padded = np.full((len(rows), max(map(len, rows))), -1)
    for target, row in zip(padded, rows, strict=True):
        target[: len(row)] = row
    return padded
