"""The optimum of a case, found with none of hydroplan's code: one program over the whole tree.

Candidate lines are enumerated and the loss curve is followed to a hair, so neither a big-M nor a coarse
approximation is shared with the product. An infeasible case costs inf, and an unbounded one -inf.
"""

from dataclasses import replace
from math import inf, isfinite

from tests.oracle.algebra import Lp
from tests.oracle.investment import candidate_lines, invest, line_plans
from tests.oracle.operation import Operation, State
from tests.oracle.tree import chain, full_tree

LOSS_TOLERANCE_MW = 1e-5


class Equivalent:
    """The deterministic equivalent from a node on, for one plan of candidate lines."""

    def __init__(self, case, top, line_plan, state=None):
        self.case, self.top, self.line_plan, self.lp = case, top, line_plan, Lp()
        self.cost, self.operation, self.after = {}, {}, {}
        self.add(top, state or State.initial(case))

    def add(self, node, state):
        running = 0.0
        if node.period:
            self.operation[node] = operation = Operation(self.lp, self.case, node, state)
            state, running = operation.after, operation.cost
        new, investment = invest(self.lp, self.case, node, state.new, self.line_plan)
        self.cost[node], self.after[node] = running + investment, replace(state, new=new)
        for child in node.children:
            self.add(child, self.after[node])

    def mean(self, node):
        return self.cost[node] + sum(self.mean(child) * child.chance for child in node.children)

    def nested(self, node):
        """The node's cost, and the risk measure of what follows."""
        lp, settings = self.lp, self.case.settings
        later = [(child.chance, self.nested(child)) for child in node.children]
        mean = sum(value * chance for chance, value in later)
        if len(later) < 2 or settings.get("risk", "expectation") == "expectation":
            return self.cost[node] + mean
        threshold = tail = lp.variable(-inf)
        for chance, value in later:
            beyond = lp.variable(high=0 if settings["risk"] == "worst_case" else inf)
            lp.at_most(value, threshold + beyond)
            tail += beyond * (chance / (1 - settings.get("cvar_level", 0.95)))
        weight = 1 if settings["risk"] == "worst_case" else settings.get("cvar_weight", 0.5)
        return self.cost[node] + mean * (1 - weight) + tail * weight

    def regret(self, foresight):
        most = self.lp.variable(-inf)
        for path, least in zip(self.top.paths(), foresight, strict=True):
            self.lp.at_most(sum(self.cost[node] for node in path) - least, most)
        return most

    def minimise(self, objective):
        """Adding tangents to the loss curves wherever the solution lies below them."""
        lp, losses = self.lp, [loss for operation in self.operation.values() for loss in operation.losses]
        while isfinite(least := lp.minimise(objective)):
            rows = len(lp.rows)
            for loss in losses:
                flow = lp.value(loss.flow)
                true_mw, slope = loss.curve(flow)
                if lp.value(loss.mw) < true_mw - LOSS_TOLERANCE_MW:
                    lp.at_most(true_mw + (loss.flow - flow) * slope, loss.mw)
            if len(lp.rows) == rows:
                break
        return least


def equivalents(case, top, state=None):
    have = {key for key, amount in state.new.items() if key[1] in candidate_lines(case) and amount} if state else ()
    return (Equivalent(case, top, plan, state) for plan in line_plans(case, top, frozenset(have)))


def least_cost(case, top, state=None):
    """Under the case's nested risk measure, from this node and state on."""
    return min(each.minimise(each.nested(top)) for each in equivalents(case, top, state))


def foresight_costs(case, root):
    return [least_cost(case, chain(path)) for path in root.paths()]


def optimum(case, root=None):
    root = root or full_tree(case)
    if case.settings.get("risk") != "regret":
        return least_cost(case, root)
    foresight = foresight_costs(case, root)
    if not all(map(isfinite, foresight)):
        return inf if inf in foresight else -inf
    return min(each.minimise(each.regret(foresight)) for each in equivalents(case, root))


def least_mean_cost_within_regret(case, root, foresight, regret):
    costs = []
    for each in equivalents(case, root):
        each.lp.at_most(each.regret(foresight), regret)
        costs.append(each.minimise(each.mean(root)))
    return min(costs)
