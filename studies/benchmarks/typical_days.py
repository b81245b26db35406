"""How far typical days are from the cost of every hour: python -m studies.benchmarks.typical_days CASE [--cost COST]

CASE is one year with an hour to each row of Periods, and series by period and block.
"""

import argparse
import time

import pandas as pd

import hydroplan
from hydroplan import Case
from studies.benchmarks.measure import row


def with_dates(case: Case) -> Case:
    """The same hours from 1 January, by month."""
    periods, tables = case.tables["Periods"], {}
    assert (periods["hours"] == 1).all(), "each block must be one hour"
    dates = pd.date_range(f"{periods['year'].iloc[0]}-01-01", periods=len(periods), freq="h")
    for name, table in case.tables.items():
        if name != "Periods" and {"period", "block"} <= set(table):
            by_hour = periods[["period", "block"]].merge(table, how="left")
            tables[name] = by_hour.drop(columns=["period", "block"]).assign(date=dates)
        elif name != "Periods":
            tables[name] = table
    return Case(tables, case.settings | {"start": dates[0].date(), "end": dates[-1].date()})


def solved(case: Case) -> tuple[float, float]:
    started = time.process_time()
    return hydroplan.solve(case, method="extensive").objective, time.process_time() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case")
    parser.add_argument("--cost", type=float, help="the case's optimum, which is then not solved for")
    parser.add_argument("--days", type=int, nargs="+", default=[12, 24, 48], help="a year; multiples of 12")
    given = parser.parse_args()
    case = hydroplan.read_case(given.case)
    cost, seconds = (given.cost, "") if given.cost else solved(case)
    row("Days", "Cost", "Error", "CPU seconds")
    row("all", f"{cost:,.0f}", "", seconds)
    dated = with_dates(case)
    for days in given.days:
        dated.settings["typical_days"] = days // 12
        own, seconds = solved(dated)
        row(days, f"{own:,.0f}", f"{own / cost - 1:+.1%}", seconds)


if __name__ == "__main__":
    main()
