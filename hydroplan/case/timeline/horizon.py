"""The periods, their blocks and their years."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from hydroplan.arrays import Floats, Ints
from hydroplan.case import limits
from hydroplan.case.names import label, listed, quoted
from hydroplan.case.places import Findings
from hydroplan.case.schema import ONLY_BLOCK
from hydroplan.case.tables.table import Cells, Table


@dataclass(frozen=True, eq=False)
class Horizon:
    frame: pd.DataFrame  # a row per period and block
    periods: Cells  # names, in time order
    seasons: Cells  # by period
    years: Ints
    first_row: Ints  # each period's, in Periods
    blocks: Cells  # (period, position): names, "" past the period's last
    hours: Floats  # (period, position), 0 past the last

    @property
    def record_seasons(self) -> Cells:
        return record_seasons(self.frame)


def record_seasons(frame: pd.DataFrame) -> Cells:
    """By period: the season of Inflow history from which it would be drawn."""
    rows = frame.drop_duplicates("period")
    return np.where(rows["record_season"] == "", rows["season"], rows["record_season"])


def build_horizon(table: Table, years: Table, findings: Findings, components: int = 1) -> Horizon | None:
    """None where the faults in Periods leave no horizon to check the other sheets against."""
    if not table.size:
        findings.errors.append("The sheet Periods is missing or empty. Add it, with the columns period and hours.")
        return None
    if not table.is_sound("period", "block", "season"):
        return None
    period, names = pd.factorize(table["period"])
    first_row = np.unique(period, return_index=True)[1]
    block = np.where(table.has("block"), table["block"], ONLY_BLOCK)
    errors = table.messages(
        np.diff(period, prepend=0) < 0,
        "period",
        lambda row: (
            f"{quoted(names[period[row]])} returns after another period. "
            "Keep each period's rows together, and give each period its own name, also in different years."
        ),
    )
    errors = errors or table.messages(
        pd.MultiIndex.from_arrays([period, block]).duplicated()
        | (~table.has("block") & (np.bincount(period)[period] > 1)),
        "block",
        "each row of a period needs a block name of its own. Name this block, or remove the row.",
    )
    findings.errors += errors
    if errors:
        return None
    season, year = (_of_period(table, header, period, findings) for header in ("season", "year"))
    cycle = _cycles(table, period, findings)
    repeats = _of_period(table, "repeats", cycle, findings)
    year = _years(table, years, year.astype(float), first_row, findings)
    position = np.arange(table.size) - first_row[period]
    limits.refuse_large_model(len(names), int(position.max()) + 1, components)
    blocks = np.full((len(names), position.max() + 1), "", dtype=object)
    hours = np.zeros(blocks.shape)
    blocks[period, position], hours[period, position] = block, np.nan_to_num(table["hours"])
    frame = pd.DataFrame(
        {
            "period": table["period"],
            "block": block,
            "hours": table["hours"],
            "year": year[period],
            "season": season[period],
            "repeats": np.nan_to_num(repeats.astype(float), nan=1.0)[cycle],
            "cycle": table["cycle"],
            "record_season": _of_period(table, "record_season", period, findings)[period],
        }
    )
    return Horizon(frame, names, season, year, first_row, blocks, hours)


def _cycles(table: Table, period: Ints, findings: Findings) -> Ints:
    """Each row's run of blocks, numbered through the horizon."""
    if not table.has("cycle").any():
        return period
    cycle = pd.MultiIndex.from_arrays([period, table["cycle"]]).factorize()[0]
    text = "this cycle returns after another. Keep each cycle's rows together."
    findings.errors += table.messages(np.diff(cycle, prepend=0) < 0, "cycle", text)
    return np.asarray(cycle)


def _of_period(table: Table, header: str, period: Ints, findings: Findings) -> Cells:
    """A value that belongs to the period, and may stand in any or all of its rows."""
    cells, given = table[header], table.has(header)
    values = np.full(period.max() + 1, np.nan if cells.dtype == float else "", dtype=cells.dtype)
    periods, first = np.unique(period[given], return_index=True)
    values[periods] = cells[given][first]
    findings.errors += table.messages(
        given & (cells != values[period]),
        header,
        lambda row: f"{label(cells[row])} differs from {label(values[period[row]])} above. A period has one {header}.",
    )
    return values


def _years(table: Table, years: Table, year: Floats, first_row: Ints, findings: Findings) -> Ints:
    blank = np.isnan(year)
    if blank.all():
        if years.size > 1 and table.is_sound("year"):
            findings.errors.append("Years has several rows, but Periods gives no year. Add the column year to Periods.")
        return np.full(len(year), int(np.nan_to_num(years["year"][0])) if years.size else 0)
    if table.is_sound("year"):
        findings.errors += table.messages(first_row[blank], "year", "is blank. Give every period a year, or none.")
    findings.errors += table.messages(
        first_row[1:][np.diff(year) < 0], "year", "is earlier than the year above. List the periods in time order."
    )
    return pd.Series(year).ffill().bfill().to_numpy().astype(int)


def modelled_years(table: Table, periods: Table, horizon: Horizon, findings: Findings) -> pd.DataFrame:
    """The sheet Years with exactly the years of Periods."""
    modelled = np.unique(horizon.years).tolist()
    rows = [table.position.get(str(year), -1) for year in modelled]
    columns = {}
    for column in table.sheet.columns[1:]:
        blank = np.nan if column.default is None else column.default
        columns[column.name] = np.append(table.filled(column.name), blank)[rows]
    frame = pd.DataFrame(columns, index=pd.Index(modelled, name="year")).astype({"weight": int})
    if periods.is_sound("year"):
        unused = table.has("year") & ~np.isin(table["year"], modelled)
        # With a modelled year left without a row, this is a slip; otherwise the horizon was only shortened.
        (findings.errors if -1 in rows else findings.warnings).extend(
            table.messages(
                unused,
                "year",
                lambda row: (
                    f"no period is of {table['year'][row]:g}, so this row has no effect. The years of Periods are "
                    f"{listed(modelled)}."
                ),
            )
        )
    for (year, following), row, weight in zip(pairwise(modelled), rows, frame["weight"], strict=False):
        if weight != following - year and table.is_sound("weight") and np.isnan(frame["cost_weight"][year]):
            effect = "some years are not counted" if weight < following - year else "some years are counted twice"
            findings.warnings.append(
                f"{table.at(row, 'weight') if row >= 0 else 'Years'}: {year} has weight {weight} and the next modelled "
                f"year is {following}, so {effect}. A weight of {following - year} leaves no gap or overlap."
            )
    return frame
