"""Finding the sheets, rows and names that a study speaks of."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from hydroplan.arrays import Bools
from hydroplan.case import Case
from hydroplan.case.names import fold, label, quoted, suggestion
from hydroplan.case.schema.columns import Sheet
from hydroplan.errors import InputError


def table_of(case: Case, sheet: Sheet) -> pd.DataFrame:
    """With the names of its rows as an ordinary column; empty if the case lacks the sheet."""
    table = case.tables.get(sheet.name, pd.DataFrame())
    return table.reset_index(drop=table.index.name is None)


def with_table(case: Case, sheet: Sheet, table: pd.DataFrame) -> None:
    case.tables[sheet.name] = table.set_index(sheet.index) if sheet.index else table


def among(written: str, names: Iterable[str], kind: str) -> str:
    """The name as the case spells it."""
    known = {fold(name): name for name in names if name}
    if fold(written) not in known:
        raise InputError(f"{quoted(written)} is no {kind}. {suggestion(written, known.values())}".strip())
    return known[fold(written)]


def matching(cells: Iterable[object], wanted: Iterable[str], kind: str) -> Bools:
    """Which cells hold one of the wanted labels, each of which must occur."""
    labels = [label(cell) for cell in cells]
    found = {fold(among(name, dict.fromkeys(labels), kind)) for name in wanted}
    return np.array([fold(name) in found for name in labels], dtype=bool)
