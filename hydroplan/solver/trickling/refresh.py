"""Finding a basis's duals and values again, from their residuals, and making it dual feasible."""

import numpy as np

from hydroplan.solver.batch import AT_LOWER, AT_UPPER, AT_ZERO, BASIC
from hydroplan.solver.trickling.basis import rebalance
from hydroplan.solver.trickling.certificate import NO_COST, find_imbalances, find_reduced_costs
from hydroplan.solver.trickling.native import inlined, routine
from hydroplan.solver.trickling.pricing import clear_suspects, suspect
from hydroplan.solver.trickling.ratio_test import find_pivot_row, take_dual_step
from hydroplan.solver.trickling.solves import put
from hydroplan.solver.trickling.workspace import NONE, Work

# A variable whose reduced cost pushes it towards a missing bound waits this far out, until a pivot takes it in. So any
# basis is dual feasible. One that is still out there at the end fails the certificate.
FAR = 1e6
# Under a slighter push it stays where it is, and primal pivots see to it in the end.
SLIGHT_PUSH = 1e-5


@inlined
def settle(lp: Work, variable: int) -> float:
    """Give a nonbasic variable the status and value that its reduced cost calls for. Returns how far it moved."""
    lower, upper, reduced_cost = lp.lower[variable], lp.upper[variable], lp.reduced_cost[variable]
    if lower == upper:
        status, side, value = AT_LOWER, 0.0, lower
    elif reduced_cost > (NO_COST if lower > -np.inf else SLIGHT_PUSH):
        status, side, value = AT_LOWER, 1.0, lower if lower > -np.inf else min(upper, 0.0) - FAR
    elif reduced_cost < -(NO_COST if upper < np.inf else SLIGHT_PUSH):
        status, side, value = AT_UPPER, -1.0, upper if upper < np.inf else max(lower, 0.0) + FAR
    elif upper < np.inf and (lp.status[variable] == AT_UPPER or lower == -np.inf):
        status, side, value = AT_UPPER, -1.0, upper
    elif lower > -np.inf:
        status, side, value = AT_LOWER, 1.0, lower
    else:
        status, side, value, lp.any_free = AT_ZERO, 1.0, 0.0, 1
    change = value - lp.x[variable]
    lp.status[variable], lp.side[variable], lp.x[variable] = status, side, value
    return change


@inlined
def basic_variable(lp: Work, number: int) -> int:
    """The keys, node by node, and then the extras."""
    return lp.key[number] if number < lp.nodes else lp.extra[number - lp.nodes]


@routine
def correct_duals(lp: Work) -> None:
    for _ in range(2):
        find_reduced_costs(lp)
        count = 0
        for number in range(lp.nodes + lp.tight):
            variable = basic_variable(lp, number)
            lp.moved[count], lp.moved_by[count] = variable, lp.reduced_cost[variable]
            count += abs(lp.reduced_cost[variable]) > NO_COST / 10
        if not count:
            break
        find_pivot_row(lp, count, NONE)
        take_dual_step(lp, 1.0)


@routine
def correct_values(lp: Work) -> None:
    find_imbalances(lp)
    for row in range(lp.rows):
        put(lp, lp.node_of[row], lp.found_value[row])
    for slot in range(lp.tight):
        lp.cut_side[slot] = lp.extra_move[slot]
    rebalance(lp)
    clear_suspects(lp)
    for number in range(lp.nodes + lp.tight):
        suspect(lp, basic_variable(lp, number))


@routine
def refresh(lp: Work) -> None:
    correct_duals(lp)
    lp.any_free = 0
    for k in range(lp.bounded + lp.tight):
        variable = k if k < lp.bounded else lp.first_cut + k - lp.bounded
        if lp.status[variable] != BASIC:
            settle(lp, variable)
    correct_values(lp)
