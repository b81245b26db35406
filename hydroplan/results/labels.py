"""A name for each path of a tree."""

from collections.abc import Sequence

import numpy as np

from hydroplan.program.graph import Program
from hydroplan.program.tree import Tree

LONGEST_LABEL = 60
MOST_NAMED_PATHS = 100_000


def path_labels(program: Program, tree: Tree, scenario_of_node: Sequence[str] | None = None) -> list[str]:
    """The scenario, then each outcome on the way, as in "dry/o2/o1". Paths are numbered where that would not do.

    A path's scenario is that of its last node: by default the node's name.
    """
    names = [node.name for node in program.nodes] if scenario_of_node is None else scenario_of_node
    scenarios = [names[node] for node in tree.levels[-1].node.tolist()]
    numbered = [f"path {number + 1}" for number in range(len(scenarios))]
    if len(scenarios) == 1 and program.path_count == 1:
        return [scenarios[0] or "base"]
    if tree.sampled or len(scenarios) > MOST_NAMED_PATHS:
        return numbered
    histories = np.array([""], dtype=object)
    for level in tree.levels[1:]:
        histories = histories[level.parent]
        for position, visits in level.by_node:
            if (node := program.nodes[position]).outcome_count > 1:
                choices, which = np.unique(level.choices[visits], axis=0, return_inverse=True)
                outcomes = np.array([f"/{node.label(choice) or 'all in'}" for choice in choices], dtype=object)
                histories[visits] += outcomes[which.ravel()]
    if len(set(scenarios)) == 1:
        labels = [history[1:] for history in histories]
    else:
        labels = [scenario + history for scenario, history in zip(scenarios, histories, strict=True)]
    usable = len(set(labels)) == len(labels) and all(0 < len(label) <= LONGEST_LABEL for label in labels)
    return labels if usable else scenarios if len(set(scenarios)) == len(scenarios) else numbered
