"""A synthetic cascade whose output depends on head, with a canal and an environmental flow. No figure is real."""

import calendar

import numpy as np
import pandas as pd

from hydroplan.case import Case
from studies.examples.textbook import table

MONTHS = list(calendar.month_abbr[1:])
DAYS = np.array(calendar.mdays[1:])
RIVERS = ["Crest", "Moor", "Vale"]
MEAN_INFLOW_M3S = np.array([70.0, 22, 25])
SEASONS = np.array([0.6, 0.6, 0.9, 1.5, 2.1, 1.7, 0.9, 0.6, 0.6, 0.8, 0.9, 0.8])


def river() -> dict[str, pd.DataFrame]:
    """A canal takes the Moor stream into Crest. Crest's plant falls to the surface of Vale, which feeds the river."""
    return {
        "Reservoirs": table(
            "reservoir downstream min_level_m max_level_m initial_level_m min_release shortfall_cost",
            ("Crest", "Vale", 590, 630, 612, None, None),
            ("Moor", "Vale", None, None, None, 3, 400_000),
            ("Vale", None, 452, 462, 458, 30, 400_000),
        ).assign(unit="hm3", inflow_unit="m3/s", final_level_m=[None, None, 458]),
        "Reservoir curves": table(
            "reservoir storage level_m area_km2",
            ("Crest", 150, 590, 16),
            ("Crest", 350, 601, 21),
            ("Crest", 700, 616, 27),
            ("Crest", 1120, 630, 33),
            ("Vale", 60, 452, 9),
            ("Vale", 110, 457, 11),
            ("Vale", 170, 462, 13),
        ),
        "Hydro plants": table(
            "plant reservoir capacity_mw efficiency tailwater_m max_flow_m3s",
            ("Crest plant", "Crest", 210, 0.91, None, 160),
            ("Vale plant", "Vale", 150, 0.89, 372, 200),
        ),
        "Waterways": table("waterway from to max_flow", ("Moor canal", "Moor", "Crest", 25)),
        "Reservoirs.min_release": table("season Vale", ("Apr", 55), ("May", 55), ("Jun", 45)),
        "Reservoirs.evaporation_mm": pd.DataFrame(
            {"season": MONTHS} | dict.fromkeys(["Crest", "Vale"], (10, 15, 35, 60, 90, 115, 130, 115, 75, 40, 20, 10))
        ),
        "End values": table(
            "tier up_to_gwh value_per_mwh", ("reserve", 280, 130), ("usual", 450, 68), ("plenty", 750, 35)
        ),
    }


def cascade(seed: int = 3) -> Case:
    random, years = np.random.default_rng(seed), np.arange(2010, 2030)
    weather = 0.22 * random.standard_normal((len(years), 12, 1)) + 0.1 * random.standard_normal((len(years), 12, 3))
    record = (MEAN_INFLOW_M3S * SEASONS[:, None] * np.exp(weather - 0.03)).round(1)
    keys = {"period": np.repeat(MONTHS, 2), "block": ["day", "night"] * 12}
    winter = np.cos(2 * np.pi * np.arange(12) / 12)
    history = {"year": np.repeat(years, 12), "season": MONTHS * len(years)}
    tables = river() | {
        "Periods": pd.DataFrame(
            keys | {"hours": np.outer(DAYS, [15, 9]).ravel(), "year": 2030, "season": keys["period"]}
        ),
        "Demand": pd.DataFrame(keys | {"total": np.outer(1 + 0.1 * winter, [470, 340]).round().ravel()}),
        "Generators": table(
            "generator technology capacity_mw cost_per_mwh",
            ("Coal unit", "Coal", 150, 38),
            ("Combined cycle 1", "Gas", 70, 58),
            ("Combined cycle 2", "Gas", 70, 74),
            ("Gas turbine", "Gas", 80, 115),
            ("Diesel", "Oil", 60, 210),
        ),
        "Inflows": table(f"period {' '.join(RIVERS)}", (MONTHS[0], *np.median(record[:, 0], axis=0).round(1))),
        "Inflow history": pd.DataFrame(history | dict(zip(RIVERS, record.reshape(-1, 3).T, strict=True))),
    }
    settings = {"name": "Cascade (synthetic)", "currency": "EUR", "discount_rate": 0.06, "unserved_cost_per_mwh": 2000}
    return Case(tables, settings | {"inflow_model": "auto"})
