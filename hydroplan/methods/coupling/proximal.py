"""The augmented Lagrangian, minimised by alternating directions. Between paths this is progressive hedging.

    each block:   minimise cost − price · link + stiffness × (link − target)² / 2
    targets:      the nearest link values that meet the coupling rows
    prices:       rise by stiffness × (target − link)

The penalised blocks give no bound, so each iteration also probes the plain Lagrangian at its prices.
"""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from hydroplan.methods.coupling.block import Pull
from hydroplan.methods.coupling.search import Search

MOST_MIXED_ROWS = 3000  # past this, a master costs more than the blocks do
ROUND = 5  # iterations between two looks for a plan, and two changes of the stiffness
PATIENCE, INTEGER_PATIENCE = 300, 30  # iterations that leave the gap as it was, after which the method has stalled


def alternate(search: Search, passes: int) -> Iterator[None]:
    """Blocks and targets take `passes` turns between two changes of the prices.

    The stiffness follows the ratio of how far prices and targets move, so that neither waits for the other.
    """
    blocks, prices, primal = search.blocks, search.best.prices, search.best.primal
    if blocks.shared is not None and len(blocks.lower) > MOST_MIXED_ROWS:
        search.listeners.clear()
    stiffness, target = search.stiffness(primal) * blocks.link_weights, search.targets(primal)
    shift = search.spread(blocks.links @ primal - target) or 1e-3
    earlier_prices, earlier_target, gap, improved = prices, target, math.inf, 0
    for iteration in count(1):
        for _ in range(passes):
            pull = Pull(target, stiffness, shift)
            primal = np.concatenate([reply.point for reply in search.pricer.solve(blocks, prices, pull=pull)])
            links = blocks.links @ primal
            target, next_prices = blocks.project(links - prices[blocks.link_row] / stiffness, stiffness)
        shift = max(search.spread(links - pull.target), shift / 4, 1e-7)
        search.propose(primal)
        search.probe_near(next_prices)
        if iteration % ROUND == 0:
            search.repair(primal, prices, pull)
            if search.listeners:
                search.mix()
            priced = search.spread((next_prices - earlier_prices)[blocks.link_row] / stiffness)
            ratio = (priced + 1e-10) / (search.spread(target - earlier_target) + 1e-10)
            stiffness = stiffness * np.clip(math.sqrt(ratio), 1 / 4, 4 if stiffness.max(initial=0) < 1e8 else 1)
            earlier_prices, earlier_target = next_prices, target
        prices = next_prices
        if search.mixed - search.lower < 0.999 * gap:
            gap, improved = search.mixed - search.lower, iteration
        yield
        if iteration - improved > (INTEGER_PATIENCE if blocks.integer.any() else PATIENCE):
            return
