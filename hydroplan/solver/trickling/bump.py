"""Gaussian elimination of what singletons leave of the basis. It may have columns to spare, or too few.

Entries are kept in linked lists, by column and by row. In the end a key's `column_head` lists its column of L, with the
pivot, and its `upper_head` its column of U.
"""

from hydroplan.solver.batch import BASIC
from hydroplan.solver.trickling.native import inlined, routine
from hydroplan.solver.trickling.workspace import NONE, SMALLEST_PIVOT, Work

STABLE_SHARE = 0.1  # of the largest entry in a pivot's column
GOOD_PIVOT = 1e-3  # smaller ones are taken only when there are no others, and so on down by this factor


@inlined
def add_entry(lp: Work, row: int, variable: int, value: float) -> None:
    entry = lp.entries_used
    lp.entries_used = entry + 1
    lp.entry_row[entry], lp.entry_column[entry], lp.entry_value[entry] = row, variable, value
    lp.next_in_column[entry], lp.next_in_row[entry] = lp.column_head[variable], lp.row_head[row]
    lp.column_head[variable] = lp.row_head[row] = entry
    lp.column_count[variable] += 1
    lp.row_count[row] += 1


@inlined
def place_pivot(lp: Work, step: int, node: int, row: int, variable: int, pivot: float) -> None:
    """`step` is the pivot's node in L, and `node` its node in U."""
    lp.node_of[row], lp.row_of[step], lp.key[step], lp.scale[step] = step, row, lp.nobody, 0.0
    lp.position[variable], lp.row_of[node], lp.key[node], lp.scale[node] = node, lp.rows, variable, 1.0 / pivot


@routine
def best_pivot(lp: Work, variable: int, smallest: float) -> int:
    """The column's stable entry with the shortest row, or NONE."""
    largest, entry = 0.0, lp.column_head[variable]
    while entry != NONE:
        largest, entry = max(largest, abs(lp.entry_value[entry])), lp.next_in_column[entry]
    best, shortest, entry = NONE, lp.variables, lp.column_head[variable]
    while entry != NONE:
        size, count = abs(lp.entry_value[entry]), lp.row_count[lp.entry_row[entry]]
        if count < shortest and size >= smallest and (size >= STABLE_SHARE * largest or count == 1):
            best, shortest = entry, count
        entry = lp.next_in_column[entry]
    return best


@routine
def eliminate(lp: Work, pivot: int) -> None:
    """Subtract multiples of the pivot's row from the other rows of its column."""
    pivot_row, first = lp.entry_row[pivot], lp.column_head[lp.entry_column[pivot]]
    entry = first
    while entry != NONE:
        lp.multiplier[lp.entry_row[entry]] = lp.entry_value[entry] / lp.entry_value[pivot]
        lp.row_count[lp.entry_row[entry]] -= 1
        entry = lp.next_in_column[entry]

    upper = lp.row_head[pivot_row]
    while upper != NONE:
        variable, value = lp.entry_column[upper], lp.entry_value[upper]
        if lp.position[variable] == NONE:
            before, entry = NONE, lp.column_head[variable]
            while entry != NONE:
                lp.seen[lp.entry_row[entry]] = upper
                if entry != upper:
                    lp.entry_value[entry] -= lp.multiplier[lp.entry_row[entry]] * value
                    before = entry
                elif before == NONE:
                    lp.column_head[variable] = lp.next_in_column[entry]
                else:
                    lp.next_in_column[before] = lp.next_in_column[entry]
                entry = lp.next_in_column[entry]
            lp.next_in_column[upper], lp.upper_head[variable] = lp.upper_head[variable], upper
            lp.column_count[variable] -= 1
            entry = first
            while entry != NONE:
                row = lp.entry_row[entry]
                if lp.seen[row] != upper:
                    add_entry(lp, row, variable, -lp.multiplier[row] * value)
                entry = lp.next_in_column[entry]
        upper = lp.next_in_row[upper]

    entry = first
    while entry != NONE:
        lp.multiplier[lp.entry_row[entry]], entry = 0.0, lp.next_in_column[entry]


@routine
def eliminate_bump(lp: Work, first: int, end: int) -> bool:
    """Sweep the columns again and again, taking pivots that fill in at most a limit, which rises when few are left.

    A row that finds no pivot gets its slack, which mends a singular basis. False if the entries outgrow their room.
    """
    waiting, count, lp.entries_used = lp.candidate, 0, 0
    for row in range(lp.rows):
        lp.row_head[row], lp.seen[row], lp.row_count[row], lp.multiplier[row] = NONE, NONE, 0, 0.0
    for b in range(lp.basic_count):
        variable = lp.basics[b]
        if lp.column_count[variable] > 0:
            lp.column_head[variable], lp.upper_head[variable], lp.column_count[variable] = NONE, NONE, 0
            for k in range(lp.column_start[variable], lp.column_start[variable + 1]):
                if lp.node_of[lp.row_at[k]] == NONE and lp.column_value[k] != 0.0:
                    add_entry(lp, lp.row_at[k], variable, lp.column_value[k])
            waiting[count] = variable
            count += 1

    step, middle, most_fill, smallest = first, (first + end) // 2, 0, GOOD_PIVOT
    while step < middle and smallest > SMALLEST_PIVOT / 2:
        kept, step_before, any_stable = 0, step, False
        for k in range(count):
            variable = waiting[k]
            pivot = best_pivot(lp, variable, smallest)
            if pivot != NONE:
                any_stable, row = True, lp.entry_row[pivot]
                fill = (lp.row_count[row] - 1) * (lp.column_count[variable] - 1)
                if fill <= most_fill:
                    if lp.entries_used + fill > lp.entry_room:
                        return False
                    place_pivot(lp, step, first + end - 1 - step, row, variable, lp.entry_value[pivot])
                    eliminate(lp, pivot)
                    step += 1
                    continue
            waiting[kept] = variable
            kept += lp.column_count[variable] > 0
        if not any_stable:
            smallest *= GOOD_PIVOT
        elif 8 * (step - step_before) < count:
            most_fill = min(2 * most_fill + 1, lp.entry_room + lp.rows * lp.variables)
        count = kept

    for row in range(lp.rows if step < middle else 0):
        if lp.node_of[row] == NONE:
            slack = lp.columns + row
            lp.column_head[slack], lp.upper_head[slack], lp.status[slack], lp.side[slack] = NONE, NONE, BASIC, 0.0
            place_pivot(lp, step, first + end - 1 - step, row, slack, -1.0)
            step, lp.mended = step + 1, 1
    return True
