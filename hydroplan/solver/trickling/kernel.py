"""The one compiled call that solves a batch, without the GIL. Importing this compiles it, or reads it from disk."""

from typing import Any

from numba.types import Array, Tuple, float64, int8, int32, int64

from hydroplan.solver.batch import BASIC, OPTIMAL, Answers, Basis, Batch
from hydroplan.solver.cuts import FEASIBILITY
from hydroplan.solver.trickling.changes import change_to
from hydroplan.solver.trickling.cut_rows import make_tight, watch
from hydroplan.solver.trickling.lanes import LANES, at, copy
from hydroplan.solver.trickling.native import entry_point, inlined, routine
from hydroplan.solver.trickling.pricing import PROBES
from hydroplan.solver.trickling.simplex import optimise
from hydroplan.solver.trickling.workspace import NONE, RECORD, Work, dot, lay_out

COLUMNS, ROWS, GROUPS, STATES_IN, STATES_OUT, COEFFICIENTS = (
    RECORD.slots[name] for name in ("columns", "rows", "groups", "states_in", "states_out", "coefficients")
)


@routine
def read_basis(lp: Work) -> bool:
    """Take what makes sense of the given basis. False if some future cost has no cut to rest on."""
    copy(lp.status, lp.given_status, lp.bounded)
    for variable in range(lp.bounded, lp.nobody + 1):
        lp.status[variable] = BASIC
    has_cut, missing = at(lp.changed, lp.bounded), lp.groups
    # After the given cuts, a group that has none of them takes its newest.
    for k in range(lp.given_cut_count + lp.cut_count):
        given = k < lp.given_cut_count
        if not given and missing == 0:
            break
        cut = lp.given_cuts[k] if given else lp.given_cut_count + lp.cut_count - 1 - k
        if not 0 <= cut < lp.cut_count:
            continue
        group = lp.group[cut]
        if group != FEASIBILITY and not has_cut[group]:
            has_cut[group] = 1
            missing -= 1
        elif not given or lp.tight + missing >= lp.links:
            continue
        line = watch(lp, cut)
        if line != NONE:
            make_tight(lp, line)
    return missing == 0


@inlined
def within_bounds(lp: Work, variable: int) -> float:
    """A state a hair outside its bounds could make the next stage infeasible."""
    return min(max(lp.x[variable], lp.lower[variable]), lp.upper[variable])


@routine
def write_answer(lp: Work, index: int) -> None:
    in_lanes = lp.columns & -LANES
    cost, future = lp.offset[0] + dot(lp.cost, lp.x, in_lanes), 0.0
    for variable in range(in_lanes, lp.columns):
        cost += lp.cost[variable] * lp.x[variable]
    for variable in range(lp.bounded, lp.nobody):
        future += lp.x[variable]
    lp.answer_status[index], lp.answer_cost[index], lp.answer_value[index] = OPTIMAL, cost, cost + future
    for k in range(lp.states_out):
        lp.answer_state[index * lp.states_out + k] = within_bounds(lp, lp.linked[k])
    for k in range(lp.states_in):
        lp.answer_slope[index * lp.states_in + k] = lp.reduced_cost[lp.state_in[k]]
    lp.final_cut_count = lp.tight
    copy(lp.final_status, lp.status, lp.bounded)
    copy(lp.final_cuts, lp.cut_in, lp.final_cut_count)
    if not lp.detail:
        return

    for variable in range(lp.columns):
        lp.answer_primal[index * lp.columns + variable] = within_bounds(lp, variable)
    copy(at(lp.answer_dual, index * lp.rows), at(lp.reduced_cost, lp.columns), lp.rows)
    cuts, weights, count = at(lp.answer_cuts, index * lp.links), at(lp.answer_weights, index * lp.links), 0
    for slot in range(lp.links):
        cuts[slot], weights[slot] = NONE, 0.0
        weight = -lp.reduced_cost[lp.first_cut + slot] * lp.cut_scale[slot] if slot < lp.tight else 0.0
        if weight > 0.0:
            cuts[count], weights[count] = lp.cut_in[slot], weight
            count += 1


@routine
def trickle(lp: Work) -> int:
    """Returns the turn at which it stopped."""
    if not read_basis(lp):
        return lp.start
    previous, try_tableau = NONE, lp.tableau_rows > 0
    for k in range(lp.entry_count if try_tableau else 0):
        entry = lp.entries[k] - lp.columns
        try_tableau &= 0 <= entry < 2 * lp.bounded or entry == 2 * lp.bounded + lp.coefficients
    for turn in range(lp.start, lp.turns):
        index = lp.order[turn]
        if not optimise(lp, change_to(lp, index, previous), try_tableau):
            return turn
        write_answer(lp, index)
        previous = index
    return lp.turns


