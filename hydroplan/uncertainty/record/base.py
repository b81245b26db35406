"""What all inflow models share: states that follow one another, each with its own outcomes.

The base is itself the simplest model, with one state whose outcomes are the recorded years.
"""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hydroplan.arrays import Floats, Ints
from hydroplan.case.checked import CheckedCase, InflowRecord, TreeNode
from hydroplan.errors import InputError
from hydroplan.program.graph import Factor
from hydroplan.uncertainty.nodes import Graph
from hydroplan.uncertainty.record.statistics import Traces
from hydroplan.uncertainty.record.timeline import drawn_seasons, on_calendar

FACTOR_NAME = "Inflow history"
START = -1  # the state before the first period
SYNTHETIC_PATHS, SYNTHETIC_YEARS, SETTLING_YEARS = 100, 40, 3
MOST_SYNTHETIC_VALUES = 2_000_000


class Outcomes(NamedTuple):
    """inflow = shift + gain × what earlier inflows foretell, in `inflow_unit`. Only `par` foretells anything."""

    shift: Floats  # (outcome, river)
    gain: Floats
    labels: tuple[str, ...]  # of outcomes that are equally likely

    @classmethod
    def given(cls, inflows: Floats, labels: Any) -> "Outcomes":
        return cls(inflows, np.zeros_like(inflows), tuple(map(str, labels)))


# (period, outcomes) -> entries of that period's stage, and their values by outcome
Placement = Callable[[int, Outcomes], tuple[Ints, Floats]]


@dataclass(frozen=True, eq=False)
class InflowGraph(Graph):
    """Each node is a node of the scenario tree in one state of the inflow model."""

    states: tuple[int, ...]
    place: Placement

    @property
    def scenarios(self) -> list[str]:
        return ["", *(node.name for node in self.nodes[1:])]


def inflow_states(graph: Graph) -> tuple[int, ...]:
    return graph.states if isinstance(graph, InflowGraph) else (0,) * len(graph.nodes)


def record_factor(period: int, outcomes: Outcomes, place: Placement) -> Factor:
    evenly = np.full(len(outcomes.labels), 1 / len(outcomes.labels))
    return Factor(*place(period, outcomes), evenly, outcomes.labels, name=FACTOR_NAME)


