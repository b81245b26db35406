"""Rules for the next prices that use the blocks' linear answers alone."""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from hydroplan.methods.core.monitor import relative_gap
from hydroplan.methods.coupling.master import ProximalMaster
from hydroplan.methods.coupling.search import Search
from hydroplan.solver.batch import OPTIMAL

DEFLECTION = 0.4  # the newest subgradient's share of the direction
IDLE_ITERATIONS = 10  # with no better bound, after which subgradient steps shorten
RECOVERY_ITERATIONS = 10  # between two looks for a plan


def cutting_plane(search: Search) -> Iterator[None]:
    """Kelley's rule: the prices at the top of the model, which are the master's."""
    while _probe_top(search):
        search.mix()
        yield
    yield


def bundle(search: Search) -> Iterator[None]:
    """The top of the model less a penalty on the distance from the best prices so far.

    Steps lengthen while the model foretells well, and shorten when it misleads. Where they teach nothing new, the top
    of the model itself is tried, so the rule ends only where the cutting-plane rule would.
    """
    weights = search.blocks.row_weights
    proximal = ProximalMaster(search.blocks, search.pricer.monitor, search.master.proposals.values())
    search.listeners.append(proximal)
    step, promised = search.stiffness(search.best.primal), search.mixed - search.lower
    progress = True
    while progress:
        centre, progress = search.best, False
        proximal.aim(centre.prices, step * weights, math.sqrt(max(promised, 1e-12) / (step * (weights.sum() or 1))))
        if proximal.solve() == OPTIMAL:
            probe = search.probe(proximal.prices)
            promised, gained = proximal.value - centre.value, probe.value - centre.value
            step *= 2 if gained > promised / 2 else 2 / 3 if gained < -promised else 1
            progress = probe.new > 0 or relative_gap(centre.value, probe.value) > 0
        progress = progress or _probe_top(search)
        search.mix()
        yield


def subgradient(search: Search) -> Iterator[None]:
    """Polyak's step, aimed at a share of the gap above the bound. The share falls whenever the bound stops rising.

    The direction is a running mean of the subgradients, which damps their zigzag. A row moves more slowly the more
    widely its subgradients have swung, which evens out the rows' scales.
    """
    blocks, probe = search.blocks, search.best
    tie = blocks.link_row if blocks.shared is None else blocks.shared.variable
    mean, swing, share, idle = probe.primal, np.zeros(len(tie)), 1.0, 0
    step = search.stiffness(mean)
    for iteration in count(1):
        missed = blocks.links @ probe.primal - search.targets(probe.primal)
        swing += np.bincount(tie, blocks.link_weights * missed**2)[tie] / np.bincount(tie, blocks.link_weights)[tie]
        pace = blocks.link_weights / np.sqrt(swing / (search.spread(np.sqrt(swing)) ** 2 or 1) + 1e-3)
        before, links, link_prices = search.lower, blocks.links @ mean, probe.prices[blocks.link_row]
        # Projecting leaves out the rows that are slack and have no price.
        target, _ = blocks.project(links - link_prices / (step * pace), step * pace)
        if (length := pace @ (target - links) ** 2) > 1e-18:
            step = DEFLECTION * max(search.lower + share * (search.mixed - search.lower) - probe.value, 1e-12) / length
        moved = search.probe_near(blocks.project(links - link_prices / (step * pace), step * pace)[1])
        if moved.value > -math.inf:
            probe, mean = moved, mean + DEFLECTION * (moved.primal - mean)
        idle = 0 if search.lower > before else idle + 1
        if idle == IDLE_ITERATIONS:
            share, idle = 0.6 * share, 0
        if iteration % RECOVERY_ITERATIONS == 0:
            search.repair(mean, search.best.prices)
            search.mix()
        yield
        if share < 1e-6:
            return


def _probe_top(search: Search) -> bool:
    """Whether the master's own prices bring a new proposal."""
    return search.mix() and search.probe(search.master.prices).new > 0
