"""Whether a method fits in this machine, judged before anything is built; and the method that `auto` picks."""

import math

import numpy as np
import psutil

from hydroplan.errors import InputError
from hydroplan.program.graph import Program

# Peak memory of HiGHS and of stacking, rounded up from runs of large cases.
BYTES_PER_LINE, BYTES_PER_COEFFICIENT = 700, 150
TREE_COPIES = 6  # of the visits' values and duals that nested Benders holds at a time
BYTES_PER_HANDED_STATE = 200
MEMORY_SHARE = 0.8

# Where `auto` changes method. docs/performance.md has the measurements.
EXTENSIVE_BEATS_BENDERS_COLUMNS, EXTENSIVE_BEATS_NESTED_COLUMNS = 25_000, 50_000
INTEGER_EXTENSIVE_COLUMNS = 500_000
MOST_LISTED_OUTCOMES = 2000  # of one node, for SDDP to solve them all at every trial
SELDOM_PERIODS, MOST_SUBTREE_COLUMNS = 5, 100_000  # nested is slow over periods that do not branch
MOST_NESTED_VISITS = 100_000
MOST_NESTED_COLUMNS = 50_000_000
LEAST_PERIODS, LONG_COLUMNS, LONG_PERIOD_COLUMNS, COLUMNS_PER_STATE = 6, 40_000, 500, 400
# Even one period is best solved apart from a handful of capacities, each of which stands in a row of every hour.
FEW_STATES, VERY_LONG_PERIOD_COLUMNS = 12, 10_000
MOST_HANDED_STATES = 2_000_000  # every state of the master, to each of its subproblems


def choose(program: Program) -> tuple[str, str]:
    """A method and the reason. It depends on the program alone, so that every machine gives the same numbers."""
    if program.cycle:
        return "sddp", "its horizon is infinite"
    paths, visits = program.path_count, sum(program.visit_counts)
    rows, columns, _ = program.extensive_size()
    if has_long_periods(program):
        if visits == 2:
            return "benders", "few investments tie together the blocks of its one long period"
        return "benders", f"its {amount(visits - 1)} long periods share few states, so each is best solved alone"
    if paths == 1:
        return "deterministic", "nothing in it is uncertain"
    size = f"{amount(rows)} rows and {amount(columns)} columns"
    branchings = len({sum(program.visit_counts[node] for node in level) for level in program.levels}) - 1
    if columns <= (EXTENSIVE_BEATS_BENDERS_COLUMNS if branchings == 1 else EXTENSIVE_BEATS_NESTED_COLUMNS):
        return "extensive", f"its {amount(paths)} paths fit in one small problem of {size}"
    late_integers = any(
        program.nodes[n].stage.integer.any() for level in program.levels[program.first_branching :] for n in level
    )
    if late_integers and columns <= INTEGER_EXTENSIVE_COLUMNS:
        return "extensive", f"only one whole problem ({size}) is exact with integers after a branching"
    if (visits <= MOST_NESTED_VISITS and columns <= MOST_NESTED_COLUMNS) or program.risk.regret:
        if branchings == 1:
            return "benders", f"its {amount(paths)} paths all part at one point, and one problem would have {size}"
        subtrees = sum(program.visit_counts[node] for node in program.levels[program.first_branching])
        if len(program.levels) > SELDOM_PERIODS * branchings and columns <= MOST_SUBTREE_COLUMNS * subtrees:
            return "benders", f"its {amount(paths)} long paths seldom branch, and one problem would have {size}"
        return "nested", f"its {amount(paths)} paths can all be visited, but one problem would have {size}"
    from hydroplan.methods.sampling.parts import first_linked_depth

    outcomes = max(node.outcome_count for node in program.nodes)
    if outcomes > MOST_LISTED_OUTCOMES and program.risk.neutral and first_linked_depth(program) is None:
        return "sampling", f"a stage has {amount(outcomes)} outcomes, too many to list, and none hangs on another"
    return "sddp", f"its {amount(paths)} paths are too many to visit"


def has_long_periods(program: Program) -> bool:
    """Whether it is a long run of large periods, tied by few states and seldom branching, as a year of hours is."""
    visits, paths = sum(program.visit_counts) - 1, program.path_count
    if program.cycle or (paths > 1 and not program.risk.neutral):
        return False
    root = program.nodes[0].stage
    if not root.cost[root.state_out].any():  # with nothing to build, storage alone hardly slows one LP
        return False
    columns, states = program.extensive_size()[1], 0
    for count, node in zip(program.visit_counts, program.nodes, strict=True):
        states += count * int(node.stage.own[node.stage.state_out].sum())
    if any(np.delete(node.stage.integer, node.stage.state_out).any() for node in program.nodes[1:]):
        return False
    if visits < LEAST_PERIODS * paths:
        return 0 < states <= FEW_STATES and columns >= VERY_LONG_PERIOD_COLUMNS * visits
    is_large = columns >= max(LONG_COLUMNS, LONG_PERIOD_COLUMNS * visits, COLUMNS_PER_STATE * states)
    return is_large and 0 < states * visits <= MOST_HANDED_STATES


def refuse_large_extensive(program: Program) -> None:
    rows, columns, coefficients = program.extensive_size()
    needed = (rows + columns) * BYTES_PER_LINE + coefficients * BYTES_PER_COEFFICIENT
    _refuse(program, needed, f"The extensive form would have {amount(rows)} rows and {amount(columns)} columns")


def refuse_large_tree(program: Program, method: str) -> None:
    rows, columns, _ = program.extensive_size()
    visits = sum(program.visit_counts)
    needed = 8 * TREE_COPIES * (rows + columns + 10 * visits)
    _refuse(program, needed, f"--method {method} would visit {amount(visits)} nodes of the tree in every pass")


def refuse_large_master(program: Program) -> None:
    """On one path, a two-stage master holds the states of all periods, and each period's subproblem takes them all."""
    if program.path_count == 1:
        states = sum(len(program.nodes[level[0]].stage.state_out) for level in program.levels)
        needed = BYTES_PER_HANDED_STATE * states * len(program.levels)
        _refuse(program, needed, f"A master would hand {amount(states)} states to each period", "nested")


def _refuse(program: Program, needed_bytes: int, size: str, method: str | None = None) -> None:
    memory = psutil.virtual_memory().total
    if needed_bytes > MEMORY_SHARE * memory:
        method = method or choose(program)[0]
        remedy = "Use fewer scenarios, or another risk measure with --method sddp." if program.risk.regret else ""
        remedy = remedy or f"Use --method {method if method in ('benders', 'nested', 'sampling') else 'sddp'}."
        raise InputError(
            f"{size}, for {amount(program.path_count)} paths. That needs about {amount(needed_bytes >> 30)} GiB, "
            f"and this machine has {memory >> 30}. {remedy}"
        )


def amount(count: int) -> str:
    """
    >>> amount(6724), amount(82**200)
    ('6,724', '5.8e382')
    """
    if count < 10**12:
        return f"{count:,}"
    exponent = math.floor(math.log10(count))
    return f"{count / 10**exponent:.1f}e{exponent}"
