"""All that can happen in one branching, as independent coordinates. The combinations are never listed."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hydroplan.arrays import Floats, Ints
from hydroplan.errors import InputError
from hydroplan.program.graph import Factor, Node, Program
from hydroplan.program.tree import Level, join

MOST_LISTED = 1_000_000


@dataclass(frozen=True, eq=False)
class Space:
    """A *point* has one outcome for each coordinate. Tables of all outcomes run over one coordinate after another."""

    probabilities: tuple[Floats, ...]

    @cached_property
    def starts(self) -> Ints:
        """Where each coordinate's outcomes begin in such a table. `table[points + starts]` looks points up."""
        return np.cumsum([0, *map(len, self.probabilities)])[:-1]

    @cached_property
    def probability(self) -> Floats:
        return np.concatenate(self.probabilities)

    @cached_property
    def coordinate(self) -> Ints:
        """Of each outcome."""
        return np.repeat(np.arange(len(self.starts)), [len(own) for own in self.probabilities])

    @cached_property
    def base(self) -> Ints:
        """Each coordinate at its median. For outages, that is every unit in service."""
        return self.pick(np.full((1, len(self.starts)), 0.5))[0]

    @property
    def size(self) -> int:
        return math.prod(map(len, self.probabilities))

    def pick(self, uniform: Floats) -> Ints:
        points = np.empty(uniform.shape, dtype=np.int32)
        for coordinate, probability in enumerate(self.probabilities):
            points[:, coordinate] = np.searchsorted(probability.cumsum()[:-1], uniform[:, coordinate], side="right")
        return points

    def reweighted(self, weights: Floats) -> "Space":
        """The same outcomes, with probabilities in proportion to these within each coordinate."""
        return Space(tuple(own / own.sum() for own in np.split(weights, self.starts[1:])))


class Branching:
    """The nodes that may come next. Coordinate 0 is the node, with the outcomes of any factors that the nodes do not
    share. Each shared factor is a coordinate, with its outcomes in the order of their data.
    """

    def __init__(self, program: Program, nodes: list[int], probability: Floats) -> None:
        self.program, self.nodes = program, nodes
        members = [program.nodes[node] for node in nodes]
        self.shared = _shared_factors(members)
        own = [Node(node.stage, node.factors[: len(node.factors) - self.shared]) for node in members]
        if sum(node.outcome_count for node in own) > MOST_LISTED:
            raise InputError(
                "The scenarios of one stage differ in too many random factors to sample. Use --method sddp."
            )
        self._heads = join(
            [
                Level(
                    np.full(node.outcome_count, position),
                    node.choices,
                    np.zeros(node.outcome_count, int),
                    share * node.probabilities,
                )
                for position, node, share in zip(nodes, own, probability, strict=True)
            ]
        )
        factors = members[0].factors[len(own[0].factors) :]
        self._orders = [_order(factor) for factor in factors]
        ordered = (factor.probability[order] for factor, order in zip(factors, self._orders, strict=True))
        self.space = Space((self._heads.probability, *ordered))

    @property
    def given_node(self) -> Space:
        """What is left to chance once coordinate 0 is known."""
        return Space((np.ones(1), *self.space.probabilities[1:]))

    def level(self, points: Ints, weights: Floats, given: Level | None = None) -> Level:
        """The visits that these points stand for. Those `given` take the place of coordinate 0."""
        heads = self._heads.take(points[:, 0], np.zeros(len(points), dtype=int)) if given is None else given
        factor_count = np.zeros(len(self.program.nodes), dtype=int)
        factor_count[self.nodes] = [len(self.program.nodes[node].factors) for node in self.nodes]
        choices = np.pad(heads.choices, ((0, 0), (0, factor_count.max() - heads.choices.shape[1])))
        first, visits = factor_count[heads.node] - self.shared, np.arange(len(points))
        for position, order in enumerate(self._orders):
            choices[visits, first + position] = order[points[:, 1 + position]]
        return Level(heads.node, choices, heads.parent, weights)


def distinct(points: Ints) -> tuple[Ints, Ints]:
    """The first position of each distinct row, and which of those each row is."""
    rows = np.ascontiguousarray(points)
    keys = rows.view(np.dtype((np.void, rows.dtype.itemsize * rows.shape[1]))).ravel()
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    return first, which


def _shared_factors(nodes: list[Node]) -> int:
    """How many of the last factors have the same probabilities in all the nodes."""
    count = 0
    for factors in zip(*(reversed(node.factors) for node in nodes), strict=False):
        if not all(np.array_equal(factor.probability, factors[0].probability) for factor in factors):
            break
        count += 1
    return count


def _order(factor: Factor) -> Ints:
    """Antithetic and stratified samples gain only where neighbouring outcomes are alike."""
    if factor.scales:
        return np.arange(len(factor.probability))
    return np.argsort(np.nan_to_num(factor.values, posinf=1e9, neginf=-1e9).sum(axis=1), kind="stable")
