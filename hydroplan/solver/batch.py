"""What an LP engine is asked and what it answers. HiGHS and the trickling kernel speak the same terms."""

from typing import NamedTuple

import numpy as np

from hydroplan.arrays import Floats, Ints
from hydroplan.program.stage import Stage

# A column's or row's place in a basis, numbered as HiGHS does. A nonbasic free column rests AT_ZERO.
AT_LOWER, BASIC, AT_UPPER, AT_ZERO = range(4)

# An answer's status. A TRIAL point is feasible, but its value bounds nothing: the future has no floor there yet.
OPTIMAL, TRIAL, INFEASIBLE, UNBOUNDED = range(4)


class Basis(NamedTuple):
    """Where a solve starts. Future-cost columns are free and always basic, so they are not listed."""

    status: Ints  # int8, for the stage's columns and then its rows
    cuts: Ints  # int32: the cuts that are tight, that is, whose slack is nonbasic

    @classmethod
    def of_slacks(cls, stage: Stage) -> "Basis":
        status = np.repeat(np.array([AT_LOWER, BASIC], dtype=np.int8), [stage.columns, stage.rows])
        return cls(status, np.empty(0, dtype=np.int32))


class Batch(NamedTuple):
    """LPs of one stage. LP i has state `states[state_of[i]]`, and `values[values_of[i]]` at the data's `entries`.

    They are solved in the order i = `order[0]`, `order[1]`, ..., each from the basis of the one before.
    """

    entries: Ints  # int64, ascending
    values: Floats  # (any number, entries), C order
    states: Floats  # (any number, incoming states), C order
    values_of: Ints  # int64, like the two below
    state_of: Ints
    order: Ints


class Answers(NamedTuple):
    """A row for each LP of a batch. The last four have no rows unless detail was asked for.

    A dual is the rise in `value` per unit rise of the row's bounds. For an INFEASIBLE LP, `value` is the least total
    violation of its rows, and the slope, duals and cut weights are those of that violation.
    """

    status: Ints  # int8
    value: Floats  # cost, offset and future; with integers, a lower bound on that
    cost: Floats  # cost and offset alone, of the solution found
    state_out: Floats
    slope: Floats  # of value, by incoming state
    primal: Floats
    dual: Floats
    cuts: Ints  # int32: the cuts with a multiplier, padded with -1
    cut_weights: Floats  # their multipliers, not negative; padded with 0

    @classmethod
    def blank(cls, stage: Stage, groups: int, count: int, detail: bool) -> "Answers":
        detailed = count if detail else 0
        most_tight_cuts = len(stage.state_out) + groups
        return cls(
            np.zeros(count, dtype=np.int8),
            np.empty(count),
            np.empty(count),
            np.empty((count, len(stage.state_out))),
            np.empty((count, len(stage.state_in))),
            np.empty((detailed, stage.columns)),
            np.empty((detailed, stage.rows)),
            np.empty((detailed, most_tight_cuts), dtype=np.int32),
            np.empty((detailed, most_tight_cuts)),
        )
