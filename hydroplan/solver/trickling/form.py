"""A stage as the kernel sees it: minimise cost · x, with matrix x = 0 and lower ≤ x ≤ upper.

    variables   the stage's columns | its rows' slacks | a future cost per group | nobody | the tight cuts' slacks

A slack equals its row's activity and carries its bounds. Cuts are no part of the matrix. The last two ranges are padded
to whole SIMD registers, with variables fixed at zero.
"""

from typing import NamedTuple

import numpy as np

from hydroplan.arrays import Floats, Ints
from hydroplan.program.stage import Stage
from hydroplan.solver.trickling.lanes import LANES
from hydroplan.solver.trickling.record import padded
from hydroplan.solver.trickling.workspace import NONE, RECORD, WORD

MOST_ETAS = 400
# Room for the factor: this multiple of the matrix, and besides enough for a small basis to fill in wholly.
MOST_FILL, DENSE_ROWS = 4, 200
LARGEST_TABLEAU = 8000  # numbers
# A scan of the pool finds a cut for each bucket, and the watch list has room for more that were tight or found before.
MOST_BUCKETS, MOST_WATCHED = 4, 32


class Form(NamedTuple):
    """The fields of a `Work` that belong to the stage."""

    plan: Ints
    indices: Ints
    data: Floats

    @classmethod
    def of(cls, stage: Stage, groups: int) -> "Form":
        sizes, matrix = _sizes(stage, int(groups)), stage.matrix
        rows, bounded, variables = stage.rows, sizes["bounded"], sizes["variables"]
        slacks, futures = np.arange(stage.columns, bounded), bounded + np.arange(groups)
        row, column = np.append(matrix.indices, np.arange(rows)), np.append(stage.coefficient_columns, slacks)
        value, by_row = np.append(matrix.data, -np.ones(rows)), np.argsort(row, kind="stable")
        place_of = np.empty(len(row), dtype=np.int32)
        place_of[by_row] = np.arange(len(row))

        cost, lower, upper = np.zeros((3, variables))
        cost[: stage.columns], cost[futures] = stage.cost, 1.0
        lower[:bounded], upper[:bounded] = (
            np.append(stage.lower, stage.row_lower),
            np.append(stage.upper, stage.row_upper),
        )
        lower[bounded : sizes["nobody"] + 1], upper[bounded : sizes["nobody"] + 1] = -np.inf, np.inf
        linked, link_of = np.append(stage.state_out, futures), np.full(variables, NONE)
        link_of[linked] = np.arange(len(linked))
        # With storage as its key, a change at a reservoir stops there, so solves stay sparse.
        key_order = np.concatenate([slacks, stage.state_out, np.flatnonzero(link_of[: stage.columns] == NONE)])
        vectors = {
            "column_start": np.append(0, np.bincount(column, minlength=variables).cumsum()),
            "row_at": row,
            "row_start": np.append(0, np.bincount(row, minlength=rows + 1).cumsum()),  # one more row, which is empty
            "column_at": column[by_row],
            "place_of": place_of[: len(matrix.data)],
            "state_in": stage.state_in,
            "linked": linked,
            "link_of": link_of,
            "key_order": key_order,
            "cost": cost,
            "lower": lower,
            "upper": upper,
            "column_value": value,
            "row_value": value[by_row],
            "offset": [stage.offset],
        }
        return cls(*RECORD.form(sizes, vectors))

    @property
    def scratch_size(self) -> int:
        """The floats that a call needs, besides one for each cut of the pool."""
        return int(self.plan[-1]) + 2 * LANES


def _sizes(stage: Stage, groups: int) -> dict[str, int]:
    rows, states, bounded = stage.rows, len(stage.state_out), stage.columns + stage.rows
    first_cut, cut_width = padded(bounded + groups + 1), padded(states + groups + 2)
    variables, nonzeros = first_cut + cut_width, len(stage.matrix.data) + rows
    node_room = (2 * rows // WORD + 1) * WORD
    entry_room = MOST_FILL * nonzeros + min(rows, DENSE_ROWS) * min(bounded, 2 * DENSE_ROWS)
    tableau_rows = rows + states + groups + 1
    buckets = groups + 1 if groups > 1 else 1 << min(max(states // 4, 1), MOST_BUCKETS).bit_length() - 1
    return {
        "columns": stage.columns,
        "rows": rows,
        "groups": groups,
        "states_in": len(stage.state_in),
        "states_out": states,
        "coefficients": len(stage.matrix.data),
        "bounded": bounded,
        "nobody": bounded + groups,
        "first_cut": first_cut,
        "variables": variables,
        "links": states + groups,
        "link_width": padded(states + groups),
        "cut_width": cut_width,
        "entry_room": entry_room,
        "edge_room": entry_room + 4 * nonzeros + 2 * node_room,
        "eta_room": MOST_ETAS,
        "watch_room": buckets + 1 + min(states // 5, MOST_WATCHED),
        "buckets": buckets,
        "tableau_rows": tableau_rows if tableau_rows * variables <= LARGEST_TABLEAU else 0,
        "block_room": variables // LANES + WORD,
        "list_room": variables + node_room + 2 * LANES,
        "node_room": node_room,
        "word_room": node_room // WORD,
        "start_room": node_room + MOST_ETAS + 2,
    }
