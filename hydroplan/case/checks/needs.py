"""Columns and settings that count only under some other setting, as their declarations say."""

import numpy as np

from hydroplan.arrays import Bools
from hydroplan.case.checks.draft import Draft
from hydroplan.case.names import label, listed
from hydroplan.case.schema import COMPONENTS, SETTINGS
from hydroplan.case.schema.columns import Column
from hydroplan.case.tables.table import Table


def warn_of_unmet_needs(draft: Draft) -> None:
    for name, setting in SETTINGS.items():
        if draft.settings[name] != setting.default and (reason := _unmet(draft, setting, name in draft.overridden)):
            draft.findings.warnings.append(f"{draft.setting_at(name)}: this has no effect, as {reason}.")
    for table in (draft[sheet.name] for sheet in COMPONENTS):
        for column in table.sheet.columns if table.size else ():
            if reason := _unmet(draft, column):
                given = _differs_from_default(draft, table, column)
                if given.any():
                    others = f" Nor for {listed(table.names[given][1:].tolist(), 3)}." if given.sum() > 1 else ""
                    place = table.at(int(given.argmax()), column.name)
                    draft.findings.warnings.append(f"{place}: has no effect, as {reason}.{others}")
    _idle_in_operation(draft)


def _differs_from_default(draft: Draft, table: Table, column: Column) -> Bools:
    if column.default is None:
        return draft.is_given(table.sheet.name, column.name)
    if column.is_numeric:
        return draft.ever(table.sheet.name, column.name)
    return np.asarray(table.filled(column.name) != column.default)


def _unmet(draft: Draft, column: Column, is_overridden: bool = False) -> str:
    """Nothing is said of what was switched off for one run."""
    for switch, values in column.needs:
        if draft.settings[switch] not in values and (is_overridden or switch not in draft.overridden):
            words = " or ".join("yes" if value is True else label(value) for value in values)
            return f"the setting {switch} is not {words}"
    return ""


def _idle_in_operation(draft: Draft) -> None:
    units, stores = draft["Generators"], draft["Batteries"]
    for header in ("min_up_h", "min_down_h") if draft.settings["commitment"] != "none" else ():
        text = "has no effect, as a unit with no min_stable_mw, no-load cost or start cost can idle for free."
        draft.warn(units, (units[header] > 0) & ~draft.has_commitment_data, header, text)
    both = np.logical_and(draft.is_given("Batteries", "efficiency"), stores.has("charge_efficiency"))
    draft.warn(stores, both, "efficiency", "has no effect, as charge_efficiency replaces it.")
    alone = draft.is_given("Batteries", "discharge_efficiency") & ~draft.is_given("Batteries", "charge_efficiency")
    text = "comes on top of efficiency, which is a round trip's already. Give charge_efficiency too."
    draft.warn(stores, alone & (stores["discharge_efficiency"] != 1), "discharge_efficiency", text)
