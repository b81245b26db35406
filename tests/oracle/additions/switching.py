"""Least shares and exports, ramps by direction and for starts, costs of stopping, and the state at the start."""

from tests.oracle.additions import chronology
from tests.oracle.units import is_committed

SEEDS = (158,)


def add(series):
    case, dice, hours = series.case, series.dice, series.system.block_hours
    chronology.add(series)
    export = {"generator": "export", "capacity_mw": 15, "cost_per_mwh": dice.real(20, 90), "min_output_share": -0.8}
    export |= dice.maybe(0.5, annual_cost_per_mw=(0, 40 * hours), max_new_mw=10) | dice.maybe(0.5, co2_t_per_mwh=0.4)
    case["Generators"].append(export | series.system.somewhere())
    case.settings.setdefault("surplus_cost_per_mwh", 40)
    ramp = (0.1 / hours, 1.5 / hours)
    for row in case["Generators"]:
        row |= dice.maybe(0.4, ramp_up_per_h=ramp) | dice.maybe(0.4, ramp_down_per_h=ramp)
        if not is_committed(case, row):
            row |= dice.maybe(0.5, initial_output_mw=(0, 0.3 * row.get("capacity_mw", 0)))
            if not any(row["generator"] in own for own in case["Availability"]):
                row.setdefault("min_output_share", dice.real(0, 0.1))
            continue
        row |= dice.maybe(0.7, stop_cost=(0, 100 * hours))
        if dice.odds(0.8):
            row |= {"initial_units": dice.whole(0, 1)} | dice.maybe(0.7, initial_state_h=(0, 2 * hours))
            row |= dice.maybe(0.5, initial_output_mw=10 * row["initial_units"])
        if case.settings.get("outages") != "random":
            row |= dice.maybe(0.5, start_ramp_share=(0.4, 1)) | dice.maybe(0.5, stop_ramp_share=(0.4, 1))
    for column, span in {
        "ramp_up_per_h": ramp,
        "ramp_down_per_h": ramp,
        "stop_cost": (1, 100 * hours),
        "start_ramp_share": (0.4, 1),
        "stop_ramp_share": (0.4, 1),
    }.items():
        given = {row["generator"]: span for row in case["Generators"] if column in row}
        series.series(f"Generators.{column}", given, extra_rows=1)
    series.series("Generators.min_output_share", {"export": (-1.2, 0.1)}, extra_rows=2)
