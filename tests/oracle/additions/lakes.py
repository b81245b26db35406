"""Curves, evaporation that varies, and tiers on the energy that is left."""

SEEDS = (35,)
LEVELS = ("min_level_m", "max_level_m", "initial_level_m", "final_level_m")
TESTED_APART = (
    *(f"Reservoirs: {column}" for column in LEVELS),
    *("Reservoirs.min_level_m", "Reservoirs.max_level_m", "Hydro plants: efficiency", "Hydro plants: tailwater_m"),
    *("Hydro plants.efficiency", "Hydro plants.tailwater_m"),
)


def add(series):
    dice, system, points, depths = series.dice, series.system, [], {}
    for row in (row for row in series.case["Reservoirs"] if row["unit"] == "hm3"):
        volume, area, level = system.volume(row), 0.0, 100.0
        for share in (0, dice.real(0.2, 0.8), 3):
            area, level = area + dice.real(0.5, 3) * volume, level + dice.real(1, 20)
            points.append(
                {"reservoir": row["reservoir"], "storage": share * volume, "area_km2": area, "level_m": level}
            )
        row |= dice.maybe(0.8, evaporation_mm=(-5, 12))
        depths[row["reservoir"]] = (-10, 15)
    series.sheets["Reservoir curves"] = dice.sample(points, len(points))
    series.series("Reservoirs.evaporation_mm", depths)
    gwh = system.period_mwh / 1000
    series.sheets["End values"] = [
        {"tier": "low", "up_to_gwh": dice.real(0.1, 0.4) * gwh, "value_per_mwh": dice.real(100, 400)},
        {"tier": "high", "up_to_gwh": dice.real(0.5, 2) * gwh, "value_per_mwh": dice.real(10, 90)},
    ]
