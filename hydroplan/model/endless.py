"""An infinite horizon: the last buffer year leads back into itself."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from hydroplan.case.checked import CheckedCase
from hydroplan.case.timeline.buffer import with_buffer
from hydroplan.errors import InputError
from hydroplan.model.core.inputs import Inputs
from hydroplan.model.core.states import StateNames
from hydroplan.model.shortening import shortened
from hydroplan.program.floors import own_floor
from hydroplan.program.graph import Cycle, Factor, Node
from hydroplan.program.stage import Stage
from hydroplan.uncertainty.record.base import InflowGraph, inflow_states

if TYPE_CHECKING:
    from hydroplan.model.system import SystemModel

MOST_TRIES = 4


def endless(case: CheckedCase, build: Callable[[CheckedCase], "SystemModel"]) -> "SystemModel":
    """The year that recurs must hand on the states that it is given. So it is written with years after it that ask for
    them, which are then dropped, and after as many years as it takes for every lag and inflow state to exist."""
    horizon = with_buffer(case, 0)
    memory = _years_remembered(horizon)
    for lead_in in range(memory, memory + MOST_TRIES):
        whole = build(with_buffer(case, lead_in + 1 + max(memory, 1)))
        assert whole.case.buffer
        entry, end = (int((whole.case.buffer.lap <= lap).sum()) for lap in (lead_in, lead_in + 1))
        if back := _ways_back(whole, entry, end):
            return _closed(shortened(whole, lead_in + 1), back, entry)
    raise refusal(case, "this case's years do not settle into one that repeats")


def refusal(case: CheckedCase, problem: str) -> InputError:
    place = case.locate("Settings", "buffer_years", "value")
    return InputError(f"{place}: buffer_years is infinite, and {problem}. Give a number of years instead.")


def _years_remembered(case: CheckedCase) -> int:
    """How far back lagged inflows, inflow states and water on its way can reach."""
    inputs, model = Inputs(case), case.settings["inflow_model"] if case.history else ""
    hours = inputs.period_hours.values[inputs.first_period_of_year[-1] :]
    periods = {"par": case.settings["par_max_order"], "markov": 1}.get(model, 0)
    travel_h = inputs.varying("reservoir", "travel_h").highest().values.max(initial=0)
    return math.ceil(max(periods / len(hours), travel_h / hours.sum()))


def _ways_back(whole: "SystemModel", entry: int, end: int) -> dict[int, int]:
    """For each node at the depth `end`, its like at the depth `entry`. Empty unless they hand on the same states."""
    names, states, graph = StateNames(whole.builder), inflow_states(whole.graph), whole.graph

    def handed_on(depth: int) -> list[object]:
        stage = whole.staging.split.stages[depth]
        return [names.of(label, depth - 1) for label in stage.column_labels[stage.state_out].tolist()]

    def situation(node: int) -> tuple[str, int]:
        origin = graph.origins[node]
        return origin.scenarios[0] if origin else "", states[node]

    before = {situation(node): node for node in whole.program.levels[entry]}
    back = {node: before.get(situation(node), -1) for node in whole.program.levels[end]}
    return back if handed_on(entry) == handed_on(end) and -1 not in back.values() else {}


def _closed(built: "SystemModel", back: dict[int, int], entry: int) -> "SystemModel":
    """Each last node gets a successor that costs the least that all later years can, and so a future to put cuts on."""
    program, discount = built.program, 1 / (1 + built.case.settings["discount_rate"])
    least = sum(min(own_floor(program.nodes[node]) for node in level) for level in program.levels[entry + 1 :])
    if not math.isfinite(least):
        raise refusal(built.case, "a year's cost has no floor, as something with a negative cost can be built")
    rest = _rest(len(program.nodes[-1].stage.state_out), least * discount / (1 - discount))
    nodes, first = list(program.nodes), len(program.nodes)
    for number, node in enumerate(back):
        nodes[node] = replace(nodes[node], successors=((first + number, 1.0),))
        # Futures with equal data share their cuts, and these differ in what they lead back to.
        mark = Factor.certain(np.array([rest.layout.upper.stop - 1]), np.array([1.0 + number]))
        nodes.append(Node(rest, (mark,), name=nodes[node].name))
    graph = replace(built.graph, nodes=tuple(nodes), origins=(*built.graph.origins, *[None] * len(back)))
    if isinstance(graph, InflowGraph):
        graph = replace(graph, states=(*graph.states, *(graph.states[node] for node in back)))
    return replace(built, program=replace(program, nodes=graph.nodes, cycle=Cycle(back, discount)), graph=graph)


def _rest(states: int, cost: float) -> Stage:
    """It takes the states, and has one idle column."""
    bounds, none = (np.append(np.full(states, -np.inf), 0.0), np.append(np.full(states, np.inf), 1.0)), np.empty(0)
    stage = Stage.of_lp(sparse.csc_array((0, states + 1)), np.zeros(states + 1), bounds, (none, none))
    return replace(stage, offset=cost, state_in=np.arange(states))
