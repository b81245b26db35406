"""Travel times, reservoirs that hold little, and a dam to be built."""

SEEDS = (84,)


def add(series):
    dice, system, case, times = series.dice, series.system, series.case, {}
    lakes, hours = case["Reservoirs"], system.block_hours
    case.settings["cycle_h"] = dice.real(0.5 * hours, 3 * hours)
    for at, row in enumerate(lakes):
        name, volume = row["reservoir"], system.volume(row)
        row |= dice.maybe(1, missing_water_cost=(3e3 * system.period_mwh / volume,) * 2)
        if below := [other["reservoir"] for other in lakes[at + 1 :] if other["unit"] == row["unit"]]:
            row["downstream"] = dice.pick(below)
            row |= dice.maybe(1, travel_h=(0, dice.pick([1, 6]) * hours), initial_release=(0, system.flow(row)))
            times[name] = dice.real(0, 3 * hours)
        if any(name in own for sheet in ("min", "max") for own in case[f"Reservoirs.{sheet}_storage"]):
            continue
        if dice.odds(0.5):
            row |= dice.maybe(1, max_storage=(0.003 * volume, 0.05 * volume))
            for column in ("min_storage", "initial_storage", "final_storage"):
                row.pop(column, None)
        if row.get("max_storage") and dice.odds(0.5):
            plant = {"plant": f"New {name}", "reservoir": name, "max_new_mw": 50, "pump_mw": 30} | system.somewhere()
            plant |= {"annual_cost_per_mw": dice.real(10, 100) * hours}
            plant |= dice.maybe(row["unit"] == "hm3", kwh_per_m3=(0.4, 1.4))
            case["Hydro plants"].append(plant)
            row["built_with"] = plant["plant"]
    series.sheets["Reservoirs.travel_h"] = [{"period": dice.pick(series.periods).name} | times] * bool(times)
