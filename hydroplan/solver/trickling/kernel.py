"""The one compiled call that solves a batch, without the GIL."""

import hashlib
import logging
from collections.abc import Callable
from functools import cache
from pathlib import Path
from pickle import UnpicklingError
from typing import Any

import numba
from numba.core import event
from numba.types import Array, Tuple, float64, int8, int32, int64

from hydroplan.arrays import Floats, Ints
from hydroplan.solver.batch import AT_LOWER, AT_UPPER, AT_ZERO, BASIC, OPTIMAL, Answers, Basis, Batch
from hydroplan.solver.cuts import FEASIBILITY, NOISE, ROUNDING
from hydroplan.solver.trickling.certificate import certify
from hydroplan.solver.trickling.changes import INVERSE, NOTHING, VALUES, change_to
from hydroplan.solver.trickling.cut_rows import Cuts, lend_row, state_out_columns, violated_cut, write_cut
from hydroplan.solver.trickling.form import Form
from hydroplan.solver.trickling.inverse import invert
from hydroplan.solver.trickling.native import OPTIONS, Vector, at, copy, fill, inlined, spliced
from hydroplan.solver.trickling.simplex import NONE, break_ties, choose_leaving, pivot, refresh
from hydroplan.solver.trickling.workspace import FIXED, NO_CUT, Work, lay_out, slack_of

PIVOTS_BETWEEN_INVERSIONS = 500
ATTEMPTS = 4


@inlined
def read_basis(lp: Work, cuts: Cuts, status: Vector, tight: Vector, tight_count: int) -> bool:
    """Take what makes sense of a basis. False if some future cost has no cut to rest on."""
    fill(lp.status, BASIC, lp.stage_columns + lp.groups + lp.rows)
    copy(lp.status, status, lp.stage_columns + lp.stage_rows)
    fill(lp.cut_in, NO_CUT, lp.rows)
    row, has_cut, missing = lp.stage_rows, lp.marked, lp.groups
    # After the tight cuts, a group that has none of them takes its newest.
    for k in range(tight_count + cuts.size):
        given = k < tight_count
        if not given and missing == 0:
            break
        cut = tight[k] if given else tight_count + cuts.size - 1 - k
        if not 0 <= cut < cuts.size:
            continue
        group = cuts.group[cut]
        if 0 <= group < lp.groups and not has_cut[group]:
            has_cut[group] = 1
            missing -= 1
        elif not given or row + missing >= lp.rows - 1:
            continue
        write_cut(lp, cuts, cut, row)
        lp.status[slack_of(lp, row)] = AT_UPPER
        row += 1
    fill(has_cut, 0, lp.groups)
    return missing == 0


@inlined
def write_basis(lp: Work, status: Vector, tight: Vector) -> int:
    """Returns the number of tight cuts."""
    for j in range(lp.stage_columns + lp.stage_rows):
        status[j] = AT_LOWER if lp.status[j] == FIXED else lp.status[j]
    count = 0
    for row in range(lp.stage_rows, lp.rows):
        if lp.status[slack_of(lp, row)] != BASIC and count < lp.states_out + lp.groups:
            tight[count] = lp.cut_in[row]
            count += 1
    return count


@inlined
def within_bounds(lp: Work, variable: int) -> float:
    """A state a hair outside its bounds could make the next stage infeasible."""
    return min(max(lp.x[variable], lp.lower[variable]), lp.upper[variable])


