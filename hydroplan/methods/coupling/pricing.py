"""Put prices to the blocks, and gather their replies from the workers."""

import threading
import time
from collections.abc import Sequence
from functools import partial

from hydroplan.arrays import Floats
from hydroplan.methods.core.monitor import Monitor
from hydroplan.methods.coupling.block import BlockSolver, Pull, Question, Reply, Start
from hydroplan.program.blocks import Blocks
from hydroplan.solver.highs import STOPPED
from hydroplan.solver.workers import Workers

BLOCKS_PER_WORKER = 200  # between two looks at the clock
GRACE_S = 10.0  # the first iteration may take this long whatever the limits, so that there is a result to give


class OutOfTime(Exception):
    """The time limit or an interrupt cut a solve short."""


def allowance(monitor: Monitor) -> tuple[float, threading.Event | None]:
    """The seconds that the next solve may take, and the interrupt that it must heed."""
    grace = 0.0 if monitor.trace else monitor.started + GRACE_S - time.perf_counter()
    if grace > 0:
        return max(grace, monitor.seconds_left), None
    if monitor.interrupted.is_set() or monitor.seconds_left <= 0:
        raise OutOfTime
    return monitor.seconds_left, monitor.interrupted


class Pricer:
    """Each block starts from its own last basis, whoever solves it. Use `workers` as a context manager."""

    def __init__(self, blocks: Blocks, monitor: Monitor, integer_gap: float) -> None:
        self.monitor = monitor
        settle = partial(BlockSolver, blocks.stages, blocks.own_links, integer_gap)
        self.workers = Workers(settle, monitor.options.workers, monitor.options.scheduler)
        self.solves = 0
        self._starts: dict[tuple[int, bool], Start] = {}

    def solve(
        self,
        blocks: Blocks,
        prices: Floats,
        *,
        costs: bool = True,
        pull: Pull | None = None,
        bounds: Floats | None = None,
        only: Sequence[int] | None = None,
    ) -> list[Reply]:
        """Minimise cost − prices · links. Bounds and duals are per unit of the block's weight.

        These blocks may differ from the first ones in costs and bounds.
        """
        cost = costs * blocks.cost - (prices[blocks.link_row] / blocks.link_weights) @ blocks.links
        limits = blocks.bounds if bounds is None else bounds
        options, pulled = self.monitor.options, pull is not None

        def question(block: int, seconds: float, interrupted: threading.Event | None) -> Question:
            at, links = blocks.columns[block], blocks.link_ranges[block]
            own = pull and Pull(pull.target[links], pull.stiffness[links] / blocks.weights[block], pull.typical_shift)
            offset, start = costs * blocks.stages[block].offset, self._starts.get((block, pulled))
            heeded = None if options.scheduler else interrupted
            return Question(block, cost[at], offset, limits[:, at], own, start, seconds, heeded)

        asked, size = range(len(blocks.stages)) if only is None else only, BLOCKS_PER_WORKER * options.workers
        replies: list[Reply] = []
        for first in range(0, len(asked), size):
            allowed = allowance(self.monitor)
            replies += self.workers.map(
                BlockSolver.answer, [question(k, *allowed) for k in asked[first : first + size]]
            )
            if any(reply.status == STOPPED for reply in replies[first:]):
                raise OutOfTime
        self.solves += len(replies)
        self._starts |= {(k, pulled): reply.start for k, reply in zip(asked, replies, strict=True) if reply.start}
        return replies
