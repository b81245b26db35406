"""Solves with the whole basis, keys and extras, and how it changes.

Cuts are dense in the states, and would fill the factor. So they are met by the extras alone, through the inverse of
their Schur complement, and the keys make up for what the extras do to the stage's rows.
"""

from hydroplan.solver.batch import AT_LOWER, BASIC
from hydroplan.solver.trickling.cut_rows import drop_slack_cuts
from hydroplan.solver.trickling.factor import factorise
from hydroplan.solver.trickling.lanes import LANES, at, load, store
from hydroplan.solver.trickling.native import inlined, routine
from hydroplan.solver.trickling.pricing import suspect
from hydroplan.solver.trickling.solves import (
    add_at,
    found_at,
    pack,
    pack_duals,
    pack_keys,
    put_column,
    put_cost,
    replace_key,
    solve_backward,
    solve_forward,
)
from hydroplan.solver.trickling.workspace import NOISE, NONE, SMALLEST_PIVOT, Work, add_multiple, clear, dot

# The entering variable takes the leaving key's place, which spares a solve, unless an extra fits this much better.
BETTER_KEY = 10.0


@routine
def push(lp: Work, variable: int, amount: float) -> None:
    """Add a multiple of a variable's whole column to the right side of the next `solve_column`."""
    put_column(lp, variable, amount)
    if lp.link_of[variable] != NONE:
        lp.link_side[lp.link_of[variable]] += amount
    elif variable >= lp.first_cut:
        lp.cut_side[variable - lp.first_cut] -= amount


@inlined
def shift(lp: Work, variable: int, change: float) -> None:
    """After a nonbasic variable has moved. The basic ones follow at once in a tableau, or else at `rebalance`."""
    if lp.tabulated:
        for position in range(lp.basic_count):
            lp.x[lp.basics[position]] -= change * lp.tableau[position * lp.variables + variable]
    else:
        push(lp, variable, change)


@routine
def solve_extras(lp: Work) -> None:
    """The first half of `solve_column`. It leaves the keys' own answer in `found`, and the extras' in `extra_move`."""
    solve_forward(lp)
    pack(lp)
    for k in range(lp.found_count):
        link = lp.link_of[lp.key[lp.found[k]]]
        if link != NONE:
            lp.link_side[link] -= lp.found_value[k] * lp.scale[lp.found[k]]
    for slot in range(lp.tight):
        lp.cut_side[slot] += dot(at(lp.cut_row, slot * lp.link_width), lp.link_side, lp.links)
    for slot in range(lp.tight):
        lp.extra_move[slot] = dot(at(lp.inverse, slot * lp.cut_width), lp.cut_side, lp.tight)
    clear(lp.link_side, lp.links)
    clear(lp.cut_side, lp.tight)


@routine
def solve_column(lp: Work) -> int:
    """List in `moved` the mix of basic columns that equals what was pushed. Returns the list's length."""
    solve_extras(lp)
    count = 0
    for slot in range(lp.tight):
        if abs(lp.extra_move[slot]) > NOISE:
            lp.moved[count], lp.moved_by[count] = lp.extra[slot], lp.extra_move[slot]
            put_column(lp, lp.extra[slot], -lp.extra_move[slot])
            count += 1
    if lp.terms:
        solve_forward(lp)
        for k in range(lp.found_count):
            add_at(lp, lp.found[k], lp.found_value[k])
        return pack_keys(lp, count)
    for k in range(lp.found_count):
        lp.moved[count], lp.moved_by[count] = lp.key[lp.found[k]], lp.found_value[k] * lp.scale[lp.found[k]]
        count += lp.moved[count] != lp.nobody
    return count


@routine
def rebalance(lp: Work) -> None:
    """Move the basic variables so that they make up for what was pushed."""
    for k in range(solve_column(lp)):
        lp.x[lp.moved[k]] -= lp.moved_by[k]
        suspect(lp, lp.moved[k])


@inlined
def put_costs(lp: Work, count: int) -> None:
    for k in range(count):
        node = lp.position[lp.moved[k]]
        if node >= 0:
            put_cost(lp, node, lp.moved_by[k])
        else:
            lp.extra_cost[-2 - node] = lp.moved_by[k]


