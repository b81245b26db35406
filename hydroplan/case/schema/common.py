"""The columns and shapes of sheet that several subjects share."""

from math import inf
from typing import Any

from hydroplan.case.schema.columns import Column, Sheet


def reference(name: str, kind: str, meaning: str, blank: str = "") -> Column:
    return Column(name, meaning, kind="name", refers_to=kind, blank=blank, required=not blank)


def year(name: str, meaning: str, blank: str = "") -> Column:
    return Column(name, meaning, "year", "whole", maximum=9999, blank=blank, required=not blank)


def choice(name: str, meaning: str, *choices: str) -> Column:
    return Column(name, meaning, kind="choice", default=choices[0], choices=choices)


def named_rows(sheet: str, kind: str, meaning: str, *columns: Column, **more: Any) -> Sheet:
    name = Column(kind, f"Name of the {kind}", kind="name", required=True)
    return Sheet(sheet, meaning, (name, *columns), (kind,), **more)


def components(sheet: str, kind: str, meaning: str, *columns: Column, **more: Any) -> Sheet:
    """The model gets a dimension named `kind`, with a member for each row."""
    return named_rows(sheet, kind, meaning, *columns, has_components=True, **more)


def series(name: str, meaning: str, value: Column, *kinds: str, by_block: bool = True) -> Sheet:
    keys = tuple(key for key in KEY_COLUMNS if by_block or key != "block")
    return Sheet(name, meaning, (*(KEY_COLUMNS[key] for key in keys), DATE), keys, value, kinds, is_series=True)


BUS = reference("bus", "bus", "Where it is connected", "the only bus")
CAPACITY = Column("capacity_mw", "Capacity that exists already", "MW", default=0.0)
COST = Column("cost_per_mwh", "Variable cost of output", "currency/MWh", default=0.0, minimum=-inf)
OUTAGE = Column(
    "forced_outage_rate", "Chance of being out of service", "share", default=0.0, maximum=1, series="period"
)
IN_TIME = (("blocks", ("chronological",)),)  # what a rule on successive blocks needs
FIRST_YEAR = year("first_year", "First year in which it can be built", "any year")
CANDIDATE = (
    Column(
        "annual_cost_per_mw",
        "Yearly cost of each MW built",
        "currency/MW/year",
        blank="none can be built",
        minimum=-inf,
        series="year",
    ),
    Column("max_new_mw", "Most new capacity in service at once", "MW", default=inf),
    Column("build_step_mw", "Built in whole multiples of this", "MW", blank="any amount", above_minimum=True),
    FIRST_YEAR,
)

# Dated rows are turned into rows by period and block before the keys below are read.
DATE = Column("date", "When the row's step begins: an hour, day, week or month", kind="date", blank="other keys apply")
KEY_COLUMNS = {
    "period": reference("period", "period", "The period to which the row applies", "all"),
    "season": Column("season", "The season to which the row applies", kind="name", blank="all"),
    "year": year("year", "The modelled year to which the row applies", "all"),
    "block": reference("block", "block", "The block to which the row applies", "all"),
    "scenario": reference("scenario", "scenario", "The scenario to which the row applies", "all"),
    "outcome": Column("outcome", "Label of one of the period's independent outcomes", kind="name", blank="all"),
}
