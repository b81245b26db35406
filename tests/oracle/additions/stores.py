"""Batteries with an inflow, limits on their level and each way of carrying it; lines' ratings; years' own weights."""

from tests.oracle.additions import chronology

SEEDS = (7, 20)


def add(series):
    case, dice, hours = series.case, series.dice, series.system.block_hours
    chronology.add(series)
    ranges = {
        "charge_share": (0.3, 1.2),
        "discharge_share": (0.3, 1.2),
        "min_level_share": (0, 0.2),
        "max_level_share": (0.6, 1),
        "inflow_mw": (-1, 30),
        "spill_cost_per_mwh": (-1, 10),
        "charge_cost_per_mwh": (0, 4),
        "holding_cost_per_mwh": (-0.5 / hours, 1 / hours),
    }
    for row in case["Batteries"]:
        for column, span in ranges.items():
            row |= dice.maybe(0.6, **{column: span})
        row |= dice.maybe(0.3, power_limited="no") | {
            "carry_over": dice.pick(["every_repeat", "once", "within_period"])
        }
        if len(years := list(case.years())) > 1 and row.get("capacity_mw"):
            row |= dice.maybe(0.5, **{dice.pick(["in_service", "retires"]): years[1]})
        elif row.get("capacity_mw"):
            row |= dice.maybe(0.2, set_level_mwh=0.3 * row["capacity_mw"] * row["duration_h"])
    for column, span in ranges.items():
        given = {row["battery"]: span for row in case["Batteries"] if column in row}
        series.series(f"Batteries.{column}", given, extra_rows=1)
    sizes = {
        row["battery"]: row["capacity_mw"] * row["duration_h"]
        for row in case["Batteries"]
        if row.get("capacity_mw") and not row.keys() & {"in_service", "retires"}
    }
    series.series(
        "Batteries.set_level_mwh", {name: (0.2 * mwh, 0.4 * mwh) for name, mwh in sizes.items()}, extra_rows=1
    )
    for column in ("rating_share", "reverse_rating_share"):
        for row in case["Lines"]:
            row |= dice.maybe(0.6, **{column: (0.4, 1.1)})
        series.series(f"Lines.{column}", {row["line"]: (0.4, 1.1) for row in case["Lines"]}, extra_rows=1)
    if len(buses := case.buses()) > 1:
        pump = {"line": "heat pump", "capacity_mw": 5, "reverse_capacity_mw": 0, "loss_share": dice.real(-0.5, 0)}
        series.sheets["Lines"].append(pump | dict(zip(("from_bus", "to_bus"), dice.sample(buses, 2), strict=True)))
    for row in case["Years"]:
        row |= dice.maybe(0.7, cost_weight=(0.5, 4))
