"""From a series in its publisher's layout to one with a column of dates and a column for each component.

A table is changed in whole or not at all, so that one that was refused is refused again at each check.
"""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from hydroplan.arrays import Bools, Ints
from hydroplan.case.names import fold, label, listed, quoted
from hydroplan.case.schema import HISTORY, ONLY_BUS
from hydroplan.case.tables.conversions import measure
from hydroplan.case.tables.dates import MONTHS
from hydroplan.case.tables.headers import Vocabulary, is_percent, split_unit
from hydroplan.case.tables.joining import Strand, joined, strands_of
from hydroplan.case.tables.roles import is_summary, role_of, tell_time
from hydroplan.case.tables.table import Cells, Table
from hydroplan.case.tables.time_keys import TIME_ROLES, TimeKeys, first_month
from hydroplan.errors import InputError
from hydroplan.notes import Note

_CODE = re.compile(r"[A-Za-z*<>?]{1,2}([ :,][A-Za-z]{1,2})?")
_FIELD_FORMAT = re.compile(r"\d+[sdn]")  # the line below the header of a USGS file
_NO_UNIT = re.compile(r"[(\[]?[-–—=]+[)\]]?")
_DATE_FORMAT = re.compile(r"[ymd]{2,4}([-/.: ][ymdhs]{2,4})+", re.IGNORECASE)


def standardise(table: Table, words: Vocabulary, water_year_named_by: str = "", component: str = "") -> list[str]:
    """Change the table in place, and return notes. `component` is the one that the sheet is named after.

    Raises InputError for what is wrong or in doubt.
    """
    if "date" not in table.sheet.by_name or not table.size:
        return []
    work = _Layout(replace(table), words, water_year_named_by, component)
    work.take_units()
    work.drop_summaries()
    if not work.table.size:
        raise InputError(f"{table.sheet.name} has a header, but no rows of values. Add them, or remove the sheet.")
    work.set_flags_aside()
    work.gather_time()
    work.spread_names()
    table.size, table.given, table.origin = work.table.size, work.table.given, work.table.origin
    return work.notes


def take_units(table: Table, words: Vocabulary) -> Table:
    """The table with a row of units, if it begins with one, in its header."""
    work = _Layout(replace(table), words, "", "")
    work.take_units()
    return work.table


def keep_rows(table: Table, kept: Bools) -> None:
    table.size, table.given = int(kept.sum()), {header: cells[kept] for header, cells in table.given.items()}
    if table.origin and len(table.origin.rows) == len(kept):
        table.origin = replace(table.origin, rows=np.array(table.origin.rows)[kept].tolist(), keys={})


def is_unit(text: str) -> bool:
    return bool(
        measure(text) or is_percent(text) or re.fullmatch(r"(?!#)\S{1,8}/\S{1,6}|p\.?u\.?|share", text.strip("()[]"))
    )


