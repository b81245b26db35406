"""The worked examples of Ramos and Cerisola, Optimización Estocástica, as cases. The figures are theirs."""

import numpy as np
import pandas as pd

from hydroplan.case import Case


def table(columns: str, *rows: tuple[object, ...]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=columns.split())


def nine_bus() -> Case:
    """A hydrothermal system over three periods of three load levels."""
    periods = {"period": np.repeat(["p1", "p2", "p3"], 3), "block": ["b1", "b2", "b3"] * 3}
    hours = [166.66, 500, 333.33, 333.33, 1000, 666.66, 166.66, 500, 333.33]
    lakes = ["lake1", "lake2", "lake3", "lake4"]
    lines = table(
        "from_bus to_bus resistance_pu reactance_pu",
        ("n1", "n6", 0.002, 0.02),
        ("n2", "n3", 0.004, 0.03),
        ("n2", "n6", 0.006, 0.04),
        ("n3", "n4", 0.008, 0.05),
        ("n3", "n6", 0.007, 0.06),
        ("n4", "n5", 0.005, 0.07),
        ("n4", "n6", 0.003, 0.08),
        ("n4", "n9", 0.001, 0.07),
        ("n6", "n7", 0.003, 0.06),
        ("n6", "n8", 0.005, 0.05),
        ("n7", "n8", 0.007, 0.04),
        ("n8", "n9", 0.006, 0.03),
    )
    lines.insert(0, "line", lines["from_bus"] + "-" + lines["to_bus"])
    shares = [0.1, 0.1, 0.1, 0.05, 0.2, 0.05, 0.05, 0.2, 0.15]
    storage = {"min_storage": [100, 200, 300, 400], "max_storage": 2500, "initial_storage": 1250, "final_storage": 1250}
    tables = {
        "Periods": pd.DataFrame(periods | {"hours": hours}),
        "Buses": pd.DataFrame({"bus": [f"n{number}" for number in range(1, 10)], "demand_share": shares}),
        "Lines": lines.assign(capacity_mw=800),
        "Generators": table(
            "generator bus capacity_mw min_stable_mw cost_per_mwh forced_outage_rate",
            ("thermal1", "n7", 800, 800, 1, 0),
            ("thermal2", "n4", 800, 800, 1, 0),
            ("thermal3", "n2", 250, 100, 3, 0.05),
            ("thermal4", "n1", 400, 250, 3.5, 0.05),
            ("thermal5", "n1", 300, 100, 4, 0.05),
            ("thermal6", "n2", 300, 100, 4, 0.05),
            ("thermal7", "n9", 300, 100, 4, 0.05),
        ),
        "Reservoirs": pd.DataFrame({"reservoir": lakes, "unit": "GWh"} | storage),
        "Hydro plants": table(
            "plant bus reservoir capacity_mw",
            ("hydro1", "n7", "lake1", 600),
            ("hydro2", "n9", "lake2", 600),
            ("hydro3", "n1", "lake3", 500),
            ("hydro4", "n5", "lake4", 500),
        ),
        "Demand": pd.DataFrame(periods | {"total": [5000, 4000, 2400, 3500, 2800, 1680, 3000, 2400, 1440]}),
        "Inflows": table(
            f"period {' '.join(lakes)}",
            ("p1", 525, 450, 412.5, 412.5),
            ("p2", 700, 600, 550, 550),
            ("p3", 175, 150, 137.5, 137.5),
        ),
    }
    settings = {
        "name": "Nine-bus hydrothermal",
        "unserved_cost_per_mwh": 300,
        "surplus_cost_per_mwh": 1000,
        "line_security_factor": 0.7,
        "commitment": "relaxed",
        "reserve_margin": 0.1,
        "reserve_shortfall_cost_per_mw": 1000,
        "reserve_excess_cost_per_mw": 1000,
    }
    return Case(tables, settings)


def nine_bus_uncertain() -> Case:
    """After the first period, inflows are a half, once or one and a half times those of `nine_bus`."""
    case = nine_bus()
    case.settings["name"] += ", uncertain inflows"
    first, *later = case.tables["Inflows"].to_numpy().tolist()
    factors = {"dry": 0.5, "normal": 1.0, "wet": 1.5}
    rows = [(row[0], label, *np.multiply(row[1:], factor)) for row in later for label, factor in factors.items()]
    case.tables["Inflows"] = table("period outcome lake1 lake2 lake3 lake4", (first[0], None, *first[1:]), *rows)
    return case


def expansion() -> Case:
    tables = {
        "Periods": table("period block hours", ("y1", "peak", 10), ("y1", "shoulder", 6), ("y1", "base", 1)).assign(
            year=2030
        ),
        "Years": table("year investment_budget min_capacity_mw", (2030, 120, 12)),
        "Generators": table(
            "generator cost_per_mwh annual_cost_per_mw",
            ("gen1", 4, 10),
            ("gen2", 4.5, 7),
            ("gen3", 3.2, 16),
            ("gen4", 5.5, 6),
        ),
        "Scenarios": table("scenario probability", ("low", 0.2), ("mid", 0.5), ("high", 0.3)),
        "Demand": table(
            "block scenario total",
            ("peak", "low", 3),
            ("peak", "mid", 5),
            ("peak", "high", 7),
            ("shoulder", None, 3),
            ("base", None, 2),
        ),
    }
    return Case(tables, {"name": "Generation expansion"})


def gas_storage() -> Case:
    """Periods of one hour, so that a MW of demand is one unit of gas."""
    winters = table("scenario total gas", ("normal", 100, 5), ("cold", 150, 6), ("very cold", 180, 7.5))
    winters.insert(0, "period", "year2")
    tables = {
        "Periods": table("period hours", ("year1", 1), ("year2", 1)),
        "Fuels": table("fuel price max_storage storage_cost", ("gas", 5, 1000, 1)),
        "Generators": table("generator capacity_mw fuel fuel_per_mwh", ("burner", 1000, "gas", 1)),
        "Scenarios": winters[["scenario"]].assign(probability=1 / 3, branches_at="year2"),
        "Demand": pd.concat([table("period scenario total", ("year1", None, 100)), winters.drop(columns="gas")]),
        "Fuels.price": winters.drop(columns="total"),
    }
    return Case(tables, {"name": "Gas storage"})