class InflowModel:
    """Each drawn period takes one whole year's row for its season, all years equally likely."""

    name = "independent"

    def __init__(self, case: CheckedCase) -> None:
        assert case.history is not None
        self.case, self.season_of = case, drawn_seasons(case)
        self.record: InflowRecord = case.history
        self.period_count = case.nodes[-1].period + 1

    # What a model defines

    def following(self, state: int, node: TreeNode) -> dict[int, float]:
        """The states that this node of the scenario tree may be in, given that of the period before."""
        return {0: 1.0}

    def outcomes(self, period: int, state: int) -> Outcomes:
        return Outcomes.given(self.record.values[:, self.season_of[period]], self.record.years)

    def state_name(self, period: int, state: int) -> str:
        return ""

    def path_name(self, scenario: str, period: int, state: int) -> str:
        return scenario

    def remoteness(self, inflows: Floats) -> Floats:
        """(sequence, state): how badly each state suits the last of these periods, (sequence, period, river)."""
        return np.zeros((len(inflows), 1))

    @property
    def meaning_of_states(self) -> str:
        """Equal for two models whose states mean the same."""
        return ""

    @property
    def regions(self) -> dict[str, Ints]:
        """The rivers of each region whose summed inflow is a state, the largest first, by the name of that state."""
        return {}

    def findings(self) -> dict[str, Any]:
        """For the summary."""
        return {}

    def synthesise(self, seasons: Ints, paths: int, random: np.random.Generator) -> Floats:
        """(path, step, river) through seasons that follow one another."""
        return self.record.values[random.integers(len(self.record.years), size=(paths, len(seasons))), seasons]

    def traces(self) -> tuple[Traces, Traces]:
        """The record, and the model in the long run."""
        count, rivers = self.record.values.shape[1:]
        recorded = on_calendar(self.record).reshape(1, -1, rivers)
        seasons = np.tile(np.arange(count), SETTLING_YEARS + SYNTHETIC_YEARS)
        paths = int(np.clip(MOST_SYNTHETIC_VALUES // (len(seasons) * rivers), 10, SYNTHETIC_PATHS))
        settled = slice(SETTLING_YEARS * count, None)
        synthetic = self.synthesise(seasons, paths, np.random.default_rng(0))[:, settled]
        return (
            Traces(recorded, np.arange(recorded.shape[1]) % count, np.ones(1)),
            Traces(synthetic, seasons[settled], np.ones(paths)),
        )

    # What follows from that

    @cached_property
    def reach(self) -> list[dict[int, float]]:
        """For each node of the scenario tree, the probability of each state that it can be in."""
        reach: list[dict[int, float]] = []
        for node in self.case.nodes:
            own: dict[int, float] = {}
            for before, chance in ({START: 1.0} if node.parent is None else reach[node.parent]).items():
                for state, onward in self.following(before, node).items():
                    own[state] = own.get(state, 0.0) + chance * onward
            reach.append(dict(sorted(own.items())))
        return reach

    def means(self, draw_weight: Floats) -> Floats:
        """(period, river), with 0 where a period is not drawn."""
        means = np.zeros((self.period_count, len(self.record.reservoirs)))
        for node, states in zip(self.case.nodes, self.reach, strict=True):
            weight = draw_weight[node.first_draw : node.first_draw + len(node.outcomes)].sum()
            for state, chance in states.items() if node.period in self.season_of else ():
                means[node.period] += weight * chance * self.outcomes(node.period, state).shift.mean(axis=0)
        return means

    def attach(self, graph: Graph, place: Placement) -> InflowGraph:
        """The scenario tree's graph, with the record's uncertainty. A node's own outcomes stay its first factor."""
        pairs = [(0, START), *((at + 1, state) for at, states in enumerate(self.reach) for state in states)]
        position = {pair: number for number, pair in enumerate(pairs)}
        factors: dict[tuple[int, int], Factor] = {}
        nodes = []
        for at, state in pairs:
            node, origin = graph.nodes[at], graph.origins[at]
            successors = tuple(
                (position[child, onward], chance * share)
                for child, chance in node.successors
                for onward, share in self.following(state, self.case.nodes[child - 1]).items()
            )
            node = replace(node, successors=successors)
            if origin is not None:
                node = replace(node, name=self.path_name(node.name, origin.period, state))
                if (period := origin.period) in self.season_of:
                    if (period, state) not in factors:
                        factors[period, state] = record_factor(period, self.outcomes(period, state), place)
                    node = replace(node, factors=(*node.factors, factors[period, state]))
            nodes.append(node)
        origins = tuple(graph.origins[at] for at, _ in pairs)
        return InflowGraph(tuple(nodes), origins, tuple(state for _, state in pairs), place)

    def require_years(self, least: int, purpose: str, remedy: str) -> None:
        if (count := len(self.record.years)) < least:
            raise InputError(
                f"Inflow history is too short: it has {count} complete year{'s' * (count != 1)}, and {purpose} needs "
                f"at least {least}. Add years, or {remedy}."
            )


def digest(*parts: Any) -> str:
    """Short, and blind to the last digits, which a spreadsheet may round when it saves."""
    hashed = hashlib.sha256()
    for part in parts:
        is_array = isinstance(part, np.ndarray)
        hashed.update(
            np.nan_to_num(part + 0.0, nan=-1e30).clip(-1e38, 1e38).astype("<f4").tobytes()
            if is_array
            else ascii(part).encode()
        )
    return hashed.hexdigest()[:12]


def record_digest(record: InflowRecord) -> str:
    order = np.argsort(record.reservoirs)
    return digest(record.years, record.seasons, sorted(record.reservoirs), record.values[:, :, order])
