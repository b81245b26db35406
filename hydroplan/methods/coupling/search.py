"""The search for the best prices: what is known so far, and the steps that every update rule takes."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from hydroplan.arrays import Floats
from hydroplan.errors import InfeasibleError, SolverError, UnboundedError
from hydroplan.methods.core.monitor import relative_gap
from hydroplan.methods.coupling.block import Pull, fractional
from hydroplan.methods.coupling.bounding import nearest_bounded
from hydroplan.methods.coupling.master import FirstPhase, Master, Proposal
from hydroplan.methods.coupling.pricing import Pricer
from hydroplan.methods.coupling.repair import repair
from hydroplan.program.blocks import Blocks
from hydroplan.solver.batch import INFEASIBLE, OPTIMAL, UNBOUNDED

MISSED = 1e-7  # coupling rows that cannot be met more nearly than this are infeasible
MIXES_PER_ROUNDING = 5  # between two tries to make a plan in whole numbers of one
UNRELIABLE = (
    "The blocks and their prices disagree by more than rounding explains. Look for costs or capacities that are many "
    "orders of magnitude from the rest, or try --method extensive."
)

# An update rule yields after each iteration, and returns when it can make no more progress.
Update = Callable[["Search"], Iterator[None]]


class Probe(NamedTuple):
    """The blocks' answers to some prices."""

    prices: Floats
    value: float  # of the Lagrangian: a lower bound, -inf where a block is unbounded
    primal: Floats
    dual: Floats | None  # as `Blocks.plan` takes them; None unless every block ended as a linear program
    new: int  # proposals that the master did not have


class Incumbent:
    """The best feasible plan so far."""

    def __init__(self) -> None:
        self.cost = math.inf
        self.primal: Floats | None = None


