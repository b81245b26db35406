"""Batteries with an inflow, limits on their level and each way of carrying it; ratings; weighted years."""

from tests.oracle.additions import chronology

SEEDS = (132,)
RULES = ["every_repeat", "once", "within_period"]


def add(series):
    case, dice, hours = series.case, series.dice, series.system.block_hours
    chronology.add(series)
    ranges = {
        "charge_share": (0.3, 1.2),
        "discharge_share": (0.3, 1.2),
        "min_level_share": (0, 0.2),
        "max_level_share": (0.6, 1),
        "inflow_mw": (0, 30),
        "spill_cost_per_mwh": (-1, 10),
        "charge_cost_per_mwh": (0, 4),
        "holding_cost_per_mwh": (-0.5 / hours, 1 / hours),
    }
    pond = {"battery": "pond", "capacity_mw": 10, "duration_h": 2 * hours, "set_level_mwh": 8 * hours}
    pond |= {"power_limited": "no"} | series.system.somewhere()
    for row in case["Batteries"]:
        if len(years := list(case.years())) > 1 and row.get("capacity_mw"):
            row |= dice.maybe(0.7, **{dice.pick(["in_service", "retires"]): years[1]})
    case["Batteries"].append(pond)
    for row, rule in zip(case["Batteries"][::-1], dice.sample(RULES, 3), strict=False):
        row["carry_over"] = rule
        for column, span in ranges.items():
            row |= dice.maybe(0.8, **{column: span})
    for column, span in ranges.items():
        given = {row["battery"]: span for row in case["Batteries"] if column in row}
        series.series(f"Batteries.{column}", given, extra_rows=2)
    series.series("Batteries.set_level_mwh", {"pond": (5 * hours, 10 * hours)}, extra_rows=2)
    for column in ("rating_share", "reverse_rating_share"):
        for row in case["Lines"]:
            row |= dice.maybe(0.6, **{column: (0.4, 1.1)})
        series.series(f"Lines.{column}", {row["line"]: (0.4, 1.1) for row in case["Lines"]}, extra_rows=1)
    if len(buses := case.buses()) > 1:
        pump = {"line": "heat pump", "capacity_mw": 5, "reverse_capacity_mw": 0, "loss_share": dice.real(-0.5, 0)}
        series.sheets["Lines"].append(pump | dict(zip(("from_bus", "to_bus"), dice.sample(buses, 2), strict=True)))
    for row in case["Years"]:
        row |= dice.maybe(0.7, cost_weight=(0.5, 4))
    if units := case["Generators"]:
        budget = {
            "constraint": "budget",
            "per": "horizon",
            "max": dice.real(0, 60) * hours,
            "penalty": dice.real(5, 80),
        }
        series.sheets["Constraints"] = [budget]
        series.sheets["Terms"] = [
            {"constraint": "budget", "component": row["generator"], "quantity": "output"} for row in units
        ]
