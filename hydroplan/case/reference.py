"""The reference page of the case format. Write it with `python -m hydroplan.case.reference docs/case-reference.md`."""

import sys
from collections.abc import Iterable
from pathlib import Path

from hydroplan.case.schema import SERIES, SETTINGS, SETTINGS_SHEET, SHEETS
from hydroplan.case.schema.columns import Column

_OPENING = """# Case reference

Every sheet, column and setting. [Writing a case](case-format.md) explains how they fit together.
This page is generated from the schema by `python -m hydroplan.case.reference docs/case-reference.md`."""


def _table(first: str, columns: Iterable[Column]) -> str:
    lines = [f"| {first} | Meaning | Unit | Values | If blank |", "|---|---|---|---|---|"]
    for column in columns:
        names = " or ".join(f"`{name}`" for name in (column.name, *column.aliases))
        blank = "**required**" if column.required else column.when_blank
        lines.append(f"| {names} | {column.meaning} | {column.unit} | {column.allowed} | {blank} |")
    return "\n".join(lines)


def reference_page() -> str:
    parts = [_OPENING]
    for sheet in SHEETS.values():
        if sheet is SETTINGS_SHEET:
            parts += ["## Settings", "The columns are `setting` and `value`.", _table("Setting", SETTINGS.values())]
        elif sheet not in SERIES:
            parts += [f"## {sheet.name}", sheet.meaning, _table("Column", sheet.columns)]
            if sheet.value:
                parts.append(f"Then one column per {sheet.components[0]}, in its `{sheet.value.unit}`.")
    lines = ["| Sheet | Meaning | One column per | Unit | Values | Down to |", "|---|---|---|---|---|---|"]
    for sheet in SERIES:
        assert sheet.value
        cells = (sheet.meaning, " or ".join(sheet.components), sheet.value.unit, sheet.value.allowed)
        step = next(key for key in ("block", "period", "year") if key in sheet.keys)
        lines.append(f"| `{sheet.name}` | {' | '.join(cells)} | {step} |")
    parts += ["## Series", "A series has any of these keys, then one column per component."]
    return "\n\n".join([*parts, _table("Key", SERIES[0].columns), "\n".join(lines)]) + "\n"


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(reference_page(), encoding="utf-8")
