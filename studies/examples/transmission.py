"""A synthetic transmission expansion: which lines to build before the size of two wind farms is known."""

import pandas as pd

from hydroplan.case import Case
from studies.examples.textbook import table


def transmission_expansion() -> Case:
    """Cheap power lies north of the cities, and Cape is not connected at all until a line is built."""
    tables = {
        "Periods": table(
            "period block hours year",
            ("2030", "peak", 760, 2030),
            ("2030", "day", 4500, 2030),
            ("2030", "night", 3500, 2030),
        ),
        "Buses": table(
            "bus demand_share x y",
            ("North", 0.05, 40, 200),
            ("Moor", 0.05, 160, 190),
            ("Junction", 0.15, 90, 120),
            ("City", 0.45, 60, 30),
            ("Harbour", 0.3, 170, 50),
            ("Cape", 0, 260, 120),
        ),
        "Lines": table(
            "line from_bus to_bus reactance_pu capacity_mw annual_cost",
            ("North-Junction", "North", "Junction", 0.04, 250, None),
            ("North-Moor", "North", "Moor", 0.06, 150, None),
            ("Moor-Junction", "Moor", "Junction", 0.05, 150, None),
            ("Junction-City", "Junction", "City", 0.04, 220, None),
            ("Junction-Harbour", "Junction", "Harbour", 0.06, 140, None),
            ("City-Harbour", "City", "Harbour", 0.05, 180, None),
            ("North-Junction 2", "North", "Junction", 0.04, 250, 7e6),
            ("North-City", "North", "City", 0.07, 300, 14e6),
            ("Junction-City 2", "Junction", "City", 0.04, 220, 6e6),
            ("Moor-Harbour", "Moor", "Harbour", 0.06, 250, 11e6),
            ("Cape-Harbour", "Cape", "Harbour", 0.05, 250, 12e6),
            ("Cape-Moor", "Cape", "Moor", 0.05, 250, 9e6),
        ),
        "Generators": table(
            "generator bus technology capacity_mw cost_per_mwh",
            ("North nuclear", "North", "Nuclear", 520, 12),
            ("Moor wind", "Moor", "Wind", 300, 0),
            ("Cape wind", "Cape", "Wind", 300, 0),
            ("Harbour gas", "Harbour", "Gas", 380, 68),
            ("City turbine", "City", "Gas", 260, 115),
        ),
        "Scenarios": table("scenario probability", ("as planned", 0.5), ("Cape cancelled", 0.25), ("wind boom", 0.25)),
        "Demand": table("block total", ("peak", 1100), ("day", 880), ("night", 600)),
        "Availability": pd.DataFrame(
            {"block": ["peak", "day", "night"], "Moor wind": [0.25, 0.33, 0.38], "Cape wind": [0.35, 0.44, 0.48]}
        ),
        "Generators.capacity_mw": pd.DataFrame(
            {"scenario": ["Cape cancelled", "wind boom"], "Moor wind": [None, 600], "Cape wind": [0, 550]}
        ),
    }
    return Case(
        tables, {"name": "Transmission expansion (synthetic)", "currency": "EUR", "unserved_cost_per_mwh": 3000}
    )
