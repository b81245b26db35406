"""A built system without its later buffer years. Results read it as they read a case that ends there.

Labels and stages stay those of the whole, so the whole's plan serves it once its later levels are dropped.
"""

import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import linopy
import numpy as np
import xarray as xr

from hydroplan.arrays import Floats
from hydroplan.case.timeline.buffer import with_buffer
from hydroplan.model.core.buffered import inputs_of
from hydroplan.model.core.builder import IN_BUFFER, Builder
from hydroplan.model.core.expressions import spread
from hydroplan.model.core.inputs import Inputs
from hydroplan.model.core.sums import Sum
from hydroplan.program.graph import Program
from hydroplan.program.solution import Plan
from hydroplan.program.tree import Tree, grouped
from hydroplan.program.whole import positions
from hydroplan.uncertainty.record.base import InflowGraph
from hydroplan.uncertainty.values import Uncertain

if TYPE_CHECKING:
    from hydroplan.model.system import SystemModel


def shortened(built: "SystemModel", buffer_years: int) -> "SystemModel":
    """With none, the fleet's annual costs in the buffer go too."""
    whole = built.inputs
    inputs = inputs_of(with_buffer(built.case, buffer_years), whole.is_mean, built.scenario)
    inputs.coords, inputs.tables = whole.coords | inputs.coords, whole.tables | inputs.tables
    depth, builder, staging = inputs.count("period"), _builder(built.builder, inputs), built.staging
    cost = staging.whole.cost * (staging.split.stage_of_entry[staging.whole.layout.cost] <= depth)
    if not buffer_years:
        cost -= _annual_costs(built)
        builder.costs = [own for own in builder.costs if own.kind != IN_BUFFER]
        inputs.inflow_model = whole.inflow_model
    split = replace(staging.split, stages=staging.split.stages[: depth + 1])
    staging = replace(staging, builder=builder, whole=replace(staging.whole, cost=cost), split=split)

    last = built.program.levels[depth]
    kept = slice(last[-1] + 1)  # nodes are listed level by level
    nodes = tuple(
        replace(node, successors=()) if at >= last[0] else node for at, node in enumerate(built.program.nodes[kept])
    )
    graph = replace(built.graph, nodes=nodes, origins=built.graph.origins[kept])
    if isinstance(graph, InflowGraph):
        graph = replace(graph, states=graph.states[kept])
    return replace(built, program=Program(nodes, built.program.risk), graph=graph, staging=staging)


def plan_of_horizon(built: "SystemModel", plan: Plan) -> Plan:
    """Of the plan of the whole, what lies before the buffer."""
    assert built.case.buffer
    kept, staging = slice(int((built.case.buffer.lap == 0).sum()) + 1), built.staging
    costs, annual = [cost.copy() for cost in plan.cost[kept]], _annual_costs(built)
    paying = np.flatnonzero(annual)
    stages, columns = staging.in_stage("cost", staging.whole.column_labels[paying])
    for depth, own in grouped(stages):
        costs[depth] -= plan.primal[depth][:, columns[own]] @ annual[paying[own]]
    return Plan(Tree(plan.tree.levels[kept], plan.tree.sampled), plan.primal[kept], plan.dual[kept], costs)


def _annual_costs(built: "SystemModel") -> Floats:
    """By column of the whole: what it pays for the buffer years, though it is decided before them."""
    whole = built.staging.whole
    paid = np.zeros(whole.columns)
    for cost in (cost for cost in built.builder.costs if cost.kind == IN_BUFFER):
        labels = built.model.variables[cost.variable].labels
        present = labels.values >= 0
        paid[positions(whole.column_labels, labels.values[present])] += spread(cost.price.mean, labels.sizes)[present]
    return paid


def _builder(whole: Builder, inputs: Inputs) -> Builder:
    builder, periods = copy.copy(whole), slice(inputs.count("period"))
    builder.inputs, builder.model = inputs, linopy.Model()

    def within(family: Any) -> Any:
        if "period" not in family.labels.dims:
            return family
        return family.isel(period=np.flatnonzero(family.labels.get_index("period").isin(inputs.coords["period"])))

    for _, variable in whole.model.variables.items():
        builder.model.variables.add(within(variable))
    for _, rows in whole.model.constraints.items():
        builder.model.constraints.add(within(rows))

    def cut(value: Any) -> Any:
        if isinstance(value, xr.DataArray):
            return value.isel(period=periods, draw=slice(len(inputs.draws.period)), missing_dims="ignore")
        if isinstance(value, Uncertain):
            return Uncertain(cut(value.mean), cut(value.drawn), inputs.draws)
        if isinstance(value, linopy.LinearExpression) and "period" in value.dims:
            return value.isel(period=periods)
        if isinstance(value, Sum):
            return Sum(*map(cut, value.pieces))
        if isinstance(value, tuple):
            return getattr(value, "_make", tuple)(map(cut, value))
        return value

    builder.costs = [replace(cost, price=cut(cost.price)) for cost in whole.costs]
    builder.demand_shares, builder.shedding = list(map(cut, whole.demand_shares)), list(map(cut, whole.shedding))
    builder._expressions = {name: cut(expression) for name, expression in whole._expressions.items()}
    builder._balances = {name: cut(terms) for name, terms in whole._balances.items()}
    return builder
