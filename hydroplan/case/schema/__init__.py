"""Every sheet, column and setting, declared once for the reader, the checks, the template and the reference page.

Each module here with a tuple `DECLARED` adds its sheets, columns and settings. Nothing lists them again.
"""

import importlib
import pkgutil
from collections.abc import Iterable
from dataclasses import replace

from hydroplan.case.schema.columns import MoreColumns, MoreSettings, Sheet
from hydroplan.case.schema.common import KEY_COLUMNS, series
from hydroplan.case.schema.settings import FORMAT_VERSION as FORMAT_VERSION

TOTAL = "total"
NOTES = "notes"
HELP_SHEET = "Help"
ONLY_BUS = "system"
ONLY_BLOCK = "all"
ONLY_SCENARIO = "base"
KEYS = tuple(KEY_COLUMNS)

# Stored digests, and the order of a period's outcomes, depend on this order. Later sheets follow those of their kind.
FIRST_SHEETS = (
    *("Settings", "Periods", "Years", "Buses", "Lines", "Generators", "Reservoirs", "Hydro plants", "Batteries"),
    *("Fuels", "Deficit", "Scenarios", "Outcomes", "Demand", "Inflows", "Availability", "Generators.capacity_mw"),
    *("Generators.cost_per_mwh", "Generators.must_run_mw", "Lines.capacity_mw", "Fuels.price"),
    *("Reservoirs.min_storage", "Reservoirs.max_storage", "Reservoirs.min_release", "Inflow history"),
)


def _declared() -> list[object]:
    names = sorted((module.name for module in pkgutil.iter_modules(__path__)), key=lambda name: name != "settings")
    return [item for name in names for item in getattr(importlib.import_module(f"{__name__}.{name}"), "DECLARED", ())]


def _assembled(declared: Iterable[object]) -> dict[str, Sheet]:
    sheets = {sheet.name: sheet for sheet in declared if isinstance(sheet, Sheet)}
    for more in (more for more in declared if isinstance(more, MoreColumns)):
        for name in more.sheets:
            sheets[name] = replace(sheets[name], columns=(*sheets[name].columns, *more.columns))
    for home in list(sheets.values()):
        for column in (column for column in home.columns if column.series):
            name, meaning = f"{home.name}.{column.name}", f"Replaces {column.name} of {home.name} where it has a value."
            sheets[name] = series(name, meaning, column, home.keys[0], by_block=column.series == "block")
            if column.series == "year":
                meaning = f"The {column.name} of what enters service in a year, for all its life."
                sheets[name] = replace(sheets[name], meaning=meaning, columns=(KEY_COLUMNS["year"],), keys=("year",))

    def place(sheet: Sheet) -> tuple[bool, bool, bool, bool, int]:
        """A sheet comes after those whose names it uses."""
        opens = sheet.name in FIRST_SHEETS[:3]
        rank = FIRST_SHEETS.index(sheet.name) if sheet.name in FIRST_SHEETS else len(FIRST_SHEETS)
        return not opens, sheet.value is not None, not sheet.has_components, not sheet.is_series, rank

    return {sheet.name: sheet for sheet in sorted(sheets.values(), key=place)}


_DECLARED = _declared()
SHEETS = _assembled(_DECLARED)
SETTINGS = {each.name: each for more in _DECLARED if isinstance(more, MoreSettings) for each in more.settings}
SERIES = tuple(sheet for sheet in SHEETS.values() if sheet.is_series)
COMPONENTS = tuple(sheet for sheet in SHEETS.values() if sheet.has_components)
SETTINGS_SHEET, PERIODS, YEARS, SCENARIOS = (SHEETS[name] for name in ("Settings", "Periods", "Years", "Scenarios"))
DEMAND, INFLOWS, HISTORY = (SHEETS[name] for name in ("Demand", "Inflows", "Inflow history"))
# The sheet that defines each kind of name.
DEFINED_IN = {"period": PERIODS, "block": PERIODS} | {sheet.keys[0]: sheet for sheet in (*COMPONENTS, SCENARIOS)}
# For each kind of component that carries water, the columns that name the reservoirs above and below.
WATER_LINKS = {sheet.keys[0]: sheet.water_link for sheet in COMPONENTS if sheet.water_link}
DIVERSIONS = tuple(kind for kind in WATER_LINKS if kind not in ("reservoir", "plant"))  # neither spill nor turbines
COMMITTING = tuple(column.name for column in SHEETS["Generators"].columns if column.commits)
