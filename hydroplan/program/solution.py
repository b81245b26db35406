"""What a method returns: bounds, and a plan for every visit."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from hydroplan.arrays import Floats, Ints
from hydroplan.program.graph import Program
from hydroplan.program.risk import Risk
from hydroplan.program.tree import Tree, grouped, visit_data


@dataclass(frozen=True, eq=False)
class Plan:
    """Decisions for each visit of a tree. Each list has an array per level, with a row per visit.

    Columns and rows are those of the visit's stage, incoming states included. A dual is the rise in cost per unit
    rise of the row's bounds as seen from that visit: discounted, but free of its probability and risk weight. It is
    NaN where a method has none to give.
    """

    tree: Tree
    primal: list[Floats]
    dual: list[Floats]
    cost: list[Floats]

    @classmethod
    def blank(cls, program: Program, tree: Tree) -> "Plan":
        primal, dual = [], []
        for level in tree.levels:
            stages = [program.nodes[node].stage for node, _ in level.by_node]
            primal.append(np.zeros((len(level), max(stage.columns for stage in stages))))
            dual.append(np.full((len(level), max(stage.rows for stage in stages)), np.nan))
        return cls(tree, primal, dual, [np.zeros(len(level)) for level in tree.levels])

    def adopt(self, part: "Plan", depth: int, members: list[Ints]) -> None:
        """Take over the plan of some subtrees, whose visits are `members` of the levels from `depth` on."""
        for below, visits in enumerate(members):
            primal, dual = part.primal[below], part.dual[below]
            self.primal[depth + below][visits, : primal.shape[1]] = primal
            self.dual[depth + below][visits, : dual.shape[1]] = dual
            self.cost[depth + below][visits] = part.cost[below]

    def value(self, risk: Risk) -> float:
        """Under a nested risk measure."""
        return float(self.tree.values(self.cost, risk)[0][0])

    def incoming(self, program: Program, depth: int, visits: Ints) -> Floats:
        """The state that each of these visits starts from: (visit, state), padded with zeros."""
        nodes = self.tree.levels[depth].node[visits]
        states = np.zeros((len(visits), max(len(program.nodes[node].stage.state_in) for node in set(nodes.tolist()))))
        for node, among in grouped(nodes):
            columns = program.nodes[node].stage.state_in
            states[among, : len(columns)] = self.primal[depth][visits[among][:, None], columns]
        return states

    @property
    def expected_cost(self) -> float:
        return float(sum(reach @ cost for reach, cost in zip(self.tree.reach, self.cost, strict=True)))

    @property
    def path_costs(self) -> Floats:
        return np.sum([cost[visits] for cost, visits in zip(self.cost, self.tree.paths.T, strict=True)], axis=0)

    @property
    def estimate(self) -> "Estimate":
        """Of the expected cost. It has no error where the tree is whole."""
        if self.tree.sampled:
            return Estimate.of(self.path_costs, self.tree.reach[-1])
        return Estimate(len(self.tree.paths), *[self.expected_cost] * 3)

    def column_costs(self, program: Program, depth: int) -> Floats:
        """Each column's cost times its value: (visit, column)."""
        level, spent = self.tree.levels[depth], self.primal[depth].copy()
        for node, visits in level.by_node:
            stage = program.nodes[node].stage
            spent[visits, : stage.columns] *= visit_data(program, node, level.choices[visits], stage.layout.cost)
        return spent


class Estimate(NamedTuple):
    """A sample mean with its 95% interval."""

    samples: int
    mean: float
    low: float
    high: float

    @classmethod
    def of(cls, values: Floats, weights: Floats | None = None) -> "Estimate":
        from scipy.special import stdtrit

        values = values if weights is None else evened(values, weights)
        count, mean = len(values), float(values.mean())
        half = float(stdtrit(count - 1, 0.975) * values.std(ddof=1) / np.sqrt(count)) if count > 1 else np.inf
        return cls(count, mean, mean - half, mean + half)


def evened(values: Floats, weights: Floats) -> Floats:
    """Equally likely values with the same mean, and the same error of that mean. The weights add up to 1."""
    if not np.ptp(weights):
        return values
    mean = weights @ values
    return np.asarray(mean + len(values) * weights * (values - mean))


class Cuts(NamedTuple):
    """future[group] ≥ intercept + slope · outgoing state; with group -1, 0 ≥ the same."""

    intercept: Floats
    slope: Floats  # (cut, state)
    group: Ints


class TracePoint(NamedTuple):
    iteration: int
    seconds: float
    lower_bound: float | None
    upper_bound: float | None


@dataclass(frozen=True, eq=False)
class Solution:
    """The first fields are those of `summary.json`. A bound that is not known is None."""

    status: str  # optimal, converged or limit
    stop_reason: str  # gap, iterations, time, target, stall or interrupt
    objective: float | None
    lower_bound: float | None
    upper_bound: float | None
    plan: Plan | None  # None where nothing was simulated, or no feasible plan was found in time
    bounds: str = "exact"  # or statistical
    iterations: int = 0
    lp_solves: dict[str, int] = field(default_factory=dict)  # by engine
    trace: list[TracePoint] = field(default_factory=list)
    simulation: Estimate | None = None
    simulate_seconds: float = 0.0
    cuts: dict[int, Cuts] = field(default_factory=dict)  # by node; nodes with the same future share one object
    warnings: list[str] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)  # a method's own findings, as JSON, for the summary

    def with_plan(self, plan: Plan, risk: Risk) -> "Solution":
        """With this plan's value as the objective and the upper bound."""
        value = plan.value(risk)
        lower = None if self.lower_bound is None else min(self.lower_bound, value)
        return replace(self, plan=plan, objective=value, upper_bound=value, lower_bound=lower)
