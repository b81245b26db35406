"""Cut one whole linear program into stages. Whatever a later stage needs from an earlier one becomes a state."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hydroplan.arrays import Floats, Ints
from hydroplan.program.stage import Stage


@dataclass(frozen=True, eq=False)
class Split:
    """The stages, and where each entry of the whole program's data went."""

    stages: tuple[Stage, ...]
    stage_of_entry: Ints
    entry_in_stage: Ints


def split(whole: Stage, column_stage: Ints, row_stage: Ints, stage_count: int) -> Split:
    """A row goes to `row_stage`, or to the latest stage of its columns if that is later. The offset goes to stage 0."""
    column_of, row_of = whole.coefficient_columns, whole.matrix.indices
    row_stage = row_stage.copy()
    np.maximum.at(row_stage, row_of, column_stage[column_of])
    last_needed = column_stage.copy()
    np.maximum.at(last_needed, column_of, row_stage[row_of])

    at = whole.layout
    stage_of_entry, entry_in_stage = np.zeros((2, len(whole.data)), dtype=np.int64)
    local_column, local_row = np.empty(whole.columns, dtype=int), np.empty(whole.rows, dtype=int)
    members = (_members(of, stage_count) for of in (column_stage, row_stage, row_stage[row_of]))
    stages, outgoing = [], np.empty(0, dtype=int)
    for depth, (own, rows, coefficients) in enumerate(zip(*members, strict=True)):
        incoming, columns = outgoing, np.concatenate([own, outgoing])
        outgoing = np.sort(columns[last_needed[columns] > depth])
        local_column[columns], local_row[rows] = np.arange(len(columns)), np.arange(len(rows))
        coefficients = coefficients[np.argsort(local_column[column_of[coefficients]], kind="stable")]
        starts = np.searchsorted(local_column[column_of[coefficients]], np.arange(len(columns) + 1))
        stage = Stage(
            sparse.csc_array(
                (whole.matrix.data[coefficients], local_row[row_of[coefficients]], starts), (len(rows), len(columns))
            ),
            cost=_extended(whole.cost[own], 0.0, len(incoming)),
            lower=_extended(whole.lower[own], -np.inf, len(incoming)),
            upper=_extended(whole.upper[own], np.inf, len(incoming)),
            row_lower=whole.row_lower[rows],
            row_upper=whole.row_upper[rows],
            offset=whole.offset if depth == 0 else 0.0,
            integer=np.pad(whole.integer[own], (0, len(incoming))),
            state_in=local_column[incoming],
            state_out=local_column[outgoing],
            column_labels=whole.column_labels[columns],
            row_labels=whole.row_labels[rows],
        )
        moved = (own, own, rows, own, rows, coefficients, np.arange(int(depth == 0)))
        for source, target, positions in zip(at, stage.layout, moved, strict=True):
            stage_of_entry[source.start + positions] = depth
            entry_in_stage[source.start + positions] = target.start + np.arange(len(positions))
        stages.append(stage)
    return Split(tuple(stages), stage_of_entry, entry_in_stage)


def _members(stage_of: Ints, stage_count: int) -> list[Ints]:
    order = np.argsort(stage_of, kind="stable")
    return np.split(order, np.searchsorted(stage_of[order], np.arange(1, stage_count)))


def _extended(values: Floats, filler: float, count: int) -> Floats:
    return np.concatenate([values, np.full(count, filler)])
