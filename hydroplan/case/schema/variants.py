"""The changes that a study makes to its case. A run leaves this sheet alone, so it is not among `SHEETS`."""

from hydroplan.case.schema.columns import Column, Sheet

VARIANTS = Sheet(
    "Variants",
    "For `hydroplan study`: a row for each change. The rows of one variant are made in order.",
    (
        Column("variant", "Its name", kind="name", required=True),
        Column("sheet", "The sheet to change", kind="text", required=True),
        Column("name", "The component or setting", kind="text", blank="all"),
        Column("column", "The column; not needed for a series or a setting", kind="text"),
        Column("value", "The new value; `blank` clears the cells", kind="any"),
        Column("factor", "What to multiply by, in place of a value"),
        *(
            Column(key, f"Only in this {key}", kind="text", blank="all")
            for key in ("year", "season", "period", "block", "scenario", "outcome")
        ),
    ),
    keys=("variant",),
)

DECLARED = ()


def is_variants(title: str) -> bool:
    return title.strip().casefold() == VARIANTS.name.casefold()
