"""Small cases with dates."""

import numpy as np
import pandas as pd

from hydroplan.case import Case, check_case
from tests.case.helpers import frame

HOURS = pd.date_range("2031-10-01", "2031-11-30 23:00", freq="h")
LOAD = np.random.default_rng(1).integers(40, 100, len(HOURS)).astype(float)
WIND = np.random.default_rng(2).random(len(HOURS)).round(3)
_DEMAND = pd.DataFrame({"date": HOURS, "total": LOAD}).to_csv(index=False)
SETTINGS = {"start": "2031-10-01", "end": "2031-11-30", "unserved_cost_per_mwh": 900}
SYSTEM = {
    "Blocks": "block,share\npeak,0.13\nrest,0.87",
    "Generators": "generator,capacity_mw,cost_per_mwh\nGas,80,50\nWind,40,0",
    "Reservoirs": "reservoir,unit,inflow_unit,max_storage\nLake,hm3,m3/s,100",
    "Hydro plants": "plant,reservoir,capacity_mw,kwh_per_m3\nDam,Lake,30,0.2",
}


def dated_case(settings=None, **sheets):
    """None leaves a sheet out, and an underscore in its name is a space."""
    tables = SYSTEM | {"Demand": pd.DataFrame({"date": HOURS, "total": LOAD})}
    tables |= {name.replace("_", " "): table for name, table in sheets.items()}
    tables = {name: frame(own) if isinstance(own, str) else own for name, own in tables.items() if own is not None}
    return Case(tables, SETTINGS | (settings or {}))


def dated_folder(folder, **sheets):
    """The same as CSV files, with the text of these sheets just as it is given."""
    folder.mkdir(exist_ok=True)
    settings = "\n".join(["setting,value", *(f"{name},{value}" for name, value in SETTINGS.items())])
    for name, text in (SYSTEM | {"Settings": settings, "Demand": _DEMAND} | sheets).items():
        (folder / f"{name.replace('_', ' ')}.csv").write_text(text, encoding="utf-8")
    return folder


def values(case, sheet, **overrides):
    """(period or draw, block) of a series' first column."""
    return check_case(case, overrides).series[sheet].values[:, :, 0]
