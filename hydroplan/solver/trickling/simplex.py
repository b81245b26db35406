"""The bounded simplex method: from any basis to a certified optimum."""

from hydroplan.solver.batch import AT_ZERO
from hydroplan.solver.trickling.basis import invert
from hydroplan.solver.trickling.certificate import certify
from hydroplan.solver.trickling.cut_rows import scan
from hydroplan.solver.trickling.native import routine
from hydroplan.solver.trickling.pivots import dual_pivot, most_profitable, primal_pivot
from hydroplan.solver.trickling.pricing import choose_leaving
from hydroplan.solver.trickling.refresh import correct_duals, correct_values, refresh
from hydroplan.solver.trickling.tableau import run_tableau, tabulate
from hydroplan.solver.trickling.workspace import NONE, Work

# What must be found again before pivoting, each including the one before.
NOTHING, VALUES, INVERSE = range(3)
# How a run of pivots ends
DONE, STUCK, HOPELESS = range(3)
ATTEMPTS = 6
NUDGE = 1e-8
PIVOTS_BETWEEN_INVERSIONS = 500
INVERSION_COST = 45  # for each edge, in what an eta's edge adds to one pivot
# Pivots under cuts that are out of date are wasted, so the pool is scanned on the way too. A large one, less often.
PIVOTS_BETWEEN_SCANS = 12


@routine
def break_ties(lp: Work) -> None:
    """Nudge zero reduced costs apart, as pivots among them gain nothing and can wander or cycle.

    The costs stay as they are, so the certificate sees through this and `tidy_up` undoes it.
    """
    for j in range(lp.first_cut + lp.tight):
        if abs(lp.reduced_cost[j]) < NUDGE and lp.status[j] != AT_ZERO:
            lp.reduced_cost[j] = lp.side[j] * NUDGE * (1.0 + (j * 7919 % 1009) / 1009)


@routine
def count_pivot(lp: Work) -> int:
    """Invert afresh once the etas have slowed the solves by as much as that costs, or have no more room."""
    lp.pivots += 1
    factor_edges, edges = lp.edge_start[lp.nodes], lp.edge_start[lp.nodes + lp.etas]
    lp.eta_work += edges - factor_edges + 4 * lp.etas
    repaid = lp.eta_work > INVERSION_COST * (factor_edges + lp.nodes + lp.tight * (lp.tight + lp.links) // 4 + 20)
    full = lp.etas >= lp.eta_room or edges + lp.nodes >= lp.edge_room
    if repaid or full or lp.pivots - lp.pivots_at_inversion > PIVOTS_BETWEEN_INVERSIONS:
        if not invert(lp):
            return HOPELESS
        if lp.mended:
            return STUCK
    return DONE


@routine
def run_dual(lp: Work, last_pivot: int) -> int:
    """Pivot until no bound and no cut of the pool is violated. A long stall has its ties broken."""
    scan_every = PIVOTS_BETWEEN_SCANS + lp.cut_count * lp.states_out // (2 * lp.variables)
    since_scan, lp.stalled = 1, 0
    while True:
        choice = choose_leaving(lp) if since_scan < scan_every else NONE
        if choice == NONE:
            if scan(lp) == NONE:
                return HOPELESS
            since_scan, choice = 0, choose_leaving(lp)
        if choice == NONE:
            return DONE
        if lp.pivots >= last_pivot:
            return HOPELESS
        ending = count_pivot(lp) if dual_pivot(lp, choice) else STUCK
        if ending != DONE:
            return ending
        since_scan += 1
        if lp.stalled > 20 + lp.rows // 50:
            lp.stalled = 0
            break_ties(lp)


@routine
def tidy_up(lp: Work) -> int:
    """Undo rounding, and the small changes of cost that the dual simplex made, by primal pivots that stay feasible."""
    correct_duals(lp)
    correct_values(lp)
    for _ in range(20 + lp.rows // 4):
        entering = most_profitable(lp)
        if entering == NONE:
            return DONE
        ending = count_pivot(lp) if primal_pivot(lp, entering) else STUCK
        if ending != DONE:
            return ending
    return STUCK


@routine
def optimise(lp: Work, stale: int, try_tableau: bool) -> bool:
    """Whether the LP in hand was solved and certified.

    The limit on pivots ends any cycling. Other trouble may be only rounding, so the values are corrected, or the basis
    is inverted afresh, before giving up. With `try_tableau`, all that comes only if the tableau fails.
    """
    if try_tableau:
        if not lp.tabulated:
            if stale == INVERSE and not invert(lp):
                return False
            refresh(lp)
            tabulate(lp)
        if run_tableau(lp) and certify(lp):
            return True
        stale = INVERSE
    last_pivot = lp.pivots + 100 + 10 * (lp.rows + lp.links)
    for attempt in range(ATTEMPTS):
        if stale == INVERSE and not invert(lp):
            return False
        if stale != NOTHING:
            refresh(lp)
        ending = run_dual(lp, last_pivot)
        if ending == DONE:
            if certify(lp):
                return True
            ending = STUCK if attempt == ATTEMPTS // 2 else tidy_up(lp)
        if ending == HOPELESS:
            return False
        stale = NOTHING if ending == DONE else INVERSE
    return False
