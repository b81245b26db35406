"""Synthetic cases of any size, for benchmarks."""

import numpy as np
import pandas as pd

from hydroplan import Case


def hydrothermal(
    periods: int = 120, years: int = 80, initial_share: float = 1 / 3, wetness: float = 0.82, seed: int = 1
) -> Case:
    """Four areas in a ring, each with an energy reservoir and 24 thermal units, by month.

    `wetness` is the usual inflow as a share of demand.
    """
    random, areas = np.random.default_rng(seed), ["A", "B", "C", "D"]
    demand_mw, month = np.array([40_000, 11_000, 10_000, 6_000]), np.arange(12)
    seasonal = 1 + 0.45 * np.cos(2 * np.pi * (month[:, None] - np.array([1, 7, 2, 3])) / 12)
    noise = random.normal(0, 0.2, (years, 12, 1)) + random.normal(0, 0.25, (years, 12, 4))
    record = (wetness * demand_mw * seasonal * np.exp(noise)).reshape(-1, 4).round()
    units = [
        (f"{area}{k}", area, round(mw * random.uniform(0.005, 0.02)), round(random.uniform(20, 900)))
        for area, mw in zip(areas, demand_mw, strict=True)
        for k in range(24)
    ]
    names = [f"m{period}" for period in range(periods)]
    tables = {
        "Periods": pd.DataFrame({"period": names, "season": np.arange(periods) % 12 + 1, "hours": 730}),
        "Buses": pd.DataFrame({"bus": areas}),
        "Lines": pd.DataFrame(
            {
                "line": list("wxyz"),
                "from_bus": areas,
                "to_bus": np.roll(areas, 1),
                "capacity_mw": [3000, 5000, 1500, 2500],
            }
        ),
        "Generators": pd.DataFrame(units, columns=["generator", "bus", "capacity_mw", "cost_per_mwh"]),
        "Reservoirs": pd.DataFrame(
            {
                "reservoir": areas,
                "unit": "GWh",
                "inflow_unit": "MW",
                "max_storage": 3 * demand_mw,
                "initial_storage": 3 * demand_mw * initial_share,
            }
        ),
        "Hydro plants": pd.DataFrame(
            {
                "plant": [f"{area} hydro" for area in areas],
                "bus": areas,
                "reservoir": areas,
                "capacity_mw": 1.05 * demand_mw,
            }
        ),
        "Demand": pd.DataFrame([demand_mw], columns=areas),
        "Inflows": pd.DataFrame(record[:1], columns=areas).assign(period=names[0]),
        "Inflow history": pd.DataFrame(record, columns=areas).assign(
            year=np.repeat(np.arange(years) + 1000, 12), season=np.tile(month + 1, years)
        ),
    }
    return Case(tables, {"unserved_cost_per_mwh": 3000}, "Synthetic hydrothermal")


def network_tree(branches: tuple[int, ...], hours: int = 168, buses: int = 84, seed: int = 1) -> Case:
    """Hourly weeks on a meshed network with commitment and 8 reservoirs. Each node has `branches[k]` children in week
    k + 1, with inflows of their own, so that no two futures are alike."""
    random = np.random.default_rng(seed)
    weeks, names = [f"w{week}" for week in range(len(branches) + 1)], np.array([f"b{k}" for k in range(buses)])
    chords = random.choice(buses, buses // 5, replace=False)
    start = np.concatenate([np.arange(buses), chords])
    end = np.concatenate([np.arange(buses) + 1, chords + random.integers(4, 12, len(chords))]) % buses
    loads, lakes, thermal = names[::6], [f"lake{k}" for k in range(8)], 16
    hour = np.tile(np.arange(hours), len(weeks))
    slots = {"period": np.repeat(weeks, hours), "block": hour + 1}
    shape = 1 + 0.2 * np.sin(2 * np.pi * (hour - 9) / 24) + random.normal(0, 0.02, len(hour))
    scenarios, inflows = _tree(branches, weeks, random, len(lakes))
    committed = np.arange(thermal) < 6
    tables = {
        "Periods": pd.DataFrame(slots | {"hours": 168 / hours}),
        "Buses": pd.DataFrame({"bus": names, "demand_share": np.isin(names, loads) / len(loads)}),
        "Lines": pd.DataFrame(
            {
                "line": [f"l{k}" for k in range(len(start))],
                "from_bus": names[start],
                "to_bus": names[end],
                "reactance_pu": random.uniform(0.02, 0.08, len(start)).round(3),
                "capacity_mw": random.uniform(250, 600, len(start)).round(),
            }
        ),
        "Generators": pd.DataFrame(
            {
                "generator": [f"g{k}" for k in range(thermal)],
                "bus": random.choice(names, thermal),
                "capacity_mw": 200,
                "cost_per_mwh": np.sort(random.uniform(25, 160, thermal)).round(1),
                "min_stable_mw": 80 * committed,
                "start_cost": 4000 * committed,
            }
        ),
        "Reservoirs": pd.DataFrame(
            {"reservoir": lakes, "unit": "GWh", "inflow_unit": "MW", "max_storage": 60, "initial_storage": 25}
        ).assign(final_storage=25, shortfall_cost=400_000),
        "Hydro plants": pd.DataFrame(
            {"plant": [f"h{k}" for k in range(len(lakes))], "bus": random.choice(names, len(lakes)), "reservoir": lakes}
        ).assign(capacity_mw=220),
        "Demand": pd.DataFrame(slots | {"total": (2800 * shape).round()}),
        "Scenarios": pd.DataFrame(scenarios, columns=["scenario", "parent", "branches_at"]).assign(
            probability=1 / len(scenarios)
        ),
        "Inflows": pd.DataFrame(inflows, columns=["scenario", "period", *lakes]),
    }
    return Case(
        tables, {"unserved_cost_per_mwh": 2000, "blocks": "chronological", "commitment": "relaxed"}, "Synthetic tree"
    )


def _tree(branches: tuple[int, ...], weeks: list[str], random: np.random.Generator, lakes: int) -> tuple[list, list]:
    """A node's first child carries its scenario on, and each other child starts a new one."""
    scenarios, level = [("s0", None, weeks[0])], [("s0", np.zeros(lakes))]
    inflows = [("s0", weeks[0], *np.full(lakes, 100.0))]
    for week, count in zip(weeks[1:], branches, strict=True):
        parents, level = level, []
        for parent, wetness in parents:
            for child in range(count):
                name = f"s{len(scenarios)}" if child else parent
                scenarios += [(name, parent, week)] * (child > 0)
                level.append((name, 0.6 * wetness + random.normal(0, 0.3) + random.normal(0, 0.15, lakes)))
                inflows.append((name, week, *(100 * np.exp(level[-1][1])).round(1)))
    return scenarios, inflows