class _Layout:
    def __init__(self, table: Table, words: Vocabulary, named_by: str, component: str) -> None:
        self.table, self.words, self.named_by, self.component = table, words, named_by, component
        self.notes: list[str] = []
        self.roles = {header: role_of(header, table.sheet, words) for header in table.given}

    def having(self, *roles: str) -> list[str]:
        return [header for header, role in self.roles.items() if role in roles]

    def rename(self, names: Mapping[str, str]) -> None:
        table = self.table
        table.given = {names.get(header, header): cells for header, cells in table.given.items()}
        self.roles = {names.get(header, header): role for header, role in self.roles.items()}
        if table.origin:
            columns = {names.get(header, header): number for header, number in table.origin.columns.items()}
            table.origin = replace(table.origin, columns=columns)

    def drop(self, headers: list[str]) -> None:
        self.table.given = {header: cells for header, cells in self.table.given.items() if header not in headers}
        self.roles = {header: self.roles[header] for header in self.table.given}

    @property
    def is_published(self) -> bool:
        return self.table.sheet is HISTORY or tell_time(set(self.roles.values()))

    def take_units(self) -> None:
        """A row of units below the header goes into the header."""
        table = self.table
        first = {header: label(cells[0]) for header, cells in table.given.items()}
        values = [
            h for h, role in self.roles.items() if first[h] and (role in ("component", "value") or role.isdecimal())
        ]
        is_format = all(_FIELD_FORMAT.fullmatch(text) for text in first.values() if text) and any(first.values())
        stated = {header: first[header].strip("()[]") for header in values if is_unit(first[header].strip("()[]"))}
        filled = [text for text in first.values() if text and not _DATE_FORMAT.fullmatch(text)]
        # Beside a date or a name a dash is a gap, so a row with no unit must hold nothing else.
        is_ruled = table.size > 1 and filled and all(map(_NO_UNIT.fullmatch, filled))
        is_units = stated and all(_NO_UNIT.fullmatch(first[header]) for header in values if header not in stated)
        if not (is_format or is_ruled or is_units):
            return
        names = {}
        for header, unit in stated.items():
            own = self.words.match(header)[1] if self.roles[header] == "component" else split_unit(header)[1]
            if own and fold(own) != fold(unit) and (not measure(own) or measure(own) != measure(unit)):
                raise InputError(f"{table.place(0, header)}: this says {unit}, and the header {own}. Keep one of them.")
            names[header] = header if own else f"{header.strip()} ({unit})" + " " * (len(header) - len(header.rstrip()))
        keep_rows(table, np.arange(table.size) > 0)
        self.rename(names)

    def drop_summaries(self) -> None:
        """Means and extremes below a record, or beside its months."""
        table, keys = self.table, self.having("date", "year")
        if not self.is_published or not keys or not table.size:
            return
        cells = table.given[keys[0]]
        last = range(max(table.size - 20, 0), table.size) if cells.dtype == object else ()
        if rows := [row for row in last if is_summary(label(cells[row]))]:
            self.notes.append(
                Note(f"{listed([table.place(row, keys[0]) for row in rows])}: skipped, as a summary row.")
            )
            keep_rows(table, ~np.isin(np.arange(table.size), rows))
        if any(role.isdecimal() for role in self.roles.values()):
            self.drop([header for header in self.having("", "component") if is_summary(header)])

    def set_flags_aside(self) -> None:
        """Columns of quality flags are kept as notes."""
        if not self.is_published:
            return
        flags = self.having("flag")
        for header in self.having(""):
            cells = self.table.given[header]
            marks = set(map(label, pd.unique(cells[:2000]))) - {"", "NA"} if cells.dtype == object else set()
            if marks and all(_CODE.fullmatch(mark) for mark in marks):
                flags.append(header)
        if not self.having("component", "name") and not self.component:
            # With nothing else to name the river, the station's column does.
            stations = [header for header in flags if re.match("site|station|gau?ge", fold(header))][:1]
            self.roles |= dict.fromkeys(stations, "name")
            flags = [header for header in flags if header not in stations]
        taken = {fold(header) for header in self.table.given}
        free = (name for number in range(1, 2 * len(taken) + 2) if (name := f"notes {number}") not in taken)
        self.roles |= dict.fromkeys(flags, "notes")
        self.rename(dict(zip(flags, free, strict=False)))

    def gather_time(self) -> None:
        table = self.table
        if not tell_time(set(self.roles.values())):
            if self.having("month") and not self.having("season"):
                self.rename({self.having("month")[0]: "season"})
                self.roles["season"] = "season"
            return
        if self.having("date", "day") and not self.having("hour", "time"):
            for header in self.having("period"):  # as markets number the hours of a day
                numbers = set(map(label, pd.unique(table.given[header])))
                if all(number.isdecimal() for number in numbers) and len(numbers) >= 24:
                    self.roles[header] = "hour"
        if any(role.isdecimal() for role in self.roles.values()) and not self.having("date", "month"):
            self._stack_months()
        headers: dict[str, str] = {}
        for header in self.having(*TIME_ROLES):
            if (other := headers.setdefault(self.roles[header], header)) != header:
                raise InputError(f"{table.place(None, header)}: {quoted(header)} repeats {quoted(other)}. Keep one.")
        table, keys = self.table, TimeKeys(self.table, headers, self.named_by)
        if self._is_by_water_year(keys):
            return
        dates = keys.dates()
        self.notes += keys.notes
        if "date" in headers and "year" in headers and not self._only_repeats(headers["year"], np.isnat(dates)):
            del headers["year"]  # it is the key of the rows that have no date
        first = next(iter(headers.values()))
        self.drop([header for header in headers.values() if header != first])
        table.given = table.given | {first: dates}
        self.rename({first: "date"})
        self.roles["date"] = "date"

    def _only_repeats(self, header: str, undated: Bools) -> bool:
        return not any(map(label, pd.unique(self.table.given[header][undated])))

    def _is_by_water_year(self, keys: TimeKeys) -> bool:
        """Such a record keeps its years and months, since in calendar years its first and last would not be whole."""
        table = self.table
        if table.sheet is not HISTORY or keys.headers.keys() != {"year", "month"}:
            return False
        everywhere = np.ones(table.size, dtype=bool)
        (years, both), months = keys.years(everywhere), keys.months(everywhere)
        if not (both or first_month(years, months)):
            return False
        year, month = keys.headers["year"], keys.headers["month"]
        table.given = table.given | {month: np.array(MONTHS, dtype=object)[months.astype(int) - 1]}
        self.roles[month] = "season"
        self.rename({year: "year", month: "season"})
        return True

    def _stack_months(self) -> None:
        """One row for each month of each row, with the values in one column."""
        table = self.table
        months = [header for header, role in self.roles.items() if role.isdecimal()]
        units = {split_unit(header)[1] for header in months} - {""}
        if len(units) > 1 or self.having("", "component", "value"):
            header = months[0] if len(units) > 1 else self.having("", "component", "value")[0]
            problem = "the months have different units" if len(units) > 1 else f"{quoted(header)} is not a month"
            raise InputError(f"{table.place(None, header)}: {problem}. Correct it, or head the column notes.")
        others = [header for header in self.having(*set(self.roles.values()) - {"notes"}) if header not in months]
        row, month = np.divmod(np.arange(table.size * len(months)), len(months))
        strands = strands_of(table)
        stacked = {header: strands[header].taken(row) for header in others}
        numbers = np.array([float(self.roles[header]) for header in months])
        stacked["month"] = replace(stacked[others[0]], cells=numbers[month])
        value = f"value ({units.pop()})" if units else "value"
        stacked[value] = Strand.interleaved([strands[header] for header in months])
        self.table = joined(table, [stacked], [])
        self.roles = {header: self.roles[header] for header in others} | {"month": "month", value: "value"}

    def spread_names(self) -> None:
        """From long form, and from a sheet that is named after its one component."""
        table, values = self.table, self.having("value", "")
        if self.having("component") or not table.size:
            return
        if not self.having("name") and not self.component and self.having("value") and self.is_published:
            self.component = self._only_component()
        if not self.having("name") and not self.component:
            if self.having("value") and self.is_published:
                kind = table.sheet.components[0]
                raise InputError(
                    f"{table.place(None, values[0])}: nothing says which {kind} these values are of. Head their column "
                    f"with its name, add the column {kind}, or name the sheet as in '{table.sheet.name} Lake'."
                )
            return
        if len(values) != 1:
            return  # the headers are reported as unknown
        names, units = (self._texts(role) for role in ("name", "unit"))
        stated = split_unit(values[0])[1] or (values[0] if measure(values[0]) else "")
        strands = strands_of(table)
        keys = [header for header, role in self.roles.items() if role in table.sheet.by_name]
        self.rename({header: self.roles[header] for header in keys})
        parts: dict[str, Ints] = {}
        for (name, unit), rows in (
            pd.DataFrame({"name": names, "unit": units}).groupby(["name", "unit"], sort=False).indices.items()
        ):
            header = self._header(name or self.component, unit or stated, int(rows[0]))
            parts[header] = np.sort(np.append(parts.get(header, rows[:0]), rows))
        key_names = [role_of(header, table.sheet, self.words) or "date" for header in keys]
        pieces = [
            {name: strands[key].taken(rows) for key, name in zip(keys, key_names, strict=True)}
            | {header: strands[values[0]].taken(rows, self._first_name(strands, rows))}
            for header, rows in parts.items()
        ]
        self.table = joined(table, pieces, key_names)

    def _only_component(self) -> str:
        """The one that the lines above the table name, or the only one that there is."""
        table = self.table
        titles = [label(cell) for title in table.origin.titles for cell in title] if table.origin else []
        names = [name for name in self.words.names if name not in (*table.sheet.by_name, ONLY_BUS)]
        named = [name for name in names if fold(name) in map(fold, titles)] or names
        if len(named) == 1:
            self.notes.append(f"{table.sheet.name}: no header names the values, which are taken for {named[0]}.")
        return named[0] if len(named) == 1 else ""

    def _texts(self, role: str) -> Cells:
        for header in self.having(role):
            codes, found = pd.factorize(self.table.given[header], use_na_sentinel=False)
            return np.array([label(cell) for cell in found], dtype=object)[codes]
        return np.full(self.table.size, "", dtype=object)

    def _header(self, name: str, unit: str, row: int) -> str:
        if not name:
            raise InputError(f"{self.table.at(row, self.having('name')[0])}: is blank. Name the component in each row.")
        known, own_unit = self.words.match(name)
        unit = own_unit or unit
        return f"{known or name} ({unit})" if unit else known or name

    def _first_name(self, strands: Mapping[str, Strand], rows: Ints) -> str | None:
        """The cell that stands for a column's header in messages."""
        return next((strands[header].cell(int(rows[0])) for header in self.having("name")), None)
