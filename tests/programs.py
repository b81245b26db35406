"""Random staged programs, and their optimum found without any of the product's methods."""

from dataclasses import replace

import numpy as np
from scipy import optimize, sparse

from hydroplan.program.graph import Factor, Node, Program
from hydroplan.program.risk import Risk
from hydroplan.program.split import split
from hydroplan.program.stage import Stage

RISKS = (Risk(), Risk(0.4, 0.3), Risk(1.0, 0.0))


def whole_stage(matrix, cost, lower, upper, row_lower, row_upper, integer=None, offset=0.0):
    matrix = sparse.csc_array(np.array(matrix, dtype=float).reshape(len(row_lower), len(cost)))
    vectors = [np.array(vector, dtype=float) for vector in (cost, lower, upper, row_lower, row_upper)]
    integer = np.zeros(len(cost), dtype=bool) if integer is None else np.array(integer, dtype=bool)
    none = np.empty(0, dtype=int)
    return Stage(matrix, *vectors, offset, integer, none, none, np.arange(len(cost)), np.arange(len(row_lower)))


def random_program(seed, levels=3, risk=RISKS[0], integers=False, certain=False):
    """Markov nodes with two factors each, which move right sides, costs and coefficients. Costs have both signs, some
    states skip a stage, and some rows have no slack, so that feasibility cuts are needed. A few are infeasible."""
    random = np.random.default_rng(seed)
    width, height = 5, 3
    column_stage, row_stage = np.repeat(np.arange(levels), width), np.repeat(np.arange(levels), height)
    lag = row_stage[:, None] - column_stage
    density = np.select([lag == 0, lag == 1, lag == 2], [0.8, 0.3, 0.08], 0)
    matrix = random.uniform(-1, 2, lag.shape).round(2) * (random.random(lag.shape) < density)
    cost = random.uniform(-2, 5, len(column_stage)).round(2)
    upper = random.integers(2, 8, len(cost)).astype(float)
    integer = integers & (random.random(len(cost)) < 0.3)
    activity = matrix @ np.where(integer, 1.0, upper * random.uniform(0.3, 0.7, len(cost)))
    kind = random.integers(3, size=len(activity))
    row_lower, row_upper = np.where(kind == 0, -np.inf, activity), np.where(kind == 1, np.inf, activity + (kind == 0))
    soft = np.flatnonzero(random.random(len(activity)) < 0.6)
    slack = np.eye(len(activity))[:, soft]
    whole = whole_stage(
        np.hstack([matrix, slack, -slack]),
        np.concatenate([cost, np.full(2 * len(soft), 20.0)]),
        np.zeros(len(cost) + 2 * len(soft)),
        np.concatenate([upper, np.full(2 * len(soft), np.inf)]),
        row_lower,
        row_upper,
        np.pad(integer, (0, 2 * len(soft))),
        offset=3.0,
    )
    stages = split(whole, np.concatenate([column_stage, row_stage[soft], row_stage[soft]]), row_stage, levels).stages

    counts = [1] + [1 if certain else int(random.integers(1, 3)) for _ in range(levels - 1)]
    starts = np.cumsum([0, *counts])
    nodes = []
    for depth, stage in enumerate(stages):
        for _ in range(counts[depth]):
            following = range(starts[depth + 1], starts[depth + 2]) if depth + 1 < levels else ()
            successors = tuple(zip(following, random.dirichlet(np.full(len(following) or 1, 3)).tolist(), strict=False))
            nodes.append(Node(stage, _factors(stage, random) if depth and not certain else (), successors))
    return Program(tuple(nodes), risk)


def _factors(stage, random):
    at, data = stage.layout, stage.data
    rows = np.arange(stage.rows)
    sides = np.concatenate([at.row_lower.start + rows, at.row_upper.start + rows])
    count = int(random.integers(1, 4))
    shifts = np.tile(random.normal(0, 0.5, (count, stage.rows)), 2)
    moved = Factor(sides, data[sides] + shifts, random.dirichlet(np.full(count, 3)), ("a", "b", "c")[:count])
    if random.random() < 0.5:
        return (moved,)
    others = np.array([at.cost.start, at.coefficient.stop - 1, at.offset.start])
    values = data[others] * random.uniform(0.7, 1.3, (2, 3)) + [0, 0, 1]
    return moved, Factor(others, values, np.array([0.3, 0.7]), ("x", "y"))


def optimum(program, shift=None):
    """By recursion over the nodes into one dense problem for SciPy. None if infeasible.

    `shift` is (visit, row, amount), with visits counted depth first, and moves that row's bounds."""
    lower, upper, integer, rows, visits = [], [], [], [], []

    def column(low=-np.inf, high=np.inf, whole=False):
        lower.append(low), upper.append(high), integer.append(whole)
        return len(lower) - 1

    def visit(node, choice, incoming):
        stage = node.stage.patched(node.entries, node.realise(choice[None, :])[0])
        given = dict(zip(stage.state_in.tolist(), incoming, strict=True))
        own = [
            given[j] if j in given else column(stage.lower[j], stage.upper[j], stage.integer[j])
            for j in range(stage.columns)
        ]
        for i, coefficients in enumerate(stage.matrix.toarray()):
            moved = shift[2] if shift and shift[:2] == (len(visits), i) else 0
            rows.append(
                (list(zip(own, coefficients, strict=True)), stage.row_lower[i] + moved, stage.row_upper[i] + moved)
            )
        visits.append(node)
        value, risk = column(), program.risk
        terms = [(value, 1.0), *zip(own, -stage.cost, strict=True)]
        if node.successors:
            threshold = column()
            terms.append((threshold, -risk.weight))
        for position, chance in node.successors:
            child = program.nodes[position]
            for outcome, probability in zip(child.choices, chance * child.probabilities, strict=True):
                after = visit(child, outcome, [own[j] for j in stage.state_out])
                excess = column(0, np.inf if risk.tail else 0)
                rows.append(([(excess, 1), (threshold, 1), (after, -1)], 0, np.inf))
                terms += [
                    (after, -(1 - risk.weight) * probability),
                    (excess, -risk.weight * probability / (risk.tail or 1)),
                ]
        rows.append((terms, stage.offset, stage.offset))
        return value

    root = visit(program.nodes[0], program.nodes[0].choices[0], [])
    row, col, value = zip(*((i, j, a) for i, (terms, _, _) in enumerate(rows) for j, a in terms), strict=True)
    limits = optimize.LinearConstraint(
        sparse.csr_array((value, (row, col)), (len(rows), len(lower))), *list(zip(*rows, strict=True))[1:]
    )
    cost = 1.0 * (np.arange(len(lower)) == root)
    found = optimize.milp(
        cost, constraints=limits, integrality=integer, bounds=(lower, upper), options={"mip_rel_gap": 1e-9}
    )
    assert found.status in (0, 2), found.message
    return found.fun if found.status == 0 else None


