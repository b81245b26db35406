"""Values that lie a rounding error above the limit that another column sets."""

import numpy as np

from hydroplan.case.checks.draft import Draft
from hydroplan.case.schema import COMPONENTS
from hydroplan.case.tables.cells import ROUNDING

_ORDERED = (
    *(("Reservoirs", floor, "max_storage") for floor in ("min_storage", "initial_storage", "final_storage")),
    *(("Generators", floor, "capacity_mw") for floor in ("must_run_mw", "min_stable_mw")),
    ("Generators", "min_stable_mw", "unit_size_mw"),
    ("Hydro plants", "must_run_mw", "capacity_mw"),
    *((sheet.name, each.floor, each.ceiling) for sheet in COMPONENTS for each in sheet.ceilings),
)


def clip_to_limits(draft: Draft) -> None:
    for sheet, floor, ceiling in _ORDERED:
        table = draft[sheet]
        value, limit = table[floor], table[ceiling]
        if (close := (value > limit) & (value <= limit * (1 + ROUNDING))).any():
            table.clean[floor] = np.where(close, limit, value)
