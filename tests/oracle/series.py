"""Which row of a series applies, and so the value of every series at one point of the tree."""

from math import inf, isnan, nan

from tests.oracle.investment import EXPANDABLE, rows_by_name
from tests.oracle.plain import ONLY_BUS
from tests.oracle.service import EXISTING, share_in_service

KEYS = ("period", "season", "block", "scenario", "outcome", "year")
REPLACING = {
    "Generators.capacity_mw": ("generator", 0),
    "Generators.cost_per_mwh": ("generator", 0),
    "Generators.must_run_mw": ("generator", 0),
    "Lines.capacity_mw": ("line", inf),
    "Fuels.price": ("fuel", 0),
    "Reservoirs.min_storage": ("reservoir", 0),
    "Reservoirs.max_storage": ("reservoir", 0),
    "Reservoirs.min_release": ("reservoir", 0),
    "Reservoirs.evaporation_mm": ("reservoir", 0),
}
# A blank price is inf, and a blank yield 0.
WATER_BY_PERIOD = {
    **{f"Reservoirs.{column}": ("reservoir", 0) for column in ("soft_min_storage", "soft_min_cost", "travel_h")},
    **{f"Reservoirs.{column}": ("reservoir", inf) for column in ("shortfall_cost", "missing_water_cost")},
}
WATER_BY_BLOCK = {
    "Reservoirs.spill_cost": ("reservoir", 0),
    **{f"Reservoirs.{column}": ("reservoir", inf) for column in ("max_spill", "max_release", "release_cost")},
    **{f"Waterways.{column}": ("waterway", 0) for column in ("min_flow", "cost")},
    **{f"Waterways.{column}": ("waterway", inf) for column in ("max_flow", "shortfall_cost", "excess_cost")},
    **{f"Hydro plants.{column}": ("plant", 0) for column in ("capacity_mw", "cost_per_mwh", "must_run_mw", "pump_mw")},
    **{f"Hydro plants.{column}": ("plant", 0) for column in ("kwh_per_m3", "mw_per_m3s")},
    "Hydro plants.pump_efficiency": ("plant", 0.75),
    "Hydro plants.max_flow_m3s": ("plant", inf),
}
# Where these have a series, the column has a value too.
UNITS_BY_PERIOD = {f"{sheet}.firm_share": (kind, 0) for sheet, kind in EXPANDABLE.items()}
UNITS_BY_BLOCK = {
    "Generators.ramp_per_h": ("generator", 0),
    **{f"Batteries.{column}": ("battery", 0) for column in ("capacity_mw", "duration_h", "energy_mwh", "cost_per_mwh")},
    **{f"Batteries.{column}": ("battery", 0) for column in ("charge_efficiency", "loss_per_h")},
    "Batteries.efficiency": ("battery", 0.85),
    "Batteries.discharge_efficiency": ("battery", 1),
}
UNITS_BY_PERIOD["Generators.start_cost"] = ("generator", 0)
FUELS = {"Fuels.max_purchase": ("fuel", inf), "Fuels.max_storage": ("fuel", 0), "Fuels.storage_cost": ("fuel", 0)}
UNITS_BY_BLOCK |= {
    **{f"Generators.{column}": ("generator", 0) for column in ("fuel_per_mwh", "co2_t_per_mwh", "min_stable_mw")},
    **{f"Generators.{column}": ("generator", 0) for column in ("no_load_cost_per_h", "fixed_cost_per_h")},
    **{f"Lines.{column}": ("line", 0) for column in ("loss_share", "cost_per_mwh", "phase_shift_deg")},
    "Lines.reverse_capacity_mw": ("line", nan),
    **{f"Deficit.{column}": ("tier", 0) for column in ("share", "cost_per_mwh")},
    **{f"Constraints.{column}": ("constraint", inf) for column in ("max", "penalty")},
    "Constraints.min": ("constraint", -inf),
}
UNITS_BY_PERIOD["Generators.stop_cost"] = ("generator", 0)
UNITS_BY_BLOCK |= {
    **{f"Generators.ramp_{way}_per_h": ("generator", nan) for way in ("up", "down")},
    **{f"Generators.{switch}_ramp_share": ("generator", nan) for switch in ("start", "stop")},
    "Generators.min_output_share": ("generator", 0),
    **{f"Batteries.{what}_share": ("battery", 1) for what in ("charge", "discharge", "max_level")},
    **{f"Batteries.{what}_cost_per_mwh": ("battery", 0) for what in ("spill", "charge", "holding")},
    **{f"Batteries.{column}": ("battery", 0) for column in ("min_level_share", "inflow_mw")},
    "Batteries.set_level_mwh": ("battery", nan),
    "Lines.rating_share": ("line", 1),
    "Lines.reverse_rating_share": ("line", nan),
}
REPLACING |= FUELS | WATER_BY_PERIOD | WATER_BY_BLOCK | UNITS_BY_PERIOD | UNITS_BY_BLOCK
SERIES = ("Demand", "Inflows", "Availability", *REPLACING)
BY_BLOCK = ("Demand", "Availability", *(sheet for sheet in REPLACING if sheet.startswith(("Generators", "Lines"))))
BY_BLOCK = tuple(sheet for sheet in (*BY_BLOCK, *WATER_BY_BLOCK, *UNITS_BY_BLOCK) if sheet not in UNITS_BY_PERIOD)