@inlined
def fits(plan: Any, batch: Batch, basis: Basis, answers: Answers, start: int) -> bool:
    """Compiled code checks no index, so the arguments' shapes are checked here."""
    columns, rows, states_in, states_out = plan[COLUMNS], plan[ROWS], plan[STATES_IN], plan[STATES_OUT]
    count, links = len(batch.values_of), states_out + plan[GROUPS]
    fit = (start >= 0) & (len(basis.status) == columns + rows) & (len(batch.state_of) == count)
    fit &= (batch.values.shape[1] == len(batch.entries)) & (batch.states.shape[1] == states_in)
    fit &= min(len(answers.status), len(answers.value), len(answers.cost)) >= count
    fit &= min(len(answers.state_out), len(answers.slope)) >= count
    fit &= (answers.state_out.shape[1] == states_out) & (answers.slope.shape[1] == states_in)
    if len(answers.primal):
        fit &= min(len(answers.primal), len(answers.dual), len(answers.cuts), len(answers.cut_weights)) >= count
        fit &= (answers.primal.shape[1] == columns) & (answers.dual.shape[1] == rows)
        fit &= (answers.cuts.shape[1] == links) & (answers.cut_weights.shape[1] == links)
    entries, order, last = at(batch.entries, 0), at(batch.order, 0), 3 * columns + 2 * rows + plan[COEFFICIENTS]
    for k in range(len(batch.entries)):
        fit &= (entries[k] >= 0) & (entries[k] <= last)
    for turn in range(start, len(batch.order) if fit else 0):
        if not 0 <= order[turn] < count:
            return False
        values, state = at(batch.values_of, 0)[order[turn]], at(batch.state_of, 0)[order[turn]]
        fit &= (values >= 0) & (values < len(batch.values)) & (state >= 0) & (state < len(batch.states))
    return fit


def _solve_batch(form: Any, lps: Any, pool: Any, start_from: Any, results: Any, start: int, out: Any) -> Any:
    """Returns where it stopped, how many cuts of the last optimal basis it wrote, and the pivots taken."""
    (plan, indices, data), (intercept, slope, group, cut_count), (scratch, status, tight) = form, pool, out
    batch, basis, answers = Batch(*lps), Basis(*start_from), Answers(*results)
    if not fits(plan, batch, basis, answers, start) or len(slope) != plan[STATES_OUT]:
        raise ValueError("The batch, cuts, basis or answers do not have the stage's shape.")
    lp = lay_out(plan, indices, data, scratch)
    lp.start, lp.turns, lp.entry_count, lp.detail = start, len(batch.order), len(batch.entries), len(answers.primal)
    lp.entries, lp.values, lp.states = at(batch.entries, 0), at(batch.values, 0), at(batch.states, 0)
    lp.values_of, lp.state_of, lp.order = at(batch.values_of, 0), at(batch.state_of, 0), at(batch.order, 0)
    lp.intercept, lp.slope, lp.group = at(intercept, 0), at(slope, 0), at(group, 0)
    lp.cut_count, lp.cut_capacity, lp.heights = cut_count, slope.shape[1], at(scratch, plan[len(plan) - 1] + LANES)
    lp.given_status, lp.given_cuts, lp.given_cut_count = at(basis.status, 0), at(basis.cuts, 0), len(basis.cuts)
    lp.final_status, lp.final_cuts, lp.probes = at(status, 0), at(tight, 0), at(PROBES, 0)
    lp.answer_status, lp.answer_value, lp.answer_cost = at(answers.status, 0), at(answers.value, 0), at(answers.cost, 0)
    lp.answer_state, lp.answer_slope = at(answers.state_out, 0), at(answers.slope, 0)
    lp.answer_primal, lp.answer_dual = at(answers.primal, 0), at(answers.dual, 0)
    lp.answer_cuts, lp.answer_weights = at(answers.cuts, 0), at(answers.cut_weights, 0)
    return trickle(lp), lp.final_cut_count, lp.pivots


def _signature() -> tuple[Any, ...]:
    """The one set of types that is compiled. Plain tuples, as Numba takes microseconds to recognise a named one."""

    def given(kind: Any, dimensions: int = 1) -> Any:
        return Array(kind, dimensions, "C", readonly=True)

    vector, table = float64[::1], float64[:, ::1]
    return (
        Tuple([given(int64), given(int32), given(float64)]),  # Form
        Tuple([given(int64), given(float64, 2), given(float64, 2)] + [given(int64)] * 3),  # Batch
        Tuple([given(float64), given(float64, 2), given(int32), int64]),  # CutPool
        Tuple([given(int8), given(int32)]),  # Basis
        Tuple([int8[::1], vector, vector, table, table, table, table, int32[:, ::1], table]),  # Answers
        int64,
        Tuple([vector, int8[::1], int32[::1]]),
    )


solve_batch = entry_point(_solve_batch, _signature())
