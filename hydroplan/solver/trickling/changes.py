"""From one LP of a batch to the next: write in what differs, and mend as little as that calls for."""

from hydroplan.solver.batch import BASIC, Batch
from hydroplan.solver.trickling.form import Form
from hydroplan.solver.trickling.inverse import rebalance
from hydroplan.solver.trickling.native import Vector, at, inlined
from hydroplan.solver.trickling.simplex import settle
from hydroplan.solver.trickling.workspace import Work, slack_of

# What must be found again before pivoting, each including the one before.
NOTHING, VALUES, INVERSE = range(3)


@inlined
def change_coefficient(lp: Work, place: int, value: float) -> int:
    """In a nonbasic column, such as an incoming state, this changes only the right side and one reduced cost."""
    variable, row, change = lp.column_at[place], lp.row_at[place], value - lp.coefficient[place]
    lp.coefficient[place] = value
    lp.imbalance[row] += change * lp.x[variable]
    lp.reduced_cost[variable] -= change * lp.reduced_cost[slack_of(lp, row)]
    return variable


@inlined
def change_to(lp: Work, form: Form, batch: Batch, index: int, previous: int) -> int:
    """Turn LP `previous` of the batch (-1 for the bare stage) into LP `index`. Returns what is stale."""
    count, bounded = len(batch.entries), lp.stage_columns + lp.stage_rows
    entries, place_of, state_in = at(batch.entries, 0), at(form.place_of, 0), at(form.state_in, 0)
    values = at(batch.values, batch.values_of[index] * count)
    old_values = at(batch.values, batch.values_of[previous] * count)
    stale = INVERSE if previous < 0 else NOTHING
    touched, is_touched, touched_count = lp.keys, lp.marked, 0

    for k in range(count):
        if previous >= 0 and values[k] == old_values[k]:
            continue
        entry = entries[k] - lp.stage_columns  # in a Layout: costs, lower bounds, upper bounds, coefficients, offset
        if entry < 0:
            lp.cost[entries[k]] = values[k]
            stale = max(stale, VALUES)
            continue
        if entry < bounded:
            variable = entry
            lp.lower[variable] = values[k]
        elif entry < 2 * bounded:
            variable = entry - bounded
            lp.upper[variable] = values[k]
        elif entry < 2 * bounded + len(form.place_of):
            variable = change_coefficient(lp, place_of[entry - 2 * bounded], values[k])
            if lp.status[variable] == BASIC:
                stale = INVERSE
        else:
            lp.offset[0] = values[k]
            continue
        touched_count = note(touched, is_touched, touched_count, variable)

    state = at(batch.states, batch.state_of[index] * len(form.state_in))
    for k in range(len(form.state_in)):
        variable = state_in[k]
        if lp.lower[variable] != state[k] or lp.upper[variable] != state[k]:
            lp.lower[variable] = lp.upper[variable] = state[k]
            touched_count = note(touched, is_touched, touched_count, variable)

    for k in range(touched_count):
        variable = touched[k]
        is_touched[variable] = 0
        if stale == NOTHING and lp.status[variable] != BASIC:
            settle(lp, variable)
    if stale == NOTHING:
        rebalance(lp)
    return stale


@inlined
def note(listed: Vector, is_listed: Vector, count: int, variable: int) -> int:
    """Add a variable to a list unless it is there, and return the list's length."""
    if is_listed[variable]:
        return count
    listed[count], is_listed[variable] = variable, 1
    return count + 1
