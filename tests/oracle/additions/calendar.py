"""A start in mid-year, and periods made of several typical days."""

SEEDS = (10, 11)
TESTED_APART = ("Blocks: block", "Blocks: share", "Inflow history: date", "Periods: record_season")


def add(series):
    case, dice = series.case, series.dice
    rows = case["Periods"]
    if "year" in rows[0]:
        case.settings["start"] = f"{rows[0]['year']}-{dice.whole(1, 12):02}-{dice.whole(1, 28):02}"
        case.settings.setdefault("discount_rate", dice.real(0.05, 0.3))
        for sheet in ("Generators", "Hydro plants", "Batteries", "Lines"):
            for row in case[sheet]:  # they were drawn for periods that pay a whole year's cost
                row |= {name: row[name] * 20 for name in ("annual_cost", "annual_cost_per_mw") if name in row}
    case.settings["blocks"] = "chronological"
    for period in case.periods():
        own = [row for row in rows if row["period"] == period.name]
        cut = dice.whole(1, len(own))
        for name, part in (("first", own[:cut]), ("second", own[cut:])):
            cycle = {"cycle": name, "repeats": dice.pick([1, 3, 10])}
            for row in part:
                row |= cycle
