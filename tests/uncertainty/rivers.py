"""Synthetic records of inflows, and small cases that draw on them."""

import numpy as np
import pandas as pd

import hydroplan
from hydroplan.case import Case, check_case
from hydroplan.uncertainty.inflows import inflow_model

SEASONS = ["winter", "spring", "summer"]
RIVERS = ["lake", "weir"]
MODELS = {
    "independent": {},
    "par": {"inflow_model": "par"},
    "priced par": {"inflow_model": "par", "negative_inflow_cost_per_mwh": 2000},
    "markov": {"inflow_model": "markov", "markov_states": 2},
    "tree": {"inflow_model": "tree", "tree_shape": "2x2"},
}
CVAR = {"risk": "cvar", "cvar_level": 0.7, "cvar_weight": 0.4}


def skewed_record(years=6, seed=3):
    """(year, season, river) in m3/s: lognormal, persistent and correlated."""
    random, level, logs = np.random.default_rng(seed), np.zeros(2), []
    for _ in range(3 * years):
        level = 0.75 * level + 0.5 * (random.normal() + 0.6 * random.normal(size=2))
        logs.append(level)
    return (np.exp(logs).reshape(years, 3, 2) * np.array([[30, 8], [45, 10], [12, 4]])).round(2)


def history(values, years=None, seasons=SEASONS):
    years = range(2001, 2001 + len(values)) if years is None else years
    keys = pd.MultiIndex.from_product([years, seasons], names=["year", "season"])
    return pd.DataFrame(values.reshape(len(keys), -1), keys, RIVERS[: values.shape[2]]).reset_index()


def basin(settings=None, periods=3, first=0, known=(20.0, 5.0), storage=150.0, **sheets):
    """A lake above a weir, over periods of unequal length from the winter of 2030. The first inflows are known."""
    at = np.arange(first, periods)
    names = [f"p{period + 1}" for period in at]
    tables = {
        "Periods": {
            "period": names,
            "hours": np.array([2000, 3000, 3760])[at % 3],
            "year": 2030 + at // 3,
            "season": np.array(SEASONS)[at % 3],
        },
        "Demand": {"total": [60]},
        "Generators": {"generator": ["coal", "gas"], "capacity_mw": [20, 20], "cost_per_mwh": [20, 70]},
        "Reservoirs": {
            "reservoir": RIVERS,
            "unit": "hm3",
            "inflow_unit": "m3/s",
            "max_storage": [500, 0],
            "initial_storage": [storage, 0],
            "spills_to": ["weir", None],
        },
        "Hydro plants": {
            "plant": ["dam", "mill"],
            "reservoir": RIVERS,
            "releases_to": ["weir", None],
            "capacity_mw": [50, 12],
            "mw_per_m3s": [0.8, 0.2],
        },
        "Inflow history": history(skewed_record()),
        "Inflows": known and {"period": names[:1], "lake": known[0], "weir": known[1]},
    } | {name.replace("_", " "): table for name, table in sheets.items()}
    frames = {name: pd.DataFrame(table) for name, table in tables.items() if table is not None}
    return Case(frames, {"discount_rate": 0.1, "unserved_cost_per_mwh": 400} | (settings or {}))


def fitted(case):
    return inflow_model(check_case(case, {}))


def train(case, folder=None, **options):
    """An exact policy."""
    result = hydroplan.solve(case, "nested", gap=1e-9, lp_engine="highs", **options)
    if folder:
        result.write(folder, reports=False)
    return result
