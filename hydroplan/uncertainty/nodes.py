"""From the scenario tree and the units that can fail to the program's nodes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hydroplan.arrays import Bools, Floats, Ints
from hydroplan.case.checked import TreeNode
from hydroplan.program.graph import Factor, Node
from hydroplan.program.stage import Stage


@dataclass(frozen=True, eq=False)
class Graph:
    """The program's nodes, each with the node of the scenario tree whose data it has. The root has none."""

    nodes: tuple[Node, ...]
    origins: tuple[TreeNode | None, ...]

    @property
    def scenarios(self) -> list[str]:
        """A scenario that passes through each node."""
        return [origin.scenarios[0] if origin else "" for origin in self.origins]

    def with_factors(self, by_period: Sequence[Sequence[Factor]]) -> "Graph":
        """With further sources of chance, the same at each node of a period."""
        nodes = (
            node if origin is None else replace(node, factors=(*node.factors, *by_period[origin.period]))
            for node, origin in zip(self.nodes, self.origins, strict=True)
        )
        return replace(self, nodes=tuple(nodes))


def scenario_graph(tree: Sequence[TreeNode], stages: Sequence[Stage], drawn: Sequence[tuple[Ints, Floats]]) -> Graph:
    """`drawn` has, by period, the entries that vary and their values in each of the period's draws."""
    successors: list[list[tuple[int, float]]] = [[] for _ in range(len(tree) + 1)]
    for position, node in enumerate(tree):
        above, reach = (0, 1.0) if node.parent is None else (node.parent + 1, tree[node.parent].probability)
        successors[above].append((position + 1, node.probability / reach))
    nodes = [Node(stages[0], successors=tuple(successors[0]), name="start")]
    first_draws: dict[int, int] = {}
    for node, following in zip(tree, successors[1:], strict=True):
        entries, values = drawn[node.period]
        first = node.first_draw - first_draws.setdefault(node.period, node.first_draw)
        outcomes = Factor(entries, values[first : first + len(node.outcomes)], node.outcome_probability, node.outcomes)
        factors = (outcomes,) if len(entries) or len(node.outcomes) > 1 else ()
        nodes.append(Node(stages[node.period + 1], factors, tuple(following), name=node.scenarios[0]))
    return Graph(tuple(nodes), (None, *tree))


def single_path(period_count: int, scenario: str) -> list[TreeNode]:
    """The tree of a case with no uncertainty."""
    return [
        TreeNode(period, period - 1 if period else None, (scenario,), 1.0, ("",), np.ones(1), period)
        for period in range(period_count)
    ]


def outage(unit: str, rate: float, entries: Ints, only_when_out: Bools) -> Factor:
    """Outcome 0 is in service. An outage zeroes the entries, but for those that are zero unless the unit is out."""
    possible = slice(int(rate == 1), None)
    values = np.array([~only_when_out, only_when_out], dtype=float)
    probability, labels = np.array([1 - rate, rate]), ["", f"{unit} out"]
    return Factor(entries, values[possible], probability[possible], tuple(labels[possible]), name=unit, scales=True)
