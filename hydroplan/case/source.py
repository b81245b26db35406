"""What a case remembers of its file, so that messages name cells and writing it back loses nothing."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from hydroplan.case.files.grid import Grid
from hydroplan.case.places import Origin
from hydroplan.case.schema import SETTINGS_SHEET
from hydroplan.case.tables.table import Table


@dataclass(frozen=True, eq=False)
class Source:
    """What a case's file held beside its tables and settings."""

    folder: Path | None = None
    origins: Mapping[str, Origin] = field(default_factory=dict)
    own_sheets: tuple[Grid, ...] = ()  # the planner's, kept to be written back
    loose_notes: Mapping[str, list[dict[str, object]]] = field(default_factory=dict)  # rows with nothing but a note
    setting_notes: Mapping[str, Mapping[str, object]] = field(default_factory=dict)  # by header, then setting
    errors: tuple[str, ...] = ()  # those that the tables cannot show
    warnings: tuple[str, ...] = ()
    has_formulas: bool = False


def settings_table(settings: Mapping[str, object], origin: Origin | None) -> Table:
    columns = {"setting": list[object](settings), "value": list(settings.values())}
    given = {header: np.fromiter(cells, dtype=object, count=len(settings)) for header, cells in columns.items()}
    return Table(SETTINGS_SHEET, len(settings), given, origin)
