"""Sources of chance on a whole model, and the graph of nodes that they unfold into."""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from hydroplan.arrays import Floats, Ints
from hydroplan.errors import InputError
from hydroplan.program.graph import Factor, Node
from hydroplan.program.split import Split
from hydroplan.program.stage import Stage
from hydroplan.program.tree import grouped

MOST_NODES = 200_000
PROBABILITY_SLACK = 0.005


@dataclass(frozen=True, eq=False)
class RandomElement:
    """One independent source of chance, on the entries of the whole model. It may unfold over several stages."""

    factor: Factor
    knowledge: Ints  # (stage, outcome): outcomes with the same number cannot be told apart yet

    @classmethod
    def revealed_at(cls, factor: Factor, stage: int, stage_count: int) -> "RandomElement":
        return cls(factor, np.outer(np.arange(stage_count) >= stage, np.arange(len(factor.probability))))

    @classmethod
    def revealed_by_use(cls, factor: Factor, entry_stage: Ints, stage_count: int) -> "RandomElement":
        """Outcomes look alike for as long as their data agree."""
        knowledge = np.zeros((stage_count, len(factor.probability)), dtype=int)
        for stage, used in grouped(entry_stage):
            seen = np.column_stack([knowledge[stage], factor.values[:, used]])
            knowledge[stage:] = np.unique(seen, axis=0, return_inverse=True)[1].ravel()
        return cls(factor, knowledge)

    @cached_property
    def known_from(self) -> Ints:
        """For each entry, the first stage at which its value is certain."""
        values, stage = self.factor.values, np.zeros(len(self.factor.entries), dtype=int)
        for knowledge in self.knowledge:
            _, first, alike = np.unique(knowledge, return_index=True, return_inverse=True)
            stage += (values != values[first[alike]]).any(axis=0)
        return stage


def weighted_factor(entries: Ints, values: Floats, probability: Floats, labels: list[str], name: str) -> Factor:
    """A factor from a user's probabilities, rescaled if their sum is near 1. Impossible outcomes are dropped."""
    if not (probability >= 0).all():
        raise InputError(f"A probability of {name} is negative or missing. Give each outcome one from 0 to 1.")
    if abs(probability.sum() - 1) > PROBABILITY_SLACK:
        raise InputError(f"The probabilities of {name} sum to {probability.sum():.6g}. Make them sum to 1.")
    kept = np.flatnonzero(probability > 0)
    return Factor(entries, values[kept], probability[kept] / probability.sum(), tuple(labels[k] for k in kept), name)


class _Unfolding:
    """A chance, stage by stage. While later stages depend on what it showed, that is remembered in the node.

    At its last stage nothing need be remembered, so the outcomes still possible are a plain factor there. An
    independent factor of one stage therefore never multiplies the nodes.
    """

    def __init__(self, chance: RandomElement, parts: Split) -> None:
        self.factor, self.knowledge = chance.factor, chance.knowledge
        self.stage = parts.stage_of_entry[self.factor.entries]
        self.entry = parts.entry_in_stage[self.factor.entries]
        constant = self.factor.entries == len(parts.stage_of_entry) - 1
        if constant.any():
            # Every stage has a constant, so a random one goes where it becomes known.
            known = int(chance.known_from[constant][0])
            self.stage[constant], self.entry[constant] = known, parts.stages[known].layout.offset.start
            if known:
                shifted = self.factor.values - constant * parts.stages[0].offset
                self.factor = replace(self.factor, values=shifted)
        self.last = int(self.stage.max())
        self.everything = tuple(range(len(self.factor.probability)))

    def branches(self, stage: int, possible: tuple[int, ...]) -> list[tuple[tuple[int, ...], float]]:
        """The sets of outcomes that may be left at this stage, with their probabilities."""
        if stage >= self.last:
            return [(possible if stage == self.last else (), 1.0)]
        outcomes = np.array(possible)
        probability = self.factor.probability[outcomes] / self.factor.probability[outcomes].sum()
        groups = grouped(self.knowledge[stage, outcomes])
        return [(tuple(outcomes[group].tolist()), float(probability[group].sum())) for _, group in groups]

    def factors(self, stage: int, possible: tuple[int, ...]) -> list[Factor]:
        here, outcomes, factor = self.stage == stage, list(possible), self.factor
        if stage != self.last:
            return [Factor.certain(self.entry[here], factor.values[outcomes[0], here])] if here.any() else []
        probability = factor.probability[outcomes] / factor.probability[outcomes].sum()
        labels = tuple(factor.labels[outcome] for outcome in outcomes)
        return [Factor(self.entry[here], factor.values[np.ix_(outcomes, here)], probability, labels, factor.name)]


def unfold(parts: Split, sources: list[RandomElement], stage_names: tuple[str, ...]) -> tuple[Node, ...]:
    """The graph. A node is a stage, with the outcomes of each chance that are still possible."""
    chances = [_Unfolding(source, parts) for source in sources]
    nodes = [Node(_empty_stage(), name="start")]
    above = {tuple(chance.everything for chance in chances): 0}
    for depth, stage in enumerate(parts.stages):
        level: dict[tuple[tuple[int, ...], ...], int] = {}
        for possible, parent in above.items():
            branches = [chance.branches(depth, left) for chance, left in zip(chances, possible, strict=True)]
            if max(len(nodes), math.prod(map(len, branches))) > MOST_NODES:
                raise InputError(
                    f"Stage {stage_names[depth]} would need over {MOST_NODES:,} nodes, as many independent data are "
                    "revealed before the stage that uses them. Reveal them in that stage, or join them into scenarios."
                )
            successors = []
            for combination in itertools.product(*branches):
                key = tuple(left for left, _ in combination)
                if key not in level:
                    level[key] = len(nodes)
                    factors = (chance.factors(depth, left) for chance, left in zip(chances, key, strict=True))
                    nodes.append(Node(stage, tuple(itertools.chain(*factors)), name=stage_names[depth]))
                successors.append((level[key], float(math.prod(probability for _, probability in combination))))
            nodes[parent] = replace(nodes[parent], successors=tuple(successors))
        above = level
    if len(nodes[0].successors) > 1 or nodes[1].outcome_count > 1:
        return tuple(nodes)  # the first stage is itself random, so the empty root stays
    return tuple(replace(node, successors=tuple((child - 1, p) for child, p in node.successors)) for node in nodes[1:])


def _empty_stage() -> Stage:
    none = np.empty(0)
    return Stage.of_lp(sparse.csc_array((0, 0)), none, (none, none), (none, none))
