"""The graph unfolded into *visits*: one node with one outcome, reached by one history."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hydroplan.arrays import Floats, Ints
from hydroplan.program.graph import Program
from hydroplan.program.risk import Risk


@dataclass(frozen=True, eq=False)
class Level:
    """The visits at one depth."""

    node: Ints
    choices: Ints  # (visit, factor), padded with zeros where nodes differ in their number of factors
    parent: Ints  # position in the level above; -1 in the first level
    probability: Floats  # given the parent

    @classmethod
    def root(cls, program: Program) -> "Level":
        return cls(np.zeros(1, dtype=int), program.nodes[0].choices, np.full(1, -1), np.ones(1))

    def __len__(self) -> int:
        return len(self.node)

    @cached_property
    def by_node(self) -> list[tuple[int, Ints]]:
        """Each node that is visited, with the positions of its visits."""
        return list(grouped(self.node))

    def take(self, visits: Ints, parent: Ints) -> "Level":
        return Level(self.node[visits], self.choices[visits], parent, self.probability[visits])


@dataclass(frozen=True, eq=False)
class Tree:
    """All paths, a sample of them, or the subtrees below some visits."""

    levels: tuple[Level, ...]
    sampled: bool = False

    @cached_property
    def reach(self) -> list[Floats]:
        """Each visit's probability, given the visit of the first level that it descends from."""
        reach = [np.ones(len(self.levels[0]))]
        for level in self.levels[1:]:
            reach.append(reach[-1][level.parent] * level.probability)
        return reach

    @cached_property
    def paths(self) -> Ints:
        """(path, depth): the visits on the way to each visit of the last level."""
        visits = [np.arange(len(self.levels[-1]))]
        for level in self.levels[:0:-1]:
            visits.append(level.parent[visits[-1]])
        return np.column_stack(visits[::-1])

    def values(self, costs: list[Floats], risk: Risk) -> list[Floats]:
        """Each visit's own cost plus the nested measure of the costs that follow it."""
        values = list(costs)
        for depth in range(len(self.levels) - 1, 0, -1):
            level = self.levels[depth]
            weighted = risk.adjust(level.probability, values[depth], level.parent) * values[depth]
            values[depth - 1] = values[depth - 1] + np.bincount(level.parent, weighted, len(costs[depth - 1]))
        return values

    def below(self, depth: int, visits: Ints) -> tuple["Tree", list[Ints]]:
        """The subtrees that start at these visits, and where their visits lie in this tree's levels from `depth` on."""
        levels, members = [self.levels[depth].take(visits, np.full(len(visits), -1))], [visits]
        for above, level in zip(self.levels[depth:], self.levels[depth + 1 :], strict=False):
            position = np.full(len(above), -1)
            position[members[-1]] = np.arange(len(members[-1]))
            inside = np.flatnonzero(position[level.parent] >= 0)
            if not len(inside):
                break
            levels.append(level.take(inside, position[level.parent[inside]]))
            members.append(inside)
        return Tree(tuple(levels), self.sampled), members


def grouped(keys: Ints) -> Iterator[tuple[int, Ints]]:
    """Each distinct key, ascending, with its positions."""
    order = np.argsort(keys, kind="stable")
    for positions in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(keys) else []:
        yield int(keys[positions[0]]), positions


def join(parts: list[Level]) -> Level:
    """One level from several, with each parent's visits together and in the order given."""
    width = max(part.choices.shape[1] for part in parts)
    parent = np.concatenate([part.parent for part in parts])
    choices = np.zeros((len(parent), width), dtype=np.int32)
    start = 0
    for part in parts:
        choices[start : start + len(part), : part.choices.shape[1]] = part.choices
        start += len(part)
    node, probability = (np.concatenate([getattr(part, name) for part in parts]) for name in ("node", "probability"))
    order = np.argsort(parent, kind="stable")
    return Level(node[order], choices[order], parent[order], probability[order])


def branch(program: Program, level: Level) -> Level | None:
    """Every visit that can follow those of this level."""
    parts = []
    for node, visits in level.by_node:
        for position, probability in program.nodes[node].successors:
            child = program.nodes[position]
            parts.append(
                Level(
                    np.full(len(visits) * child.outcome_count, position),
                    np.tile(child.choices, (len(visits), 1)),
                    np.repeat(visits, child.outcome_count),
                    np.tile(probability * child.probabilities, len(visits)),
                )
            )
    return join(parts) if parts else None


def expand(program: Program) -> Tree:
    """Every path. Check `program.visit_counts` first."""
    levels = [Level.root(program)]
    while (deeper := branch(program, levels[-1])) is not None:
        levels.append(deeper)
    return Tree(tuple(levels))


def sample(program: Program, paths: int, *seed: int) -> Tree:
    """Independent paths of equal weight, which share their visits before the first branching.

    Each depth and factor has its own stream, so that two variants of a case meet the same chances, and more paths
    only add to fewer.
    """
    levels = [Level.root(program)]
    shared_depth = program.first_branching
    for depth in range(1, len(program.levels)):
        above = levels[-1]
        count = 1 if depth < shared_depth else paths
        parent = np.arange(count) if len(above) == count else np.zeros(count, dtype=int)
        streams = 1 + max(len(program.nodes[node].factors) for node in program.levels[depth])
        uniform = np.column_stack([np.random.default_rng([*seed, depth, k]).random(count) for k in range(streams)])
        node = np.empty(count, dtype=int)
        for origin, visits in grouped(above.node[parent]):
            children, probability = map(np.array, zip(*program.nodes[origin].successors, strict=True))
            node[visits] = children[np.searchsorted(probability.cumsum()[:-1], uniform[visits, 0], side="right")]
        choices = np.zeros((count, streams - 1), dtype=np.int32)
        for child, visits in grouped(node):
            picked = program.nodes[child].pick(uniform[visits, 1:])
            choices[visits, : picked.shape[1]] = picked
        levels.append(Level(node, choices, parent, np.full(count, len(above) / count)))
    return Tree(tuple(levels), sampled=True)


def visit_data(program: Program, node: int, choices: Ints, part: slice) -> Floats:
    """One part of the stage's data, such as `layout.cost`, for each choice: (choice, position in the part)."""
    visited = program.nodes[node]
    data = np.tile(visited.stage.data[part], (len(choices), 1))
    inside = (visited.entries >= part.start) & (visited.entries < part.stop)
    if inside.any():
        data[:, visited.entries[inside] - part.start] = visited.realise(choices)[:, inside]
    return data
