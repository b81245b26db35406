"""Arrange a level's LPs so that each is like the one before, in bunches that do not depend on who solves them."""

from typing import NamedTuple

import numpy as np

from hydroplan.arrays import Floats, Ints
from hydroplan.program.graph import Node, Program
from hydroplan.program.stage import Stage
from hydroplan.program.tree import Level

MOST_BUNCHES = 64
LEAST_BUNCH_S = 0.1  # of work on HiGHS, so that a bunch's first, longer solve hardly counts
LONGEST_TOUR = 400  # the search for it is quadratic
LARGEST_TABLE = 100_000  # numbers; a node with more is realised only for the outcomes at hand


class Bunch(NamedTuple):
    """LPs of one node, solved in one run, from a basis that is kept under (node, number)."""

    node: int
    number: int
    visits: Ints  # positions in the level; like `values_of` and `parent`, in the order of the answers
    entries: Ints
    values: Floats
    values_of: Ints
    parent: Ints
    order: Ints


def highs_seconds(stage: Stage) -> float:
    """About what a warm re-solve takes. Only its order of magnitude matters."""
    return 2.5e-4 + 1e-6 * (stage.rows + stage.columns)


class Bunching:
    """Remembers each node's outcomes and their order."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self._tables: dict[int, tuple[Floats, Ints]] = {}
        self._ranks: dict[bytes, Ints] = {}  # seasons recur, and their outcomes with them

    def bunches(self, level: Level) -> list[Bunch]:
        return [bunch for node, visits in level.by_node for bunch in self._node_bunches(node, visits, level)]

    def _node_bunches(self, position: int, visits: Ints, level: Level) -> list[Bunch]:
        node, parent = self.program.nodes[position], level.parent[visits].astype(np.int64).clip(min=0)
        values, rank, values_of = self._outcomes(position, level.choices[visits])
        rank = rank[values_of]
        family = np.unique(parent, return_inverse=True)[1]
        # Many outcomes at each state: run through them, back and forth. Else the outcome is the best guide there is.
        snake = 2 * (family.max() + 1) <= len(visits)
        order = np.lexsort((np.where(family % 2, -rank, rank), family)) if snake else np.argsort(rank, kind="stable")
        count = int(
            np.clip(len(visits) * highs_seconds(node.stage) // LEAST_BUNCH_S, 1, min(MOST_BUNCHES, len(visits)))
        )
        if count == 1:
            return [Bunch(position, 0, visits, node.entries, values, values_of, parent, order)]
        bunches = []
        for number, part in enumerate(np.array_split(order, count)):
            used, used_of = np.unique(values_of[part], return_inverse=True)
            in_turn = np.arange(len(part))
            bunches.append(
                Bunch(position, number, visits[part], node.entries, values[used], used_of, parent[part], in_turn)
            )
        return bunches

    def _outcomes(self, position: int, choices: Ints) -> tuple[Floats, Ints, Ints]:
        """The data of some outcomes, their ranks, and which of them each choice is."""
        node = self.program.nodes[position]
        choices = choices[:, : len(node.factors)]
        if node.outcome_count > 1 and node.outcome_count * len(node.entries) > LARGEST_TABLE:
            distinct, values_of = np.unique(choices, axis=0, return_inverse=True)
            return *self._ranked(node, distinct), values_of.ravel()
        if position not in self._tables:
            self._tables[position] = self._ranked(node, node.choices)
        flat = np.zeros(len(choices), dtype=np.int64)
        for factor, outcome in zip(node.factors, choices.T, strict=True):
            flat = flat * len(factor.probability) + outcome
        return *self._tables[position], flat

    def _ranked(self, node: Node, choices: Ints) -> tuple[Floats, Ints]:
        values = node.realise(choices)
        if len(values) <= 2 or len(values) > LONGEST_TOUR or values.size > LARGEST_TABLE:
            return values, similarity_rank(values)
        key = values.tobytes() + len(values).to_bytes(2)
        if key not in self._ranks:
            self._ranks[key] = similarity_rank(values)
        return values, self._ranks[key]


def similarity_rank(values: Floats) -> Ints:
    """Each row's place on a short way through all rows: from the least total, always on to the nearest one left.

    >>> similarity_rank(np.array([[5.0, 5.0], [0.0, 0.0], [9.0, 0.0], [1.0, 1.0]]))
    array([2, 0, 3, 1])
    """
    points = np.nan_to_num(values, posinf=1e3, neginf=-1e3)
    tour = np.argsort(points.sum(axis=1), kind="stable")
    if 2 < len(points) <= LONGEST_TOUR:
        from scipy.spatial.distance import cdist

        distance = cdist(points, points, "cityblock")
        for step in range(1, len(tour)):
            distance[:, tour[step - 1]] = np.inf
            tour[step] = distance[tour[step - 1]].argmin()
    return np.argsort(tour)
