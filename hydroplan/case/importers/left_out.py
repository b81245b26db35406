"""What an import could not carry over. It stays with the case as a sheet, so that a converted workbook tells of it."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hydroplan.case.case import Case
from hydroplan.case.files.grid import Grid
from hydroplan.case.names import fold, label
from hydroplan.notes import Note

TITLE = "Not carried over"
# Most items are approximations, and so notes. A rule that is dropped, or a risk that is hidden, is a warning.
GRAVE = ("not read", "no readable", "understates")


class LeftOut(NamedTuple):
    file: str
    name: str
    what: str


def with_left_out(case: Case, items: Sequence[LeftOut]) -> Case:
    if items:
        cells = np.array([LeftOut._fields, *items], dtype=object)
        grid = Grid(TITLE, cells, np.arange(len(cells)) + 1, np.arange(cells.shape[1]) + 1)
        case._source = replace(case._source, own_sheets=(*case._source.own_sheets, grid))
    return case


def is_left_out(grid: Grid) -> bool:
    return fold(grid.title) == fold(TITLE) and tuple(map(label, grid.cells[:1].ravel())) == LeftOut._fields


def left_out_warnings(own_sheets: Iterable[Grid]) -> list[str]:
    rows = (map(label, row) for grid in own_sheets if is_left_out(grid) for row in grid.cells[1:])
    texts = (f"{TITLE} from {file}, {name}: {what}" for file, name, what in rows)
    return [text if any(words in text for words in GRAVE) else Note(text) for text in texts]