class Search:
    """The Lagrangian's greatest value lies between `lower` and `mixed`, the cost of the best mixture of proposals.

    Without integers, that mixture is a feasible plan.
    """

    best: Probe

    def __init__(
        self, blocks: Blocks, pricer: Pricer, incumbent: Incumbent, proposals: Iterable[Proposal] = ()
    ) -> None:
        self.blocks, self.pricer, self.incumbent = blocks, pricer, incumbent
        self.master = Master(blocks, pricer.monitor, proposals)
        self.listeners = [self.master]  # the masters that get each proposal
        self.rays = {key: proposal for key, proposal in self.master.proposals.items() if proposal.is_ray}
        self.lower, self.mixed = -math.inf, math.inf
        self.mixture: Floats | None = None
        self.first_phase_iterations = self._mixes = 0

    def steps(self, update: Update, gap: float, prices: Floats | None = None) -> Iterator[None]:
        """Yield after each iteration, until the best prices are known to within the gap, or the update stalls."""
        for steps in (self._begin(np.zeros(len(self.blocks.lower)) if prices is None else prices), update(self)):
            for _ in steps:
                yield
                if relative_gap(self.lower, self.mixed) <= gap:
                    return

    def probe(self, prices: Floats, costs: bool = True) -> Probe:
        blocks = self.blocks
        replies = self.pricer.solve(blocks, prices, costs=costs)
        if any(reply.status == INFEASIBLE for reply in replies):
            raise InfeasibleError("No plan meets every hard limit, even with the coupling constraints left out.")
        rays = [Proposal.of(blocks, k, reply.ray, True) for k, reply in enumerate(replies) if reply.ray is not None]
        self.rays |= {ray.key: ray for ray in rays}
        primal = np.concatenate([reply.point for reply in replies])
        value = float(blocks.weights @ [reply.bound for reply in replies]) + blocks.support(prices)
        duals = [reply.dual for reply in replies if reply.dual is not None]
        dual = np.concatenate([*duals, prices]) if len(duals) == len(replies) else None
        probe = Probe(prices, value, primal, dual, self.propose(primal, rays))
        if costs and value >= self.lower:
            self.lower, self.best = value, probe
        return probe

    def probe_near(self, prices: Floats) -> Probe:
        """Probe the nearest prices that the bounding cuts allow."""
        bounded = nearest_bounded(self.blocks, list(self.rays.values()), prices, self.blocks.row_weights)
        if bounded is None:
            raise UnboundedError
        return self.probe(bounded)

    def propose(self, primal: Floats, rays: Iterable[Proposal] = ()) -> int:
        """Give the masters a point of each block. Returns how many proposals were new."""
        blocks = self.blocks
        proposals = [*(Proposal.of(blocks, k, primal[at].copy()) for k, at in enumerate(blocks.columns)), *rays]
        return max([master.add(proposals) for master in self.listeners], default=0)

    def mix(self) -> bool:
        """Solve the master. False if no mixture meets the coupling rows."""
        if self.master.has_news:
            status = self.master.solve()
            if status == UNBOUNDED:
                raise UnboundedError
            if status == OPTIMAL:
                self._offer(mixture := self.master.mixture())
                self._mixes += 1
                if self._mixes % MIXES_PER_ROUNDING == 0 and len(fractional(mixture, self.blocks.integer)):
                    self.repair(mixture, self.master.prices)
        return self.master.status == OPTIMAL

    def repair(self, primal: Floats, prices: Floats, pull: Pull | None = None) -> None:
        """Try for a feasible plan near a solution of the blocks."""
        blocks = self.blocks
        if blocks.shared is None:
            return
        if pull is None:
            stiffness, target = self.stiffness(primal) * blocks.link_weights, self.targets(primal)
            pull = Pull(target, stiffness, self.spread(blocks.links @ primal - target) or 1e-3)
        for mean in (True, False) if blocks.integer.any() and blocks.kind == "paths" else (True,):
            repaired = repair(blocks, self.pricer, primal, prices, pull, mean)
            if repaired is not None:
                self.propose(repaired)
                self._offer(repaired)

    def targets(self, primal: Floats) -> Floats:
        """The nearest link values that meet the coupling rows."""
        return self.blocks.project(self.blocks.links @ primal, self.blocks.link_weights)[0]

    def spread(self, by_link: Floats) -> float:
        """The weighted root mean square."""
        return math.sqrt(np.average(by_link**2, weights=self.blocks.link_weights)) if len(by_link) else 0.0

    def stiffness(self, primal: Floats) -> float:
        """Per unit of weight, the penalty at which the blocks' disagreement costs about as much as the gap."""
        weights = self.blocks.link_weights
        disagreement = weights @ (self.blocks.links @ primal - self.targets(primal)) ** 2
        gap = self.mixed - self.lower
        if not 0 < gap < math.inf:
            gap = 0.1 * max(abs(self.blocks.expected_cost(primal)), 1.0)
        return float(gap / disagreement) if disagreement > 1e-12 else 1.0

    def _offer(self, primal: Floats) -> None:
        """A solution that meets the coupling rows, though perhaps not in whole numbers."""
        blocks = self.blocks
        primal = blocks.agreed(primal) if not len(fractional(primal, blocks.integer)) else primal
        cost = blocks.expected_cost(primal)
        if cost <= self.mixed:
            self.mixed, self.mixture = cost, primal
        if cost < self.incumbent.cost and not len(fractional(primal, blocks.integer)):
            self.incumbent.cost, self.incumbent.primal = cost, primal

    def _begin(self, prices: Floats) -> Iterator[None]:
        """Find a mixture that meets the coupling rows, and then prices at which every block is bounded."""
        probe = self.probe(prices)
        inherited = len(self.master.proposals) > 2 * len(self.blocks.stages)
        if not (inherited and self.mix()):
            self.repair(probe.primal, prices)
        if self.mixed == math.inf and not self.mix():
            yield from self._first_phase()
        yield
        while self.lower == -math.inf:
            known = len(self.rays)
            prices = self.probe_near(prices).prices
            if self.lower == -math.inf and len(self.rays) == known:
                raise SolverError(UNRELIABLE)
            yield

    def _first_phase(self) -> Iterator[None]:
        """Price the blocks by what they do for the coupling rows alone."""
        first = FirstPhase(self.blocks, self.pricer.monitor, self.master.proposals.values())
        self.listeners.append(first)
        while True:
            first.solve()
            if first.value <= MISSED and self.mix():
                self.listeners.remove(first)
                return
            yield
            self.first_phase_iterations += 1
            probe = self.probe(first.prices, costs=False)
            if probe.value > MISSED or (not probe.new and probe.value > 0):
                raise InfeasibleError(
                    "No plan meets every hard limit: the blocks cannot meet their coupling constraints."
                )
            if not probe.new:
                raise SolverError(UNRELIABLE)
