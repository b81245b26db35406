"""The subproblem of primal-dual decomposition, and the proposals that it may mix."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hydroplan.arrays import Floats
from hydroplan.methods.core.monitor import Monitor
from hydroplan.methods.coupling.pricing import OutOfTime, allowance
from hydroplan.methods.extensive import MOST_MAGNIFICATION
from hydroplan.program.graph import Node, Program
from hydroplan.program.solution import Plan
from hydroplan.program.stack import stack
from hydroplan.program.stage import Stage
from hydroplan.program.tree import expand
from hydroplan.solver.batch import OPTIMAL
from hydroplan.solver.highs import STOPPED, Lp

PROPOSALS = 10


class Mixer:
    """The subproblem: every scenario, at a state that is a convex combination of the proposals in its slots."""

    def __init__(self, program: Program) -> None:
        root = program.nodes[0]
        self.master, self.tree = root.stage, expand(program)
        mixing = Program((Node(_mixing_stage(len(root.stage.state_out)), (), root.successors), *program.nodes[1:]))
        self.stacked = stack(mixing, expand(mixing))
        stage, rows = self.stacked.stage, self.stacked.rows[1]
        # Probabilities shrink the costs toward the solver's tolerance, so they are magnified again.
        self.magnified = min(1 / self.tree.reach[1].mean(), MOST_MAGNIFICATION)
        magnified = replace(stage, cost=stage.cost * self.magnified)
        self.lp = Lp(magnified)
        self._by_state = stage.matrix[:, PROPOSALS : PROPOSALS + len(root.stage.state_out)]
        self._scenario_rows = np.nonzero(rows >= 0)[0], rows[rows >= 0]
        self.proposals, self.costs = np.zeros((PROPOSALS, root.stage.columns)), np.zeros(PROPOSALS)
        self.filled, self.shares = np.zeros(PROPOSALS, dtype=bool), np.zeros(PROPOSALS)
        self.last_used = np.zeros(PROPOSALS)
        self.most_mixed = 0

    def add(self, proposal: Floats, cost: float) -> None:
        """It takes the slot that has been idle longest. If none is idle, the best mixture is first kept whole."""
        slot = int(np.lexsort((self.shares, self.last_used))[0])
        if self.shares[slot] > 0:
            largest = int(np.argsort(self.shares)[-1])
            slot = int(np.argsort(self.shares)[0])
            self.proposals[largest], self.costs[largest] = self.shares @ self.proposals, self.shares @ self.costs
            self.shares = 1.0 * (np.arange(PROPOSALS) == largest)
        self.proposals[slot], self.costs[slot], self.filled[slot] = proposal, cost, True
        self.last_used[slot] = self.last_used.max() + 1
        # A mixture of different whole numbers would not be whole.
        integer = self.master.integer
        usable = self.filled & (np.abs(self.proposals[:, integer] - proposal[integer]) < 0.5).all(axis=1)
        columns = np.column_stack([-self.proposals[:, self.master.state_out], np.ones(PROPOSALS)])
        at, slots = self.lp.stage.layout, np.arange(PROPOSALS)
        entries = np.concatenate([slots, at.upper.start + slots, at.coefficient.start + np.arange(columns.size)])
        self.lp.patch(
            entries, np.concatenate([self.magnified * self.costs, np.where(usable, np.inf, 0), columns.ravel()])
        )

    def solve(self, monitor: Monitor) -> tuple[Plan, Floats] | None:
        """The best mixture's plan, and each scenario's slope by state. None if no mixture suits every scenario."""
        status = self.lp.run(*allowance(monitor))
        if status == STOPPED:
            raise OutOfTime
        if status != OPTIMAL:
            return None
        primal, dual, _ = self.lp.solution()
        dual /= self.magnified
        self.shares = primal[:PROPOSALS].clip(0)
        self.last_used[self.shares > 0] = self.last_used.max() + 1
        self.most_mixed = max(self.most_mixed, int(np.count_nonzero(self.shares)))
        scenario, row = self._scenario_rows
        reach = self.tree.reach[1]
        by_row = sparse.csr_array((dual[row] / reach[scenario], (scenario, row)), (len(reach), len(dual)))
        found, mixture = self.stacked.plan(primal, dual), self.shares @ self.proposals
        mixture[self.master.integer] = mixture[self.master.integer].round()
        duals = [np.full((1, self.master.rows), np.nan), found.dual[1]]
        plan = Plan(self.tree, [mixture[None], found.primal[1]], duals, [self.costs[None] @ self.shares, found.cost[1]])
        return plan, -(by_row @ self._by_state).toarray()


def _mixing_stage(states: int) -> Stage:
    """Shares and then states, with state − Σ share × proposal = 0 and Σ share = 1. The proposals are patched in."""
    matrix = sparse.csc_array(np.hstack([np.ones((states + 1, PROPOSALS)), np.eye(states + 1, states)]))
    free, sides = np.pad(np.full(states, np.inf), (PROPOSALS, 0)), np.append(np.zeros(states), 1)
    stage = Stage.of_lp(matrix, np.zeros(PROPOSALS + states), (-free, free), (sides, sides))
    return replace(stage, state_out=PROPOSALS + np.arange(states))
