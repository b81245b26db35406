"""One compiled call for a path down a chain of stages and the pass back up it.

Stage by stage, Python would take as long as the LPs do, and would hold the GIL that other threads need. This does the
plain case only: one future, every LP certified. It stops where that fails, and the caller goes on.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba import carray, njit
from numba.types import Tuple, float64, int8, int32, int64

from hydroplan.arrays import Floats, Ints
from hydroplan.program.risk import Risk
from hydroplan.solver.batch import Basis
from hydroplan.solver.cuts import NOISE, ROUNDING, CutPool
from hydroplan.solver.trickling import scratch_of
from hydroplan.solver.trickling.form import Form
from hydroplan.solver.trickling.kernel import COLUMNS, ROWS, STATES_IN, solve_batch
from hydroplan.solver.trickling.lanes import pointer
from hydroplan.solver.trickling.native import OPTIONS, entry_point

# Unlike the kernel, this makes arrays, which takes Numba's runtime.
WITH_ARRAYS: dict[str, Any] = OPTIONS | {"_nrt": True}
viewing = njit(**WITH_ARRAYS, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True)

# Numba cannot take a list of arrays cheaply, so each link is a table of (address, first size, second size).
PLAN, INDICES, DATA, ENTRIES, VALUES, VALUES_OF, ORDER, PROBABILITY, INTERCEPT, SLOPE, GROUP, PLACES = range(12)


class Link(NamedTuple):
    """One stage with all its outcomes. Its pool must have a cut, unless it has no future."""

    form: Form
    entries: Ints
    values: Floats
    values_of: Ints
    order: Ints
    probability: Floats


class Passed(NamedTuple):
    states: Floats  # (link, state), padded: what left each link on the way down
    down: int  # how many links the path got through
    up: int  # how many, counted from the last, have passed a cut to the link before
    bases: list[Basis]
    weights: Floats  # (link, outcome), padded: those of the risk measure, in the cut that the link passed up


class Chain:
    def __init__(self, links: Sequence[Link], risk: Risk) -> None:
        self._risk = (0.0, 1.0) if risk.neutral else (float(risk.weight), float(risk.tail))
        self._most_outcomes = max(len(link.probability) for link in links)
        self._links = links  # keeps alive all that the table points to
        self._table = np.zeros((len(links), PLACES, 3), dtype=np.int64)
        for places, link in zip(self._table, links, strict=True):
            places[:INTERCEPT] = [_place(array) for array in (*link.form, *link[1:])]
        self._stores: list[Floats | None] = [None] * len(links)
        self._widths = [int(link.form.plan[COLUMNS] + link.form.plan[ROWS]) for link in links]
        self._scratch = max(link.form.scratch_size for link in links)
        self._call = load()

    def run(
        self,
        pools: Sequence[CutPool],
        bases: Sequence[Basis],
        state: Floats,
        outcomes: Ints,
        centres: Sequence[tuple[int, Floats]],
        pull: float,
    ) -> Passed:
        """Go down through `outcomes`, which may leave out the last link, then cut on the way back to the first link.

        The state that leaves a link with a centre is drawn `pull` of the way to it.
        """
        widest = max(len(state), *(len(pool.slope) for pool in pools))
        status = np.empty((len(pools), max(self._widths)), dtype=np.int8)
        tight = np.empty((len(pools), widest + 1), dtype=np.int32)
        for link, (pool, basis) in enumerate(zip(pools, bases, strict=True)):
            pool.make_room()
            if pool.intercept is not self._stores[link]:
                self._stores[link] = pool.intercept
                self._table[link, INTERCEPT:] = [_place(array) for array in (pool.intercept, pool.slope, pool.group)]
            status[link, : len(basis.status)], tight[link, : len(basis.cuts)] = basis
        counts = np.array([[pool.count for pool in pools], [len(basis.cuts) for basis in bases]])
        states, pulls = np.zeros((len(pools) + 1, widest)), np.zeros(len(pools))
        states[0, : len(state)] = state
        for link, centre in centres:
            states[link + 1, : len(centre)], pulls[link] = centre, pull
        weights = np.empty((len(pools), self._most_outcomes))
        scratch = scratch_of(self._scratch + counts[0].max() + 1)
        down, up = self._call(
            self._table, counts, status, tight, states, outcomes, scratch, (pulls, weights, *self._risk)
        )
        bases = []
        for link, (pool, width, count, tight_count) in enumerate(
            zip(pools, self._widths, *counts.tolist(), strict=True)
        ):
            pool.count = count
            bases.append(Basis(status[link, :width], tight[link, :tight_count]))
        return Passed(states[1:], down, up, bases, weights)


def _place(array: np.ndarray) -> tuple[int, int, int]:
    assert array.flags.c_contiguous
    return array.ctypes.data, len(array), array.shape[-1]


@viewing
def vector(place: Ints, kind: Any) -> Any:
    return carray(pointer(place[0], kind), place[1])


@viewing
def matrix(place: Ints) -> Any:
    return carray(pointer(place[0], np.float64), (place[1], place[2]))


def _pass(
    table: Ints, counts: Ints, status: Any, tight: Any, states: Floats, outcomes: Ints, scratch: Floats, more: Any
) -> Any:
    pulls, weights, risk_weight, tail = more
    links, down = len(table), len(outcomes)
    no_detail, no_cuts = np.empty((0, 0)), np.empty((0, 0), np.int32)
    for step in range(down + links - 1):
        link = step if step < down else down + links - 1 - step
        places, count = table[link], counts[0, link]
        plan = vector(places[PLAN], np.int64)
        form = (plan, vector(places[INDICES], np.int32), vector(places[DATA], np.float64))
        incoming, outgoing = plan[STATES_IN], places[SLOPE, 1]
        state = states[link, :incoming].copy()
        values_of, order = vector(places[VALUES_OF], np.int64), vector(places[ORDER], np.int64)
        size = len(order)
        if step < down:
            order = outcomes[link : link + 1]
        entries, state_of = vector(places[ENTRIES], np.int64), np.zeros(size, np.int64)
        batch = (entries, matrix(places[VALUES]), state.reshape(1, incoming), values_of, state_of, order)
        pool = (vector(places[INTERCEPT], np.float64), matrix(places[SLOPE]), vector(places[GROUP], np.int32), count)
        value, state_out, slope = np.empty(size), np.empty((size, outgoing)), np.empty((size, incoming))
        answers = (
            np.empty(size, np.int8),
            value,
            np.empty(size),
            state_out,
            slope,
            no_detail,
            no_detail,
            no_cuts,
            no_detail,
        )
        basis = (status[link, : plan[COLUMNS] + plan[ROWS]], tight[link, : counts[1, link]])
        stop, tight_count, _ = solve_batch(form, batch, pool, basis, answers, 0, (scratch, basis[0], tight[link]))
        if stop:
            counts[1, link] = tight_count
        if stop < len(order):
            return min(step, down), max(step - down, 0)
        if step < down:
            for k in range(outgoing):
                left = state_out[order[0], k]
                states[link + 1, k] = left + pulls[link] * (states[link + 1, k] - left)
        else:
            _weigh(weights[link], vector(places[PROBABILITY], np.float64), value, risk_weight, tail)
            counts[0, link - 1] += _cut(table[link - 1], counts[0, link - 1], state, weights[link], value, slope)
    return down, links - 1


@viewing
def _weigh(weights: Floats, probability: Floats, value: Floats, risk_weight: float, tail: float) -> None:
    """As `Risk.adjust`. A tail has few outcomes, so they are picked one by one."""
    for outcome in range(len(value)):
        weights[outcome] = (1 - risk_weight) * probability[outcome]
    left, taken = risk_weight, np.zeros(len(value), np.int64)
    for _ in range(len(value)):
        if left <= 0:
            break
        worst = -1
        for outcome in range(len(value)):
            if not taken[outcome] and (worst < 0 or value[outcome] > value[worst]):
                worst = outcome
        share = min(left, risk_weight * probability[worst] / tail) if tail else left
        weights[worst] += share
        left, taken[worst] = left - share, 1


@viewing
def _cut(places: Ints, count: int, state: Floats, probability: Floats, value: Floats, slope: Floats) -> int:
    """Write the mean cut into the pool's spare room. Returns 1 if it is news at this state, else 0."""
    intercepts, slopes, groups = (
        vector(places[INTERCEPT], np.float64),
        matrix(places[SLOPE]),
        vector(places[GROUP], np.int32),
    )
    height = 0.0
    for outcome in range(len(value)):
        height += probability[outcome] * value[outcome]
    intercepts[count], groups[count] = height, 0
    for k in range(len(state)):
        mean = 0.0
        for outcome in range(len(value)):
            mean += probability[outcome] * slope[outcome, k]
        slopes[k, count] = mean
        intercepts[count] -= mean * state[k]
    for cut in range(count):
        known = intercepts[cut]
        for k in range(len(state)):
            known += slopes[k, cut] * state[k]
        if groups[cut] == 0 and height - known <= NOISE + ROUNDING * abs(height):
            return 0
    return 1


@cache
def load() -> Callable[..., tuple[int, int]]:
    signature = (
        int64[:, :, ::1],
        int64[:, ::1],
        int8[:, ::1],
        int32[:, ::1],
        float64[:, ::1],
        int64[::1],
        float64[::1],
        Tuple([float64[::1], float64[:, ::1], float64, float64]),
    )
    return entry_point(_pass, signature, _nrt=True)