@inlined
def write_answer(lp: Work, form: Form, answers: Answers, index: int) -> None:
    cost, future = lp.offset[0], 0.0
    for j in range(lp.stage_columns):
        cost += lp.cost[j] * lp.x[j]
    for group in range(lp.groups):
        future += lp.x[lp.stage_columns + lp.stage_rows + group]
    answers.status[index], answers.cost[index], answers.value[index] = OPTIMAL, cost, cost + future
    for k in range(lp.states_out):
        answers.state_out[index, k] = within_bounds(lp, state_out_columns(lp)[k])
    for k in range(len(form.state_in)):
        answers.slope[index, k] = lp.reduced_cost[form.state_in[k]]
    if len(answers.primal) == 0:
        return

    primal = at(answers.primal, index * lp.stage_columns)
    for j in range(lp.stage_columns):
        primal[j] = within_bounds(lp, j)
    copy(at(answers.dual, index * lp.stage_rows), at(lp.reduced_cost, lp.stage_columns), lp.stage_rows)
    room, count = lp.states_out + lp.groups, 0
    cuts, weights = at(answers.cuts, index * room), at(answers.cut_weights, index * room)
    fill(cuts, NO_CUT, room)
    fill(weights, 0.0, room)
    for row in range(lp.stage_rows, lp.rows):
        weight = -lp.reduced_cost[slack_of(lp, row)]
        if weight > 0.0 and count < room:
            cuts[count], weights[count] = lp.cut_in[row], weight
            count += 1


