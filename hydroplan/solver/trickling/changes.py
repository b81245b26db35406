"""From one LP of a batch to the next: write in what differs, and mend as little as that calls for."""

from hydroplan.solver.batch import BASIC
from hydroplan.solver.trickling.basis import rebalance, shift
from hydroplan.solver.trickling.lanes import at
from hydroplan.solver.trickling.native import inlined, routine
from hydroplan.solver.trickling.pricing import suspect
from hydroplan.solver.trickling.refresh import settle
from hydroplan.solver.trickling.simplex import INVERSE, NOTHING, VALUES
from hydroplan.solver.trickling.solves import put
from hydroplan.solver.trickling.workspace import Work


@inlined
def note(lp: Work, count: int, variable: int) -> int:
    """Add a variable to the list of those that changed unless it is there, and return the list's length."""
    lp.flipped[count] = variable
    count += 1 - lp.changed[variable]
    lp.changed[variable] = 1
    return count


@routine
def change_to(lp: Work, index: int, previous: int) -> int:
    """Turn LP `previous` of the batch (-1 for the bare stage) into LP `index`. Returns what is stale."""
    first = previous < 0
    values = at(lp.values, lp.values_of[index] * lp.entry_count)
    old_values = values if first else at(lp.values, lp.values_of[previous] * lp.entry_count)
    stale, count = INVERSE if first else NOTHING, 0

    for k in range(lp.entry_count):
        value = values[k]
        if value == old_values[k] and not first:
            continue
        entry = lp.entries[k] - lp.columns  # in a Layout: costs, lower bounds, upper bounds, coefficients, offset
        if entry < 0:
            lp.cost[lp.entries[k]] = value
            stale = max(stale, VALUES)
            continue
        if entry < lp.bounded:
            variable = entry
            lp.lower[variable] = value
        elif entry < 2 * lp.bounded:
            variable = entry - lp.bounded
            lp.upper[variable] = value
        elif entry < 2 * lp.bounded + lp.coefficients:
            entry -= 2 * lp.bounded
            place, row, change = lp.place_of[entry], lp.row_at[entry], value - lp.column_value[entry]
            variable = lp.column_at[place]
            lp.column_value[entry] = lp.row_value[place] = value
            if first or lp.status[variable] == BASIC:
                stale = INVERSE
            else:  # as in an incoming state: this changes only the right side and one reduced cost
                put(lp, lp.node_of[row], change * lp.x[variable])
                lp.reduced_cost[variable] -= change * lp.reduced_cost[lp.columns + row]
        else:
            lp.offset[0] = value
            continue
        count = note(lp, count, variable)

    state = at(lp.states, lp.state_of[index] * lp.states_in)
    for k in range(lp.states_in):
        variable = lp.state_in[k]
        if lp.lower[variable] != state[k] or lp.upper[variable] != state[k]:
            lp.lower[variable] = lp.upper[variable] = state[k]
            count = note(lp, count, variable)

    for k in range(count):
        variable = lp.flipped[k]
        lp.changed[variable] = 0
        if stale != NOTHING:
            continue
        if lp.status[variable] == BASIC:
            suspect(lp, variable)
        else:
            shift(lp, variable, settle(lp, variable))
    if not first and not lp.tabulated:
        rebalance(lp)
    return stale
