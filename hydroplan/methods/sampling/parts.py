"""A program as one master and *parts* that depend on nothing but the master's decisions and their own chances.

The expected cost is then the master's plus each part's, so each part can be sampled alone. A part is one uncertain
stage, with the certain stages that carry on from it.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hydroplan.arrays import Floats, Ints
from hydroplan.errors import InputError
from hydroplan.methods.sampling.space import Branching
from hydroplan.program.graph import Node, Program
from hydroplan.program.regroup import widened
from hydroplan.program.stack import Stack, stack
from hydroplan.program.stage import Stage
from hydroplan.program.tree import Level, Tree, sample


class Chain(NamedTuple):
    """Nodes that follow each other for certain, as one node. For each, where its columns and rows went."""

    nodes: list[int]
    merged: int  # in the flat program
    columns: list[Ints]
    rows: list[Ints]


class Part(NamedTuple):
    depths: range
    chains: dict[int, Chain]  # by first node
    branching: Branching  # in the flat program


class Decision(NamedTuple):
    """Of the master."""

    primal: Floats
    dual: Floats


@dataclass(frozen=True, eq=False)
class TwoStage:
    original: Program
    flat: Program  # the root's successors are the nodes of all parts; each part's probabilities sum to 1
    trunk: Stack
    parts: list[Part]

    @classmethod
    def of(cls, program: Program) -> "TwoStage":
        if linked := first_linked_depth(program):
            raise InputError(
                f"--method sampling needs two stages, but stage {linked} is uncertain and depends on decisions that "
                "follow an earlier uncertain one, such as storage or later investment. Use --method sddp."
            )
        start = program.first_branching
        trunk = stack(program, Tree(sample(program, 1, 0).levels[:start]))
        last = program.nodes[program.levels[start - 1][0]].stage
        master = replace(trunk.stage, state_out=trunk.columns[-1][0, last.state_out])
        width = len(master.state_out)
        held = np.arange(width)  # which of the master's states enter the part
        nodes, successors, layout = [Node(master)], [], []
        wider: dict[Stage, Stage] = {}
        for depths in _runs(program):
            chains = {}
            for first in program.levels[depths[0]]:
                node, chain = _merged(program, first, len(depths), position=len(nodes))
                if node.stage not in wider:
                    wider[node.stage] = widened(node.stage, held, width, held[:0])
                nodes.append(_moved(node, wider[node.stage], *_identity(node.stage)))
                chains[first] = chain
                successors.append((chain.merged, float(program.reach[first])))
            layout.append((depths, chains))
            for position in chain.nodes:
                held = _passed_on(program.nodes[position].stage, held)
        flat = Program((replace(nodes[0], successors=tuple(successors)), *nodes[1:]))
        parts = [
            Part(depths, chains, Branching(flat, [c.merged for c in chains.values()], program.reach[list(chains)]))
            for depths, chains in layout
        ]
        return cls(program, flat, trunk, parts)

    @property
    def master(self) -> Stage:
        return self.flat.nodes[0].stage

    def state(self, decision: Decision) -> Floats:
        return decision.primal[self.master.state_out]

    def first_cost(self, decision: Decision) -> float:
        return float(self.master.cost @ decision.primal + self.master.offset)


def first_linked_depth(program: Program) -> int | None:
    """The first uncertain level that depends on a decision taken after the first branching."""
    for depths in _runs(program):
        for depth in depths[1:]:
            random_outcome = any(program.nodes[node].outcome_count > 1 for node in program.levels[depth])
            if random_outcome or any(len(program.nodes[node].successors) > 1 for node in program.levels[depth - 1]):
                return depth
    return None


def stages_stand_alone(program: Program) -> bool:
    """Whether, from the first branching on, no stage decides anything for a later one."""
    return all(len(depths) == 1 for depths in _runs(program))


def _runs(program: Program) -> list[range]:
    """The levels from the first branching on, cut wherever only the master's decisions are passed on."""
    start = program.first_branching
    held = np.arange(len(program.nodes[program.levels[start - 1][0]].stage.state_out))
    runs = []
    for depth in range(start, len(program.levels)):
        stages = {program.nodes[node].stage for node in program.levels[depth]}
        passed = np.array([_passed_on(stage, held) for stage in stages])
        held = np.where((passed == passed[0]).all(axis=0), passed[0], -1)
        if (held >= 0).all():
            runs.append(range(start, depth + 1))
            start = depth + 1
    return runs


def _passed_on(stage: Stage, incoming: Ints) -> Ints:
    """For each outgoing state, the mark that it came in with; -1 where the stage decides it."""
    marks = np.full(stage.columns, -1)
    marks[stage.state_in] = incoming
    return marks[stage.state_out]


def _merged(program: Program, first: int, length: int, position: int) -> tuple[Node, Chain]:
    """The first node keeps its factors, which may have too many outcomes to list."""
    head, members = program.nodes[first], [first]
    if length == 1:
        columns, rows = _identity(head.stage)
        return head, Chain(members, position, [columns], [rows])
    levels = [Level(np.array([first]), np.zeros((1, len(head.factors)), dtype=int), np.full(1, -1), np.ones(1))]
    for _ in range(length - 1):
        members.append(program.nodes[members[-1]].successors[0][0])
        levels.append(Level(np.array(members[-1:]), program.nodes[members[-1]].choices, np.zeros(1, int), np.ones(1)))
    bare = tuple(replace(node, factors=()) if node is head else node for node in program.nodes)
    stacked = stack(Program(bare), Tree(tuple(levels)))
    chain = Chain(members, position, [own[0] for own in stacked.columns], [own[0] for own in stacked.rows])
    return _moved(head, stacked.stage, chain.columns[0], chain.rows[0]), chain


def _identity(stage: Stage) -> tuple[Ints, Ints]:
    return np.arange(stage.columns), np.arange(stage.rows)


def _moved(node: Node, larger: Stage, columns: Ints, rows: Ints) -> Node:
    """The node on a larger stage, in which its own has these columns and rows."""
    stage, at = node.stage, larger.layout
    slots = larger.coefficient_columns * larger.rows + larger.matrix.indices
    coefficients = np.searchsorted(slots, columns[stage.coefficient_columns] * larger.rows + rows[stage.matrix.indices])
    places = (columns, columns, rows, columns, rows, coefficients, np.zeros(1, dtype=int))
    entry = np.concatenate([part.start + place for part, place in zip(at, places, strict=True)])
    factors = []
    for factor in node.factors:
        later_offsets = (factor.entries == len(stage.data) - 1) * (larger.offset - stage.offset) * (not factor.scales)
        factors.append(replace(factor, entries=entry[factor.entries], values=factor.values + later_offsets))
    return Node(larger, tuple(factors), name=node.name)
