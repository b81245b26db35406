"""A synthetic river basin: one year week by week, and its expansion over ten years. No figure is of a real system."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.signal import lfilter

from hydroplan.case import Case
from studies.examples.textbook import table

WEEKS = 52
LAKES = ["Highlake", "Tarn", "Midwater", "Gorge", "Weir"]
MEAN_INFLOW_M3S = np.array([40.0, 18, 35, 10, 8])
SNOW_SHARE = np.array([0.8, 0.9, 0.35, 0.15, 0.1])
GAS_PRICE_PER_MWH = 30.0
Noise = tuple[float, float]  # its correlation from week to week, and its deviation


def system() -> dict[str, pd.DataFrame]:
    """What both cases share. Highlake and Tarn flow into Midwater, and that through Gorge and Weir to the sea."""
    return {
        "Buses": table(
            "bus demand_share x y",
            ("Highlands", 0.04, 20, 180),
            ("Valley", 0.14, 70, 120),
            ("Plains", 0.12, 170, 150),
            ("Capital", 0.42, 140, 70),
            ("Port", 0.20, 200, 10),
            ("Delta", 0.08, 70, 20),
        ),
        "Lines": table(
            "line from_bus to_bus reactance_pu resistance_pu capacity_mw",
            ("Highlands-Valley", "Highlands", "Valley", 0.030, 0.003, 340),
            ("Highlands-Plains", "Highlands", "Plains", 0.070, 0.007, 200),
            ("Valley-Capital", "Valley", "Capital", 0.025, 0.002, 400),
            ("Valley-Delta", "Valley", "Delta", 0.045, 0.004, 200),
            ("Plains-Capital", "Plains", "Capital", 0.035, 0.003, 300),
            ("Capital-Port", "Capital", "Port", 0.030, 0.003, 340),
            ("Delta-Capital", "Delta", "Capital", 0.040, 0.004, 240),
        ),
        "Generators": table(
            "generator bus technology capacity_mw cost_per_mwh fuel fuel_per_mwh co2_t_per_mwh forced_outage_rate",
            ("Port coal", "Port", "Coal", 200, 38, None, None, 0.92, 0.08),
            ("Port combined cycle", "Port", "Gas", 340, 3, "gas", 1.8, 0.36, 0.05),
            ("Capital turbine", "Capital", "Gas", 110, 6, "gas", 2.8, 0.56, 0.05),
            ("Delta diesel", "Delta", "Oil", 40, 210, None, None, 0.7, 0.1),
            ("Plains wind", "Plains", "Wind", 300, 0, None, None, None, None),
        ),
        "Fuels": table("fuel price notes", ("gas", GAS_PRICE_PER_MWH, "in MWh of heat")),
        "Reservoirs": table(
            "reservoir min_storage max_storage initial_storage final_storage min_release shortfall_cost spills_to",
            ("Highlake", 100, 1000, 560, 560, None, 860_000, "Midwater"),
            ("Tarn", 30, 380, 210, 210, None, 1_000_000, "Midwater"),
            ("Midwater", 80, 520, 330, 330, None, 410_000, "Gorge"),
            ("Gorge", 20, 110, 70, 70, None, 200_000, "Weir"),
            ("Weir", None, None, None, None, 25, 500_000, None),
        ).assign(unit="hm3", inflow_unit="m3/s"),
        "Hydro plants": table(
            "plant bus reservoir releases_to capacity_mw kwh_per_m3",
            ("Highlake plant", "Highlands", "Highlake", "Midwater", 260, 0.75),
            ("Tarn plant", "Highlands", "Tarn", "Midwater", 150, 1.0),
            ("Midwater plant", "Valley", "Midwater", "Gorge", 230, 0.35),
            ("Gorge plant", "Valley", "Gorge", "Weir", 170, 0.25),
            ("Weir plant", "Delta", "Weir", None, 55, 0.08),
        ),
        "Deficit": table("tier share cost_per_mwh", ("voluntary cuts", 0.05, 450), ("blackouts", 0.95, 3000)),
    }


def weekly_inflows_m3s(
    years: int, random: np.random.Generator, spell: Noise = (0.97, 0.26), weather: Noise = (0.6, 0.2)
) -> NDArray[np.float64]:
    """(year, week, lake). Snow melts in May and rain falls in November; wet and dry spells last for months."""
    week = np.arange(WEEKS)[:, None]
    snow = 0.3 + 3.0 * np.exp(-(((week - 21) / 6.5) ** 2))
    rain = 1 + 0.6 * np.cos(2 * np.pi * (week - 47) / WEEKS)
    mean = MEAN_INFLOW_M3S * (SNOW_SHARE * snow / snow.mean() + (1 - SNOW_SHARE) * rain)
    # The logarithm of flow is a slow, basin-wide spell plus each river's own weather.
    memory, deviation = np.array([spell, *[weather] * len(LAKES)]).T
    shocks = random.standard_normal((years * WEEKS + 1, len(memory)))
    shocks[1:] *= np.sqrt(1 - memory**2)
    state = np.column_stack([lfilter([1], [1, -kept], each) for kept, each in zip(memory, shocks.T, strict=True)])[1:]
    anomaly = deviation * state - deviation**2 / 2
    return mean * np.exp(anomaly[:, :1] + anomaly[:, 1:]).reshape(years, WEEKS, len(LAKES))


def river_basin(seed: int = 7) -> Case:
    weeks = [f"w{week:02}" for week in range(1, WEEKS + 1)]
    winter = np.cos(2 * np.pi * (np.arange(WEEKS) - 2) / WEEKS)
    keys = {"period": np.repeat(weeks, 3), "block": ["peak", "shoulder", "valley"] * WEEKS}
    years = np.arange(2000, 2030)
    # With one memory for both, one lag describes the rivers, and the policy trains quickly.
    record = weekly_inflows_m3s(len(years), np.random.default_rng(seed), (0.88, 0.28), (0.88, 0.08)).round(1)
    history = {"year": np.repeat(years, WEEKS), "season": weeks * len(years)}
    tables = system() | {
        "Periods": pd.DataFrame(keys | {"hours": [25, 87, 56] * WEEKS, "year": 2030, "season": keys["period"]}),
        "Demand": pd.DataFrame(keys | {"total": np.outer(1 + 0.12 * winter, [1290, 1060, 780]).round().ravel()}),
        "Availability": pd.DataFrame(
            keys | {"Plains wind": np.outer(0.32 + 0.08 * winter, [0.85, 1, 1.08]).round(3).ravel()}
        ),
        "Inflows": table(f"period {' '.join(LAKES)}", (weeks[0], *np.median(record[:, 0], axis=0).round(1))),
        "Inflow history": pd.DataFrame(history | dict(zip(LAKES, record.reshape(-1, len(LAKES)).T, strict=True))),
    }
    # Each large unit has three weeks of maintenance while the snow melts.
    for unit, first in (("Port coal", 19), ("Port combined cycle", 22)):
        tables["Availability"][unit] = np.where(np.isin(keys["period"], weeks[first : first + 3]), 0, np.nan)
    # One year is too short to refill the lakes after every drought, so what is left has a value and no target.
    tables["Reservoirs"] = tables["Reservoirs"].drop(columns="final_storage")
    tables["End values"] = table(
        "tier up_to_gwh value_per_mwh", ("reserve", 700, 95), ("usual", 1400, 72), ("plenty", 2500, 52)
    )
    tables["Generators"]["capacity_mw"] = [200, 340, 190, 40, 300]
    tables["Generators"]["fixed_cost_per_mw_year"] = [55_000, 30_000, 15_000, 12_000, 41_000]
    tables["Hydro plants"]["fixed_cost_per_mw_year"] = 45_000
    settings = {"name": "River basin (synthetic)", "currency": "EUR", "discount_rate": 0.06}
    return Case(tables, settings | {"inflow_model": "auto", "par_max_order": 1})


def ten_year_expansion(scenarios: int = 10, seed: int = 7) -> Case:
    """Each quarter is one day of four blocks. A scenario's data do not depend on how many others there are."""
    years = np.arange(2030, 2040)
    quarters = ["Q1", "Q2", "Q3", "Q4"]
    day = table(
        "block hours demand wind sun",
        ("night", 8, 770, 1.1, 0.0),
        ("morning", 4, 1060, 0.95, 0.2),
        ("midday", 7, 1080, 0.92, 0.52),
        ("evening", 5, 1250, 1.0, 0.02),
    )
    periods = [f"{year} {quarter}" for year in years for quarter in quarters]
    names = [f"s{number:0{len(str(scenarios))}}" for number in range(1, scenarios + 1)]
    days = 365 / len(quarters)
    horizon = {"period": np.repeat(periods, len(day)), "block": np.tile(day["block"], len(periods))}
    by_period = {"period": periods * scenarios, "scenario": np.repeat(names, len(periods))}
    by_block = {key: np.tile(cells, scenarios) for key, cells in horizon.items()}
    by_block["scenario"] = np.repeat(names, len(periods) * len(day))
    futures = [_future(len(years), np.random.default_rng([seed, number])) for number in range(scenarios)]
    inflow, demand, wind, gas = (np.concatenate(parts) for parts in zip(*futures, strict=True))
    wind_share = np.outer(wind, day["wind"]).clip(0, 1).round(3).ravel()
    sun = np.outer([0.7, 1.25, 1.3, 0.75], day["sun"]).round(3).ravel()
    sunshine = {"season": np.repeat(quarters, len(day)), "block": np.tile(day["block"], len(quarters))}
    candidates = table(
        "generator bus technology capex_per_kw lifetime_years fixed_cost_per_mw_year lead_years max_new_mw",
        ("New Plains wind", "Plains", "Wind", 1900, 25, 41_000, None, 700),
        ("New Port wind", "Port", "Wind", 2200, 25, 49_000, 3, 600),
        ("Delta solar", "Delta", "Solar", 1020, 30, 18_000, None, 900),
        ("Capital solar", "Capital", "Solar", 1100, 30, 18_000, None, 1500),
    )
    windy = {
        "Plains wind": wind_share,
        "New Plains wind": wind_share,
        "New Port wind": (1.15 * wind_share).clip(0, 1).round(3),
    }
    tables = system()
    fleet = tables["Generators"]
    fleet["retires"] = np.where(fleet["generator"] == "Port coal", 2036, None)
    tables |= {
        "Periods": pd.DataFrame(horizon).assign(
            hours=np.tile(day["hours"], len(periods)) * days,
            year=np.repeat(years, len(quarters) * len(day)),
            season=np.tile(sunshine["season"], len(years)),
            repeats=days,
        ),
        "Years": pd.DataFrame({"year": years, "demand_growth": np.where(years > years[0], 0.025, 0)}),
        "Generators": pd.concat([fleet, candidates]),
        "Batteries": table(
            "battery bus duration_h efficiency capex_per_kw lifetime_years max_new_mw",
            ("Capital battery", "Capital", 4, 0.88, 350, 15, 300),
            ("Port battery", "Port", 2, 0.88, 205, 15, 200),
        ),
        "Scenarios": pd.DataFrame({"scenario": names, "probability": 1 / scenarios}),
        "Demand": pd.DataFrame(by_block | {"total": np.outer(demand, day["demand"]).round().ravel()}),
        "Inflows": pd.DataFrame(by_period | dict(zip(LAKES, inflow.round(1).T, strict=True))),
        "Availability": pd.concat(
            [pd.DataFrame(sunshine | {"Delta solar": sun, "Capital solar": sun}), pd.DataFrame(by_block | windy)]
        )[["period", "season", "block", "scenario", "Delta solar", "Capital solar", *windy]],
        "Fuels.price": pd.DataFrame(by_period | {"gas": gas.round(1)}),
    }
    settings = {
        "name": "Ten-year expansion of the river basin (synthetic)",
        "currency": "EUR",
        "discount_rate": 0.06,
        "blocks": "chronological",
        "investment_timing": "upfront",
        "co2_price_per_t": 25,
    }
    return Case(tables, settings)


def _future(years: int, random: np.random.Generator) -> tuple[NDArray[np.float64], ...]:
    """By quarter: inflows, demand against its trend, the wind's capacity factor, and the price of gas."""
    inflow = weekly_inflows_m3s(years, random).reshape(4 * years, -1, len(LAKES)).mean(axis=1)
    demand = np.exp(random.normal(0, 0.008, 4 * years).cumsum()) * np.tile([1.09, 0.94, 0.91, 1.06], years)
    wind = np.exp(random.normal(0, 0.1, 4 * years)) * np.tile([0.38, 0.28, 0.26, 0.36], years)
    gas = GAS_PRICE_PER_MWH * np.exp(random.normal(-0.0018, 0.06, 4 * years).cumsum())
    return inflow, demand, wind, gas
