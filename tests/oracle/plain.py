"""A case as lists of rows, in which a blank cell is a missing key. The reference reads nothing else."""

from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

import pandas as pd

ONLY_BUS = "system"


@dataclass(frozen=True)
class Period:
    name: str
    year: int
    season: str | None
    repeats: float
    hours: dict  # by block, in order; the one block of a period without blocks is None
    cycles: dict = field(default_factory=dict)  # by label: its repeats, and its blocks in order

    @property
    def total_hours(self):
        return sum(self.hours.values())


@dataclass(frozen=True)
class Plain:
    sheets: dict
    settings: dict

    @classmethod
    def read(cls, workbook):
        """From a clean workbook."""
        sheets = {
            name: [{key: cell for key, cell in row.items() if pd.notna(cell)} for row in frame.to_dict("records")]
            for name, frame in pd.read_excel(workbook, sheet_name=None).items()
        }
        settings = {row["setting"]: row["value"] for row in sheets.pop("Settings", []) if "value" in row}
        return cls(sheets, settings)

    def __getitem__(self, sheet):
        return self.sheets.get(sheet, [])

    def having(self, **settings):
        return replace(self, settings=self.settings | settings)

    def tables(self):
        return {name: pd.DataFrame(rows) for name, rows in self.sheets.items() if rows}

    def periods(self):
        periods = {}
        for row in self["Periods"]:
            new = Period(row["period"], int(row.get("year", 0)), row.get("season"), row.get("repeats", 1), {})
            periods.setdefault(row["period"], new).hours[row.get("block")] = row["hours"]
            cycle = periods[row["period"]].cycles.setdefault(row.get("cycle"), (row.get("repeats", 1), []))
            cycle[1].append(row.get("block"))
        return list(periods.values())

    def years(self):
        """Each modelled year's row of Years, in order."""
        given = {row["year"]: row for row in self["Years"]}
        return {period.year: given.get(period.year, {}) for period in self.periods()}

    def buses(self):
        return [row["bus"] for row in self["Buses"]] or [ONLY_BUS]

    def bus_of(self, unit):
        return unit.get("bus", self.buses()[0])

    def year_weight(self, year):
        rate = self.settings.get("discount_rate", 0)
        if given := self.years()[year].get("cost_weight"):
            return given * (1 + rate) ** (year - min(self.years()))
        return sum((1 + rate) ** -k for k in range(int(self.years()[year].get("weight", 1))))

    def discount(self, year, hours_gone=0.0):
        """To the start of the first year, without the year's weight."""
        hours_gone += self.opening_hour(year) - self.opening_hour(min(self.years()))
        return (1 + self.settings.get("discount_rate", 0)) ** -(year - min(self.years()) + hours_gone / 8760)

    def opening_hour(self, year):
        """The hour of a year at which its first period begins."""
        if "start" not in self.settings:
            return 0.0
        now, before = datetime.fromisoformat(self.settings["start"]), min(self.years())
        for period in self.periods():
            now = datetime(period.year, 1, 1) if period.year > before + 1 else now
            if period.year == year:
                return (now - datetime(year, 1, 1)) / timedelta(hours=1)
            now, before = now + timedelta(hours=period.total_hours), period.year
        raise KeyError(year)

    def year_share(self, year):
        """The part of its annual costs that a year pays."""
        if "start" not in self.settings:
            return 1.0
        hours = sum(period.total_hours for period in self.periods() if period.year == year)
        return timedelta(hours=hours) / (datetime(year + 1, 1, 1) - datetime(year, 1, 1))

    def growth(self, year):
        factor, before = 1.0, min(self.years()) - 1
        for other, row in self.years().items():
            if other <= year:
                factor *= (1 + row.get("demand_growth", 0)) ** (other - before)
            before = other
        return factor
