"""The recorded years in sequence, as paths through a case's program."""

from dataclasses import dataclass, replace

import numpy as np

from hydroplan.arrays import Ints
from hydroplan.errors import InputError
from hydroplan.model import SystemModel
from hydroplan.program.graph import Program
from hydroplan.program.tree import Level, Tree, grouped, sample
from hydroplan.uncertainty.record.base import FACTOR_NAME, InflowGraph, InflowModel, Outcomes, record_factor
from hydroplan.uncertainty.record.timeline import Sequences, sequences


@dataclass(frozen=True, eq=False)
class Backtest:
    program: Program  # the case's, with a sequence's inflows in place of each of the inflow model's outcomes
    tree: Tree
    names: list[str]
    independent_paths: float  # sequences that overlap are worth fewer
    warnings: list[str]


def backtest(built: SystemModel, *seed: int) -> Backtest:
    """What the record does not cover, such as scenarios and outages, is drawn once for each sequence."""
    model, graph = built.inputs.inflow_model, built.graph
    if model is None or not isinstance(graph, InflowGraph):
        raise InputError("--history needs periods that are drawn from Inflow history, and this case has none. Drop it.")
    recorded, warnings = sequences(built.case), []
    if not recorded.first_years:
        recorded = sequences(built.case, join_gaps=True)
        warnings.append(
            f"Inflow history has no {recorded.years_spanned} complete years in a row, so each sequence steps over "
            "gaps, and goes on from the last year to the first."
        )
    count, nodes, slots = len(recorded.first_years), list(graph.nodes), {}
    factors = {
        period: record_factor(period, Outcomes.given(recorded.inflows[:, period], recorded.first_years), graph.place)
        for period in model.season_of
    }
    for at, (node, origin) in enumerate(zip(graph.nodes, graph.origins, strict=True)):
        if origin is not None and origin.period in factors:
            slot = slots[at] = next(k for k, own in enumerate(node.factors) if own.name == FACTOR_NAME)
            nodes[at] = replace(node, factors=(*node.factors[:slot], factors[origin.period], *node.factors[slot + 1 :]))
    program = replace(built.program, nodes=tuple(nodes))

    levels = list(sample(program, count, *seed).levels)
    for depth, level in enumerate(levels[1:], start=1):
        if len(level) == count:
            met, choices = _nodes_met(model, graph, program.levels[depth], level, recorded), level.choices.copy()
            for own, visits in grouped(met):
                if own in slots:
                    choices[visits, slots[own]] = visits
            levels[depth] = replace(level, node=met, choices=choices)
    has_own_draws = len(built.inputs.draws.period) > model.period_count
    if has_own_draws or any(factor.scales for node in nodes for factor in node.factors):
        warnings.append(
            "The record has only inflows. Scenarios, outcomes and outages are drawn once for each sequence."
        )
    years = {year + step for year in recorded.first_years for step in range(recorded.years_spanned)}
    independent = min(len(years), len(model.record.years)) / recorded.years_spanned
    return Backtest(program, Tree(tuple(levels), True), list(map(str, recorded.first_years)), independent, warnings)


def _nodes_met(model: InflowModel, graph: InflowGraph, nodes: list[int], level: Level, recorded: Sequences) -> Ints:
    """At each visit's place in the scenario tree, the state that best suits the inflows seen so far."""
    met = level.node.copy()
    for drawn, visits in level.by_node:
        origin = graph.origins[drawn]
        options = np.array([node for node in nodes if graph.origins[node] is origin])
        if origin is not None and len(options) > 1:
            remoteness = model.remoteness(recorded.inflows[visits, : origin.period + 1])
            met[visits] = options[remoteness[:, [graph.states[node] for node in options]].argmin(axis=1)]
    return met
