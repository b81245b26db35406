"""Small cases for the tests, and the means to save them as people do."""

from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from hydroplan.case import Case, check_case, load_case
from hydroplan.errors import InputError

CASES = Path(__file__).parents[1] / "cases"
BASE = {
    "Periods": "period,hours,year,season\np1,100,2030,wet\np2,100,2030,dry",
    "Generators": "generator,capacity_mw,cost_per_mwh\nG1,100,20",
    "Demand": "total\n50",
}
TWO_BUSES = {"Buses": "bus,demand_share\nA,0.5\nB,0.5", "Generators": "generator,bus,capacity_mw\nG1,A,100"}
LAKE = {
    "Reservoirs": "reservoir,unit,max_storage\nLake,GWh,10",
    "Hydro_plants": "plant,reservoir,capacity_mw\nH1,Lake,50",
}


def frame(text):
    header, *rows = (line.split(",") for line in text.split("\n"))
    return pd.DataFrame(rows, columns=header, dtype=object)


def small_case(settings=None, **sheets):
    return Case({name: frame(text) for name, text in (BASE | sheets).items()}, settings)


def save_csv(folder, encoding="utf-8", **sheets):
    """The small case as CSV files, with these in place of its own. None leaves a sheet out."""
    for name, text in (BASE | sheets).items():
        if text is not None:
            (folder / f"{name}.csv").write_bytes(text.encode(encoding))
    return folder


def save_workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in (
        {name: [line.split(",") for line in text.split("\n")] for name, text in BASE.items()} | sheets
    ).items():
        tab = book.create_sheet(name)
        for row in rows:
            tab.append(row)
    book.save(path)
    return path


def checked(path):
    return check_case(load_case(path))


def errors_of(case, overrides=None):
    with pytest.raises(InputError) as raised:
        check_case(case if isinstance(case, Case) else load_case(case), overrides or {})
    return raised.value.errors


def says(messages, *words):
    return any(all(word in message for word in words) for message in messages)
