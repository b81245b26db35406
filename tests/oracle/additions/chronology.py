"""Ramps, minimum times and batteries' losses, in periods that are linked or not, and maybe of several typical days."""

from tests.oracle.additions import calendar

SEEDS = (77, 85)


def add(series):
    case, dice, hours = series.case, series.dice, series.system.block_hours
    if dice.odds(0.3):
        calendar.add(series)
    case.settings.update({"blocks": "chronological"} | dice.maybe(0.7, linked_periods="yes"))
    case.settings.setdefault("commitment", "relaxed")
    if dice.odds(0.5):
        for row in case["Periods"]:
            row.pop("repeats", None)
    for row in case["Generators"]:
        row |= dice.maybe(0.6, ramp_per_h=(0.02 / hours, 0.6 / hours))
        if row.get("capacity_mw"):
            row |= dice.maybe(0.5, min_stable_mw=(4, 9), no_load_cost_per_h=(0, 300))
        row |= dice.maybe(0.6, min_up_h=(0.3 * hours, 4 * hours)) | dice.maybe(0.6, min_down_h=(0.3 * hours, 4 * hours))
    ramps = {row["generator"]: (0.02 / hours, 2 / hours) for row in case["Generators"] if "ramp_per_h" in row}
    series.series("Generators.ramp_per_h", ramps, extra_rows=2)
    stores = [{"battery": f"S{number}", "capacity_mw": 20, "duration_h": 3 * hours} for number in (1, 2)]
    case.sheets["Batteries"] = [*case["Batteries"], *stores[len(case["Batteries"]) :]]
    ranges = {
        "charge_efficiency": (0.7, 1),
        "discharge_efficiency": (0.7, 1),
        "loss_per_h": (0, 0.1 / hours),
        "cost_per_mwh": (0, 5),
    }
    for row in case["Batteries"]:
        row |= series.system.somewhere()
        for column, span in ranges.items():
            row |= dice.maybe(0.7, **{column: span})
        row |= dice.maybe(0.5, initial_level_mwh=(0, row.get("capacity_mw", 0) * row.get("duration_h", 0) / 2))
    for column, span in ranges.items():
        given = {row["battery"]: span for row in case["Batteries"] if column in row}
        series.series(f"Batteries.{column}", given, extra_rows=1)