def applies(row, period, lineage):
    """`lineage` lists the scenarios whose rows count in this period, nearest first."""
    return (
        row.get("period", period.name) == period.name
        and row.get("season", period.season) == period.season
        and row.get("year", period.year) == period.year
        and row.get("scenario") in (*lineage, None)
    )


def look_up(rows, column, period, block, lineage, outcome, default):
    def precedence(row):
        distance = [*lineage, None].index(row.get("scenario"))
        return -distance, "outcome" in row, "period" in row, "season" in row, "year" in row, "block" in row

    fitting = [
        row
        for row in rows
        if column in row
        and applies(row, period, lineage)
        and row.get("block", block) == block
        and row.get("outcome", outcome) == outcome
    ]
    return max(fitting, key=precedence)[column] if fitting else default


def values_at(case, period, lineage, outcome, lap=0):
    """By (sheet, component, block). The block is None in sheets without one, and so is an inflow left to the record."""
    recorded = {column for row in case["Inflow history"] for column in row}
    defaults = {("Demand", bus): 0 for bus in [*case.buses(), "total"]}
    defaults |= {
        ("Inflows", row["reservoir"]): None if row["reservoir"] in recorded else 0 for row in case["Reservoirs"]
    }
    defaults |= {("Availability", row["generator"]): 1 for row in case["Generators"]}
    defaults |= {("Availability", row["plant"]): 1 for row in case["Hydro plants"]}
    for sheet, (kind, default) in REPLACING.items():
        components, column = sheet.split(".")
        defaults |= {(sheet, row[kind]): row.get(column, default) for row in case[components]}
    values = {
        (sheet, name, block): look_up(case[sheet], name, period, block, lineage, outcome, default)
        for (sheet, name), default in defaults.items()
        for block in (period.hours if sheet in BY_BLOCK else [None])
    }
    rows = rows_by_name(case)
    for (sheet, name, block), value in values.items():
        if sheet.partition(".")[2] in EXISTING and name in rows:
            share = share_in_service(case, rows[name][1], period, lap)
            values[sheet, name, block] = share and share * value
    for (sheet, name, block), value in values.items():
        if sheet.startswith("Lines.reverse_") and isnan(value):
            values[sheet, name, block] = values[sheet.replace("reverse_", ""), name, block]
    # A copy, so that a change to one reservoir's Inflows is a change to its local inflow alone.
    values |= {("As gauged", *key[1:]): value for key, value in values.items() if key[0] == "Inflows"}
    shares = {row["bus"]: row.get("demand_share", 0) for row in case["Buses"]} or {ONLY_BUS: 1}
    growth = case.growth(period.year)
    for block in period.hours:
        total = values.pop(("Demand", "total", block))
        for bus, share in shares.items():
            own = values["Demand", bus, block]
            values["Demand", bus, block] = growth * (own + (total and total * share / sum(shares.values())))
    return values