@routine
def solve_row(lp: Work, count: int) -> bool:
    """The duals for the costs that `moved` lists: the rows' in `found`, the cuts' in `cut_dual`.

    `link_dual` is the cuts' rows, mixed by their duals. `reach` is each extra's column, priced by the keys alone.
    Returns whether any cut has a dual.
    """
    clear(lp.extra_cost, lp.tight)
    clear(lp.cut_dual, lp.tight + 1)
    clear(lp.link_dual, lp.links)
    put_costs(lp, count)
    solve_backward(lp)
    coupled = False
    for slot in range(lp.tight):
        variable, reach = lp.extra[slot], 0.0
        for k in range(lp.column_start[variable], lp.column_start[variable + 1]):
            reach += lp.column_value[k] * lp.work[lp.node_of[lp.row_at[k]]]
        lp.reach[slot] = reach
        if abs(lp.extra_cost[slot] - reach) > NOISE:
            add_multiple(lp.cut_dual, lp.extra_cost[slot] - reach, at(lp.inverse, slot * lp.cut_width), lp.tight)
            coupled = True
    pack_duals(lp, not coupled)
    if not coupled:
        return False
    for slot in range(lp.tight):
        add_multiple(lp.link_dual, lp.cut_dual[slot], at(lp.cut_row, slot * lp.link_width), lp.links)
    put_costs(lp, count)
    for link in range(lp.states_out):
        node = lp.position[lp.linked[link]]
        if node >= 0:
            put_cost(lp, node, -lp.link_dual[link])
    solve_backward(lp)
    pack_duals(lp, True)
    return True


@inlined
def sweep_inverse(lp: Work, factor: float) -> None:
    """A pivot's rank-one update. `cut_dual` times the factor is the entering variable's row, and becomes it."""
    for first in range(0, lp.tight, LANES):
        store(lp.cut_dual, first, factor * load(lp.cut_dual, first))
    for slot in range(lp.tight):
        if lp.extra_move[slot] != 0.0:
            add_multiple(at(lp.inverse, slot * lp.cut_width), -lp.extra_move[slot], lp.cut_dual, lp.tight)


@inlined
def make_extra(lp: Work, slot: int, variable: int) -> None:
    lp.extra[slot], lp.position[variable] = variable, -2 - slot
    for first in range(0, lp.tight, LANES):
        store(lp.inverse, slot * lp.cut_width + first, load(lp.cut_dual, first))


@routine
def exchange(lp: Work, leaving: int, entering: int, signed_pivot: float) -> None:
    """Change the basis, after `solve_row` for the leaving variable and `solve_column` for the entering one."""
    sweep_inverse(lp, 1.0 / signed_pivot)
    node = lp.position[leaving]
    slot = -2 - node
    if node >= 0:
        slot, best = NONE, BETTER_KEY * abs(found_at(lp, node) * lp.scale[node])
        for other in range(lp.tight):
            if abs(lp.reach[other]) > best:
                slot, best = other, abs(lp.reach[other])
        if slot != NONE:
            put_column(lp, lp.extra[slot], 1.0)
            solve_forward(lp)
            pack(lp)
        replace_key(lp, node, entering if slot == NONE else lp.extra[slot])
    if slot != NONE:
        make_extra(lp, slot, entering)
    lp.position[leaving], lp.status[entering], lp.side[entering] = NONE, BASIC, 0.0
    if entering >= lp.first_cut:
        drop_slack_cuts(lp)


@routine
def invert(lp: Work) -> bool:
    """Factorise the basis that `status` and the tight cuts ask for, and pivot its extras into a basis of cuts' slacks.

    This mends a singular or miscounted basis on the way, and says so in `mended`: a variable with no pivot stays out,
    and a cut that no variable takes is dropped. False if there is no basis to be had.
    """
    lp.mended, lp.sketched, lp.tabulated, lp.pivots_at_inversion = 0, 0, 0, lp.pivots
    if not factorise(lp):
        return False
    for slot in range(lp.tight):
        clear(at(lp.inverse, slot * lp.cut_width), lp.tight)
        lp.inverse[slot * lp.cut_width + slot], lp.extra[slot] = -1.0, lp.first_cut + slot
    placed = 0
    for k in range(-lp.groups, lp.basic_count):  # future costs go first, as they must be basic
        variable = lp.basics[k] if k >= 0 else lp.nobody + k
        if k >= 0 and lp.position[variable] != NONE:
            continue
        push(lp, variable, 1.0)
        solve_extras(lp)
        slot, largest = NONE, SMALLEST_PIVOT
        for other in range(lp.tight):
            if lp.extra[other] >= lp.first_cut and abs(lp.extra_move[other]) > largest:
                slot, largest = other, abs(lp.extra_move[other])
        if slot == NONE:
            if k < 0:
                return False
            lp.status[variable], lp.mended = AT_LOWER, 1
            continue
        for first in range(0, lp.tight, LANES):
            store(lp.cut_dual, first, load(lp.inverse, slot * lp.cut_width + first))
        sweep_inverse(lp, 1.0 / lp.extra_move[slot])
        make_extra(lp, slot, variable)
        placed += 1
    if placed < lp.tight:
        lp.mended = 1
        drop_slack_cuts(lp)
    return True
