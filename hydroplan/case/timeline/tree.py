"""The scenario tree: which scenarios share each period."""

from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

import numpy as np
import pandas as pd

from hydroplan.arrays import Floats, Ints
from hydroplan.case import limits
from hydroplan.case.checked import TreeNode
from hydroplan.case.places import Findings
from hydroplan.case.schema import ONLY_SCENARIO
from hydroplan.case.tables.table import Table
from hydroplan.case.timeline.horizon import Horizon

TRUNK = -1
SUM_TOLERANCE = 0.005


def rescaled(shares: Floats, what: str, findings: Findings) -> Floats:
    """Shares that sum to exactly 1, if they nearly did."""
    total = float(shares.sum())
    if abs(total - 1) > SUM_TOLERANCE + 1e-12:
        findings.errors.append(f"{what} sum to {round(total, 4):g}. Make them sum to 1.")
    return shares / total if total > 0 and abs(total - 1) > 1e-14 else shares


def span(table: Table, header: str) -> str:
    """A whole column's cells, such as "Scenarios!B2:B6"."""
    first, last = table.place(0, header), table.place(table.size - 1, header)
    return f"{first}:{last.rpartition('!')[2]}" if "!" in first and "!" in last and first != last else first


@dataclass(frozen=True, eq=False)
class Tree:
    names: tuple[str, ...]
    probability: Floats
    parent: Ints  # TRUNK where there is none
    branches_at: Ints
    owner: Ints  # (period, scenario): the scenario whose data it has then, or TRUNK


@dataclass(frozen=True, eq=False)
class Draws:
    """Every outcome of every node, in the order of `TreeNode.first_draw`."""

    nodes: tuple[TreeNode, ...]
    node: Ints
    period: Ints
    owner: Ints
    outcome: Ints  # position in `labels`, -1 where the period has none
    labels: tuple[str, ...]
    node_of: Ints  # (period, scenario)


def build_tree(table: Table, horizon: Horizon, findings: Findings) -> Tree | None:
    periods = len(horizon.periods)
    if not table.size:
        return Tree((ONLY_SCENARIO,), np.ones(1), np.array([TRUNK]), np.zeros(1, int), np.zeros((periods, 1), int))
    limits.refuse_past(
        limits.TREE_NODES,
        table.size * periods,
        "scenarios × periods",
        "Scenarios",
        "Use fewer scenarios, or independent outcomes.",
    )
    probability = np.full(table.size, 1 / table.size)
    if table.is_sound("probability"):
        probability = rescaled(table["probability"], f"{span(table, 'probability')}: the probabilities", findings)
    if not table.is_sound("scenario", "parent", "branches_at"):
        return None
    parent = pd.Index(table.names).get_indexer(table["parent"])
    branches_at = pd.Index(horizon.periods).get_indexer(table["branches_at"]).clip(0)
    try:
        order = list(TopologicalSorter({row: [above] for row, above in enumerate(parent.tolist())}).static_order())
    except CycleError as error:
        circle = error.args[1]
        names = " → ".join(table.names[circle])
        findings.errors.append(f"{table.at(circle[0], 'parent')}: parents form a circle, {names}. Leave one blank.")
        return None
    owner = np.full((periods, table.size + 1), TRUNK)  # the last column is the trunk's own
    for scenario in order[1:]:
        owner[:, scenario] = np.where(np.arange(periods) >= branches_at[scenario], scenario, owner[:, parent[scenario]])
    findings.warnings += table.messages(
        (parent != TRUNK) & (branches_at < branches_at[parent]),
        "branches_at",
        "it branches before its parent does. Until the parent branches, the parent's own rows apply to neither.",
    )
    on_trunk = owner[0, :-1] == TRUNK
    if on_trunk.sum() == 1 < table.size:
        findings.warnings += table.messages(
            on_trunk,
            "parent",
            "no other scenario shares its periods before branches_at, so it is foreseen from the start. "
            "Name the scenario that it branches from.",
        )
    return Tree(tuple(table.names), probability, parent, branches_at, owner[:, :-1])


def build_draws(tree: Tree, outcomes: list[dict[str, float]]) -> Draws:
    """`outcomes` gives each period's labels with their probabilities."""
    labels = {label: None for period in outcomes for label in period if label}
    code = {label: number for number, label in enumerate(labels)} | {"": -1}
    nodes: list[TreeNode] = []
    owners: list[int] = []
    node_of = np.zeros(tree.owner.shape, dtype=int)
    probability = tree.probability.tolist()
    draws = 0
    for period, chances in enumerate(outcomes):
        sharing: dict[int, list[int]] = {}
        for scenario, owner in enumerate(tree.owner[period].tolist()):
            sharing.setdefault(owner, []).append(scenario)
        names, chance = tuple(chances), np.array(list(chances.values()))
        for owner, members in sharing.items():
            node_of[period, members] = len(nodes)
            parent = int(node_of[period - 1, members[0]]) if period else None
            scenarios = tuple(tree.names[member] for member in members)
            reached = sum(probability[member] for member in members)
            nodes.append(TreeNode(period, parent, scenarios, reached, names, chance, draws))
            owners.append(owner)
            draws += len(names)
        limits.refuse_past(
            limits.TREE_NODES, draws, "nodes × outcomes", "Scenarios", "Use fewer scenarios or outcomes."
        )
    node = np.repeat(np.arange(len(nodes)), [len(each.outcomes) for each in nodes])
    outcome = np.array([code[label] for each in nodes for label in each.outcomes])
    periods = np.array([each.period for each in nodes])
    return Draws(tuple(nodes), node, periods[node], np.array(owners)[node], outcome, tuple(labels), node_of)
