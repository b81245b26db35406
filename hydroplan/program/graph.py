"""Uncertainty as a graph of nodes, each with its own outcomes. Trees, independent draws and Markov chains all fit."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hydroplan.arrays import Floats, Ints
from hydroplan.program.risk import Risk
from hydroplan.program.stage import Stage
from hydroplan.program.ties import Ties


@dataclass(frozen=True, eq=False)
class Factor:
    """One independent source of chance. Its outcome k puts `values[k]` at `entries` of the stage's data.

    A factor that `scales` multiplies what the others left there instead, and zero times infinity is zero.
    """

    entries: Ints  # no entry twice
    values: Floats  # (outcome, entry)
    probability: Floats  # positive
    labels: tuple[str, ...]
    name: str = ""
    scales: bool = False

    @classmethod
    def certain(cls, entries: Ints, values: Floats) -> "Factor":
        """Data in which a node differs from its stage."""
        return cls(entries, values[None, :], np.ones(1), ("",))

    def mean(self) -> Floats:
        """Each entry's expected value; an entry that is infinite in some outcome takes the likeliest one's."""
        finite = np.isfinite(self.values).all(axis=0)
        mean = self.probability @ np.where(finite, self.values, 0)
        return np.where(finite, mean, self.values[self.probability.argmax()])

    def pick(self, uniform: Floats) -> Ints:
        """The outcomes at these quantiles, each in [0, 1)."""
        return np.searchsorted(self._thresholds, uniform, side="right")

    @cached_property
    def _thresholds(self) -> Floats:
        return self.probability.cumsum()[:-1]


@dataclass(frozen=True, eq=False)
class Node:
    """A stage under given knowledge. A *choice* is a row with one outcome for each factor.

    The combinations may be too many to list, so ask `outcome_count` before `choices`.
    """

    stage: Stage
    factors: tuple[Factor, ...] = ()
    successors: tuple[tuple[int, float], ...] = ()  # (position of a node one level deeper, probability)
    name: str = ""

    @cached_property
    def outcome_count(self) -> int:
        return math.prod(len(factor.probability) for factor in self.factors)

    @cached_property
    def entries(self) -> Ints:
        """All that the factors touch, ascending."""
        return np.unique(np.concatenate([np.empty(0, dtype=np.int64), *(factor.entries for factor in self.factors)]))

    @cached_property
    def choices(self) -> Ints:
        """Every combination: (outcome, factor)."""
        counts = [len(factor.probability) for factor in self.factors]
        strides = [math.prod(counts[position + 1 :]) for position in range(len(counts))]
        outcomes = np.arange(self.outcome_count)[:, None]
        return (outcomes // np.array(strides, dtype=int) % np.array(counts, dtype=int)).astype(np.int32)

    @cached_property
    def probabilities(self) -> Floats:
        """Of each of `choices`."""
        return self.probability(self.choices)

    def probability(self, choices: Ints) -> Floats:
        probability = np.ones(len(choices))
        for position, factor in enumerate(self.factors):
            probability *= factor.probability[choices[:, position]]
        return probability

    def pick(self, uniform: Floats) -> Ints:
        """Choices from uniform numbers, (any number, at least one per factor)."""
        choices = np.empty((len(uniform), len(self.factors)), dtype=np.int32)
        for position, factor in enumerate(self.factors):
            choices[:, position] = factor.pick(uniform[:, position])
        return choices

    def realise(self, choices: Ints) -> Floats:
        """The data at `entries` for each choice: (choice, entry). Columns past the last factor are ignored."""
        drawn = [factor.values[choices[:, position]] for position, factor in enumerate(self.factors)]
        return self._combine(drawn, len(choices))

    def mean(self) -> Floats:
        """The expected data at `entries`."""
        return self._combine([factor.mean()[None, :] for factor in self.factors], 1)[0]

    def _combine(self, drawn: list[Floats], count: int) -> Floats:
        values = np.tile(self.stage.data[self.entries], (count, 1))
        for factor, outcome in sorted(zip(self.factors, drawn, strict=True), key=lambda pair: pair[0].scales):
            at = np.searchsorted(self.entries, factor.entries)
            values[:, at] = np.where(outcome == 0, 0, values[:, at]) * outcome if factor.scales else outcome
        return values

    def label(self, choice: Ints) -> str:
        labels = (factor.labels[outcome] for factor, outcome in zip(self.factors, choice, strict=False))
        return "+".join(filter(None, labels))


class Cycle(NamedTuple):
    """The last stages repeat for ever. The last level only holds a floor for the later laps, and is never solved."""

    back: dict[int, int]  # from each node of the level before it, to the earlier node whose successors it really has
    discount: float  # of one lap


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise the nested risk measure of the costs along a path. Costs are already discounted.

    Node 0 is the root: it has one outcome and no incoming state. A node's successor and that successor's outcome are
    revealed together, as one branching.
    """

    nodes: tuple[Node, ...]
    risk: Risk = field(default_factory=Risk)
    # Rows of the root's stage that a user has named as all that ties its blocks together.
    coupling: Ints = field(default_factory=lambda: np.empty(0, dtype=int))
    cycle: Cycle | None = None
    ties: dict[Stage, Ties] = field(default_factory=dict)

    @cached_property
    def levels(self) -> list[list[int]]:
        """The nodes at each depth."""
        levels = [[0]]
        while deeper := sorted({child for node in levels[-1] for child, _ in self.nodes[node].successors}):
            levels.append(deeper)
        return levels

    @cached_property
    def visit_counts(self) -> list[int]:
        """How often each node appears in the expanded tree, outcomes counted. These can be astronomical."""
        counts = [1] + [0] * (len(self.nodes) - 1)
        for level in self.levels:
            for node in level:
                for child, _ in self.nodes[node].successors:
                    counts[child] += counts[node] * self.nodes[child].outcome_count
        return counts

    @cached_property
    def reach(self) -> Floats:
        """The probability that a path meets each node."""
        reach = np.zeros(len(self.nodes))
        reach[0] = 1
        for level in self.levels:
            for node in level:
                for child, probability in self.nodes[node].successors:
                    reach[child] += reach[node] * probability
        return reach

    @property
    def path_count(self) -> int:
        return sum(count for node, count in zip(self.nodes, self.visit_counts, strict=True) if not node.successors)

    @property
    def first_branching(self) -> int:
        """The depth of the first level that is uncertain; the number of levels where none is."""
        certain = (len(level) == 1 and self.nodes[level[0]].outcome_count == 1 for level in self.levels)
        return next((depth for depth, known in enumerate(certain) if not known), len(self.levels))

    @cached_property
    def stages(self) -> list[Stage]:
        return list(dict.fromkeys(node.stage for node in self.nodes))

    @cached_property
    def has_integers(self) -> bool:
        return any(stage.integer.any() for stage in self.stages)

    def extensive_size(self) -> tuple[int, int, int]:
        """Rows, columns and coefficients of the deterministic equivalent."""
        pairs = [(count, node.stage) for count, node in zip(self.visit_counts, self.nodes, strict=True)]
        return (
            sum(count * stage.rows for count, stage in pairs),
            sum(count * (stage.columns - len(stage.state_in)) for count, stage in pairs),
            sum(count * len(stage.matrix.data) for count, stage in pairs),
        )