INFLOWS, CAPACITY, DEMAND, CHEAP = (0, 1, 3, 5, 8), 12, 5, 2


def reservoir(periods):
    """One reservoir against a demand, with some cheap fuel and more that is dear. All volumes are whole numbers."""
    # Columns: storage, turbined, spilled, cheap, dear, storage before.
    matrix = [[1, 1, 1, 0, 0, -1], [0, 1, 0, 1, 1, 0]]
    inf, nodes = np.inf, []
    root = whole_stage([], [0], [6], [6], [], [])
    nodes.append(Node(replace(root, state_out=np.array([0])), (), ((1, 1.0),)))
    for period in range(1, periods + 1):
        cost = np.array([0, 0, 0, *_fuel_prices(period), 0])
        stage = whole_stage(
            matrix, cost, [0] * 5 + [-inf], [CAPACITY, inf, inf, CHEAP, inf, inf], [0, DEMAND], [0, DEMAND]
        )
        stage = replace(stage, state_in=np.array([5]), state_out=np.arange(int(period < periods)))
        sides = np.array([stage.layout.row_lower.start, stage.layout.row_upper.start])
        inflow = Factor(sides, np.column_stack([INFLOWS, INFLOWS]).astype(float), np.full(5, 0.2), tuple("abcde"))
        nodes.append(Node(stage, (inflow,), ((period + 1, 1.0),) * (period < periods)))
    return Program(tuple(nodes))


def reservoir_optimum(periods, risk=RISKS[0]):
    """By dynamic programming over whole volumes. With no risk aversion, the linear program has a whole optimum."""
    future = np.zeros(CAPACITY + 1)
    for period in range(periods, 0, -1):
        cheap, dear = _fuel_prices(period)
        fuel = [cheap * min(short, CHEAP) + dear * max(short - CHEAP, 0) for short in range(DEMAND, -1, -1)]
        best = [
            min(fuel[used] + future[min(water - used, CAPACITY)] for used in range(min(water, DEMAND) + 1))
            for water in range(CAPACITY + max(INFLOWS) + 1)
        ]
        costs = np.sort([[best[stored + inflow] for inflow in INFLOWS] for stored in range(CAPACITY + 1)])[:, ::-1]
        tail = np.clip(risk.tail - 0.2 * np.arange(5), 0, 0.2) / risk.tail
        future = (1 - risk.weight) * costs.mean(axis=1) + risk.weight * costs @ tail
    return future[6]


def _fuel_prices(period):
    return 0.97**period * (10 + period % 3), 0.97**period * 100


def lakes(periods, risk=RISKS[0], outcomes=24):
    """Three lakes and five fuels. Outcomes move inflows, the demand, a fuel's supply, and bounds on the stores."""
    random, inf, eye = np.random.default_rng(5), np.inf, np.eye(3)
    # Columns: stored, turbined, spilled, fuels, bought water, stored before.
    matrix = np.block(
        [[eye, eye, eye, np.zeros((3, 5)), -eye, -eye], [np.r_[0, 0, 0, 1, 0.8, 0.6, 0, 0, 0, [1] * 5, [0] * 6]]]
    )
    cost, upper = [0] * 9 + [1, 3, 7, 15, 40] + [90] * 3 + [0] * 3, [9] * 3 + [4] * 3 + [inf] * 3 + [1] * 4 + [inf] * 7
    stage = whole_stage(matrix, cost, [0] * 17 + [-inf] * 3, upper, [0] * 4, [0, 0, 0, inf])
    root = replace(whole_stage([], [0] * 3, [4] * 3, [4] * 3, [], []), state_out=np.arange(3))
    nodes, at = [Node(root, (), ((1, 1.0),))], stage.layout
    entries = np.r_[
        at.lower.start,
        at.row_lower.start + np.arange(4),
        at.upper.start + np.array([1, 9]),
        at.row_upper.start + np.arange(3),
    ]
    for period in range(1, periods + 1):
        inflow, floor, lid = random.gamma(2, 1, (outcomes, 3)), *random.uniform(0, 3, (2, outcomes))
        values = np.column_stack([floor, inflow, 8 + lid / 2, 3 + lid, floor / 2, inflow])
        factor = Factor(entries, values, random.dirichlet(np.full(outcomes, 9)), ("",) * outcomes)
        own = replace(stage, state_in=np.arange(17, 20), state_out=np.arange(3 * (period < periods)))
        nodes.append(Node(own, (factor,), ((period + 1, 1.0),) * (period < periods)))
    return Program(tuple(nodes), risk)