@spliced
def optimise(lp: Work, cuts: Cuts, stale: int) -> tuple[bool, int]:
    """Whether the LP in hand was solved and certified, and in how many pivots.

    A long solve has its ties broken, and the limit on pivots ends any cycling. Other trouble may be only rounding, so
    the values are corrected, or the basis is inverted afresh, before giving up.
    """
    pivots, most_pivots = 0, 100 + 10 * lp.rows
    for attempt in range(ATTEMPTS):
        if stale == INVERSE:
            invert(lp)
        if stale != NOTHING:
            refresh(lp)
        stale = INVERSE if attempt == 1 else VALUES
        while True:
            position = choose_leaving(lp)
            if position == NONE:
                cut = violated_cut(lp, cuts)
                if cut == NO_CUT:
                    if certify(lp):
                        fill(lp.imbalance, 0.0, lp.rows)
                        return True, pivots
                    break
                position = lend_row(lp, cuts, cut)
            if pivots == most_pivots:
                return False, pivots
            if position == NONE or not pivot(lp, position):
                break
            pivots += 1
            if pivots % (20 + lp.rows // 4) == 0:
                break_ties(lp)
    return False, pivots


@inlined
def fits(lp: Work, form: Form, batch: Batch, basis: Basis, answers: Answers, start: int) -> bool:
    """Compiled code checks no index, so the arguments' shapes are checked here."""
    count, bounded, room = len(batch.values_of), lp.stage_columns + lp.stage_rows, lp.states_out + lp.groups
    fit = (start >= 0) & (len(basis.status) == bounded) & (len(batch.state_of) == count)
    fit &= (batch.values.shape[1] == len(batch.entries)) & (batch.states.shape[1] == len(form.state_in))
    fit &= min(len(answers.status), len(answers.value), len(answers.cost)) >= count
    fit &= min(len(answers.state_out), len(answers.slope)) >= count
    fit &= (answers.state_out.shape[1] == lp.states_out) & (answers.slope.shape[1] == len(form.state_in))
    if len(answers.primal):
        fit &= min(len(answers.primal), len(answers.dual), len(answers.cuts), len(answers.cut_weights)) >= count
        fit &= (answers.primal.shape[1] == lp.stage_columns) & (answers.dual.shape[1] == lp.stage_rows)
        fit &= (answers.cuts.shape[1] == room) & (answers.cut_weights.shape[1] == room)
    for k in range(len(batch.entries)):
        fit &= 0 <= batch.entries[k] <= lp.stage_columns + 2 * bounded + len(form.place_of)
    return fit


@spliced
def trickle(
    form: Form,
    batch: Batch,
    pool: Any,
    basis: Basis,
    answers: Answers,
    start: int,
    scratch: Floats,
    status: Ints,
    tight: Ints,
) -> tuple[int, int, int]:
    """Returns where it stopped, how many cuts of the last optimal basis it wrote to `tight`, and the pivots taken."""
    lp = lay_out(form, scratch)
    intercept, slope, group, cut_count = pool
    cuts = Cuts(at(intercept, 0), at(slope, 0), at(group, 0), cut_count, slope.shape[1])
    if not fits(lp, form, batch, basis, answers, start) or len(slope) != lp.states_out:
        raise ValueError("The batch, cuts, basis or answers do not have the stage's shape.")
    if not read_basis(lp, cuts, at(basis.status, 0), at(basis.cuts, 0), len(basis.cuts)):
        return start, 0, 0

    previous, tight_count, pivots, inverted_at = -1, 0, 0, 0
    for turn in range(start, len(batch.order)):
        index = batch.order[turn]
        if not (
            0 <= index < len(batch.values_of)
            and 0 <= batch.values_of[index] < len(batch.values)
            and 0 <= batch.state_of[index] < len(batch.states)
        ):
            raise ValueError("The batch names an LP, values or a state that it does not hold.")
        stale = change_to(lp, form, batch, index, previous)
        if pivots - inverted_at > PIVOTS_BETWEEN_INVERSIONS:
            stale, inverted_at = INVERSE, pivots
        certified, taken = optimise(lp, cuts, stale)
        pivots += taken
        if not certified:
            return turn, tight_count, pivots
        write_answer(lp, form, answers, index)
        tight_count = write_basis(lp, at(status, 0), at(tight, 0))
        previous = index
    return len(batch.order), tight_count, pivots


def signature() -> tuple[Any, ...]:
    """The one set of types that is compiled. Plain tuples, as Numba takes microseconds to recognise a named one."""

    def given(kind: Any, dimensions: int = 1) -> Any:
        return Array(kind, dimensions, "C", readonly=True)

    vector, table = float64[::1], float64[:, ::1]
    return (
        Tuple([int64] * 3 + [given(float64)] + [given(int32)] * 8),  # Form
        Tuple([given(int64), given(float64, 2), given(float64, 2)] + [given(int64)] * 3),  # Batch
        Tuple([given(float64), given(float64, 2), given(int32), int64]),  # CutPool
        Tuple([given(int8), given(int32)]),  # Basis
        Tuple([int8[::1], vector, vector, table, table, table, table, int32[:, ::1], table]),  # Answers
        int64,
        Tuple([vector, int8[::1], int32[::1]]),
    )


@cache
def load() -> Callable[..., tuple[int, int, int]]:
    sources = source_digest()

    def cached(form: Any, batch: Any, cuts: Any, basis: Any, answers: Any, start: int, out: Any) -> Any:
        _ = sources
        scratch, status, tight = out
        return trickle(
            Form(*form), Batch(*batch), cuts, Basis(*basis), Answers(*answers), start, scratch, status, tight
        )

    return compiled(cached, signature())


def source_digest() -> int:
    """Numba notices a change to a function's own file alone. But its key includes a closure's variables, so one of
    those holds this."""
    parts = [file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py")) if file.stem != "crossover"]
    codes = (AT_LOWER, BASIC, AT_UPPER, AT_ZERO, OPTIMAL, FEASIBILITY, NOISE, ROUNDING)
    terms = (*codes, Basis._fields, Batch._fields, Answers._fields)
    return int(hashlib.sha256(b"".join(parts) + repr(terms).encode()).hexdigest()[:15], 16)


def compiled(function: Callable[..., Any], types: tuple[Any, ...], **options: Any) -> Callable[..., Any]:
    """Read from Numba's cache on disk, or else compiled.

    Numba keeps that cache beside this file, or in the user's cache folder where the installation is read-only.
    """
    options = OPTIONS | options | {"no_cfunc_wrapper": True}
    with event.install_listener("numba:compile", _Announcer()):
        try:
            return numba.njit([types], **options, cache=True)(function)
        except (RuntimeError, OSError, EOFError, UnpicklingError):  # the cache cannot be written, or is damaged
            return numba.njit([types], **options)(function)


class _Announcer(event.Listener):
    """Explains the wait, once."""

    said = False

    def on_start(self, _: Any) -> None:
        if not _Announcer.said:
            _Announcer.said = True
            logging.getLogger("hydroplan").info("Compiling the LP kernel. That takes about 20 s, the first time only.")

    def on_end(self, _: Any) -> None:
        pass
