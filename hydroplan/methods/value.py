"""The worth of modelling uncertainty, for any program.

A *commitment* is what is decided before the first branching and still matters after it: the state at that point.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from hydroplan.arrays import Floats, Ints
from hydroplan.errors import InfeasibleError, InputError, SolverError
from hydroplan.methods.core.monitor import Monitor
from hydroplan.methods.core.sizes import choose
from hydroplan.methods.dispatch import solve
from hydroplan.methods.foresight import foresight_plan, separate_paths
from hydroplan.options import Options
from hydroplan.program.graph import Node, Program
from hydroplan.program.risk import Risk
from hydroplan.program.scaling import scale
from hydroplan.program.solution import Estimate, Plan, Solution
from hydroplan.program.tree import Tree

# Past these, perfect foresight is worked out on a sample of the paths.
MOST_PATHS, MOST_PATH_COLUMNS = 10_000, 30_000_000
SAMPLED_PATHS = 200
MOST_TRIED = 12  # paths whose plans are tried in one another

Announce = Callable[[str], None]  # is told what is solved next


def quietly(_: str) -> None:
    """Announce nothing."""


@dataclass(frozen=True, eq=False)
class Trials:
    """Commitments tried on chosen paths, each path being known once the commitment is made.

    The commitments are the stochastic plan's, the mean-value plan's (NaN if there is none), then each chosen path's.
    """

    paths: Ints  # among those of the stochastic plan
    labels: Ints  # of the committed columns
    commitments: Floats  # (commitment, column)
    costs: Floats  # (commitment, path); NaN where infeasible
    foresight_costs: Floats  # (path,)


@dataclass(frozen=True, eq=False)
class Value:
    """`ev` is None where the mean data have no plan, and `eev` also where that plan fails on some path."""

    rp: float
    ws: float
    ev: float | None
    eev: float | None
    risk: Risk  # by which all are valued
    intervals: dict[str, Estimate]  # of the figures that come from samples
    method: str
    tree: Tree  # the stochastic plan's paths
    stochastic: Solution
    on_mean_plan: Solution | None  # the stochastic program, started as the mean-value plan would
    trials: Trials

    @property
    def evpi(self) -> float:
        return self.rp - self.ws

    @property
    def vss(self) -> float | None:
        return None if self.eev is None else self.eev - self.rp


def assess(
    program: Program,
    mean_program: Program,
    options: Options,
    label_in_mean: Callable[[Ints], Ints] = np.asarray,
    announce: Announce = quietly,
) -> Value:
    """`label_in_mean` gives the labels that columns have in `mean_program`, or -1."""
    program, options = _settle(program, options)
    monitor = Monitor(options)

    def solved(step: str, problem: Program, how: Options) -> tuple[Solution, Plan]:
        announce(step)
        solution = solve(problem, how)
        if solution.plan is None:
            raise SolverError(f"No plan was found in time for {step}. Allow more --time-limit or --iterations.")
        return solution, solution.plan

    stochastic, plan = solved("the stochastic plan", program, options)
    labels = committed_labels(program)
    rp, intervals = _worth(plan, program.risk), {}
    if plan.tree.sampled:
        intervals["rp"] = _estimate(plan.path_costs, plan.tree)

    ev = eev = on_mean_plan = None
    mean_commitment = np.full(len(labels), np.nan)
    with suppress(InfeasibleError):
        exactly = Options("extensive", time_limit=options.time_limit)
        mean_plan = solved("the plan for mean data", mean_program, exactly)[1]
        ev, mean_commitment = mean_plan.expected_cost, _values(mean_program, mean_plan, label_in_mean(labels))[0]
        if len(labels):
            started = committed(program, labels, mean_commitment)
            on_mean_plan, tried = solved("that plan under uncertainty", started, options)
        else:
            on_mean_plan, tried = stochastic, plan
        eev = _worth(tried, program.risk)
        if plan.tree.sampled:
            intervals["eev"] = _estimate(tried.path_costs, tried.tree)
            if _same_paths(plan.tree, tried.tree, program.first_branching):
                intervals["vss"] = _estimate(tried.path_costs - plan.path_costs, plan.tree)

    announce("each path with perfect foresight")
    paths = _paths_to_foresee(program, plan, options)
    foresight = _foresight(program, plan.tree, paths, monitor)
    if len(paths) == len(plan.tree.paths) and not plan.tree.sampled:
        at_leaves = [*(np.zeros(len(level)) for level in plan.tree.levels[:-1]), foresight.path_costs]
        ws = float(plan.tree.values(at_leaves, program.risk)[0][0])
    else:
        # The regret varies far less from path to path than either cost does.
        regret = intervals["evpi"] = _estimate(plan.path_costs[paths] - foresight.path_costs, plan.tree)
        ws = rp - regret.mean
        around = Estimate(regret.samples, ws, rp - regret.high, rp - regret.low)
        intervals["ws"] = _estimate(foresight.path_costs, plan.tree) if plan.tree.sampled else around

    announce("each path's plan on the other paths")
    chosen = _spread_by_cost(paths, foresight.path_costs)
    own = _values(program, foresight, labels)[chosen]
    commitments = np.vstack([_values(program, plan, labels)[0], mean_commitment, own])
    costs = _try_all(program, plan.tree, paths[chosen], labels, commitments, monitor)
    costs[1] = np.nan if ev is None else costs[1]
    trials = Trials(paths[chosen], labels, commitments, costs, foresight.path_costs[chosen])
    return Value(rp, ws, ev, eev, program.risk, intervals, options.method, plan.tree, stochastic, on_mean_plan, trials)


def committed_labels(program: Program) -> Ints:
    """The states that cross the first branching, but for those that the data fix. None if nothing is uncertain."""
    if program.first_branching == len(program.levels):
        return np.empty(0, dtype=int)
    stages = [_certain(program.nodes[level[0]]).stage for level in program.levels[: program.first_branching]]
    free = np.concatenate([stage.column_labels[stage.own & (stage.lower < stage.upper)] for stage in stages])
    return np.intersect1d(stages[-1].column_labels[stages[-1].state_out], free)


def committed(program: Program, labels: Ints, values: Floats) -> Program:
    """The program with these columns fixed, where their value is not NaN."""
    nodes, given = list(program.nodes), ~np.isnan(values)
    for level in program.levels[: program.first_branching]:
        node = _certain(nodes[level[0]])
        stage, lower, upper = node.stage, node.stage.lower.copy(), node.stage.upper.copy()
        columns = np.flatnonzero(stage.own & np.isin(stage.column_labels, labels[given]))
        fixed = values[np.searchsorted(labels, stage.column_labels[columns])].clip(lower[columns], upper[columns])
        lower[columns] = upper[columns] = np.where(stage.integer[columns], fixed.round(), fixed)
        nodes[level[0]] = replace(node, stage=replace(stage, lower=lower, upper=upper))
    return replace(program, nodes=tuple(nodes))


def _settle(program: Program, options: Options) -> tuple[Program, Options]:
    """A nested risk measure is kept only where every path can be valued. Otherwise all figures are means."""
    if options.method == "deterministic" or options.scenario is not None:
        raise InputError("value compares plans under uncertainty. Drop --method deterministic and --scenario.")
    if options.simulations is not None and options.simulations < 2:
        raise InputError("value compares plans on simulated paths. Give --simulations 2 or more.")
    neutral = replace(program, risk=Risk())
    method = choose(neutral)[0] if options.method == "auto" else options.method
    if program.risk.regret or method in ("sddp", "sampling") or not _few_paths(program, program.path_count):
        program = neutral
    return program, replace(options, method=method)


def _few_paths(program: Program, count: int) -> bool:
    columns = sum(program.nodes[level[0]].stage.columns for level in program.levels)
    return count <= SAMPLED_PATHS or (count <= MOST_PATHS and count * columns <= MOST_PATH_COLUMNS)


def _paths_to_foresee(program: Program, plan: Plan, options: Options) -> Ints:
    count = len(plan.tree.paths)
    if plan.tree.sampled or _few_paths(program, count):
        return np.arange(count)
    probability = plan.tree.reach[-1] / plan.tree.reach[-1].sum()
    size = min(options.simulations or SAMPLED_PATHS, count - 1)
    return np.random.default_rng(options.seed).choice(count, size, p=probability)


def _spread_by_cost(paths: Ints, costs: Floats) -> Ints:
    """Positions of all the paths if they are few, else of some from the cheapest to the costliest."""
    distinct = np.unique(paths, return_index=True)[1]
    if len(distinct) <= MOST_TRIED:
        return distinct
    by_cost = distinct[np.argsort(costs[distinct], kind="stable")]
    return by_cost[np.linspace(0, len(by_cost) - 1, MOST_TRIED).round().astype(int)]


def _try_all(program: Program, tree: Tree, paths: Ints, labels: Ints, commitments: Floats, monitor: Monitor) -> Floats:
    costs: dict[bytes, Floats] = {}
    for commitment in commitments:
        if commitment.tobytes() not in costs:
            fixed, row = committed(program, labels, commitment), np.full(len(paths), np.nan)
            scaling = scale(fixed)
            for position in range(len(paths)):
                with suppress(InfeasibleError):
                    plan = foresight_plan(scaling.program, separate_paths(tree, paths[[position]]), monitor)
                    row[position] = plan.path_costs[0] * scaling.cost_unit
            costs[commitment.tobytes()] = row
    return np.array([costs[commitment.tobytes()] for commitment in commitments])


def _foresight(program: Program, tree: Tree, paths: Ints, monitor: Monitor) -> Plan:
    scaling = scale(program)
    return scaling.restore_plan(foresight_plan(scaling.program, separate_paths(tree, paths), monitor))


def _values(program: Program, plan: Plan, labels: Ints) -> Floats:
    """Of these columns below each of the plan's roots: (root, column). NaN for one that the program has not."""
    values = np.full((len(plan.tree.levels[0]), len(labels)), np.nan)
    for level, primal in zip(plan.tree.levels, plan.primal, strict=True):
        stage = program.nodes[level.node[0]].stage
        column_of = dict(zip(stage.column_labels[stage.own].tolist(), np.flatnonzero(stage.own).tolist(), strict=True))
        for position, label in enumerate(labels.tolist()):
            if label >= 0 and label in column_of:
                values[:, position] = primal[: len(values), column_of[label]]
    return values


def _certain(node: Node) -> Node:
    """With its mean data in its stage."""
    return replace(node, stage=node.stage.patched(node.entries, node.mean()), factors=())


def _worth(plan: Plan, risk: Risk) -> float:
    return plan.expected_cost if plan.tree.sampled else plan.value(risk)


def _estimate(values: Floats, tree: Tree) -> Estimate:
    """From a sampled tree's paths, whose weights may differ, or from equally weighted draws of a full tree's."""
    return Estimate.of(values, tree.reach[-1] if tree.sampled else None)


def _same_paths(one: Tree, other: Tree, depth: int) -> bool:
    pairs = zip(one.levels[depth:], other.levels[depth:], strict=True)
    return all(np.array_equal(a.node, b.node) and np.array_equal(a.choices, b.choices) for a, b in pairs)
