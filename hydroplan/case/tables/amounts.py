"""Numbers with their unit beside them, as a spreadsheet writes a formatted cell to CSV: `$30.00`, `120 MW`."""

import re

from hydroplan.case.names import label
from hydroplan.case.schema.columns import Column
from hydroplan.case.tables.headers import unit_agrees

_AMOUNT = re.compile(r"(-?)([A-Z]{0,2}[$€£¥₹]|[A-Z]{3} )? ?(-?[0-9.,' ]*[0-9]) ?([^\d%\s].*)?")
_MONEY = Column("money", "", "currency")


def is_its_currency(unit: str, column: Column) -> bool:
    """People write $ for $/MWh."""
    return column.unit.startswith("currency") and unit_agrees(unit, _MONEY, [_MONEY.unit], "")


def without_units(column: Column, cells: list[object]) -> list[object]:
    """Only where every unit stated is the column's own, spelt alike: two currencies in one column stay an error.

    >>> cost = Column("cost_per_mwh", "", "currency/MWh")
    >>> without_units(cost, ["$30.00", "-$5", 2.0]), without_units(cost, ["3 €/kWh"]), without_units(cost, ["$1", "€2"])
    (['30.00', '-5', 2.0], ['3 €/kWh'], ['$1', '€2'])
    """
    texts = {cell for cell in cells if isinstance(cell, str) and len(cell) < 60}
    found = {text: parts for text in texts if (parts := _AMOUNT.fullmatch(label(text))) and (parts[2] or parts[4])}
    units = {(parts[2] or "").strip() + (parts[4] or "") for parts in found.values()}
    if len(units) != 1 or not column.unit:
        return cells
    unit = units.pop()
    if not (is_its_currency(unit, column) or unit_agrees(unit, column, [column.unit], "")):
        return cells
    bare = {text: parts[1] + parts[3] for text, parts in found.items()}
    return [bare.get(cell, cell) if isinstance(cell, str) else cell for cell in cells]
