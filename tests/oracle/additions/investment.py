"""Capital costs, lives, lead times, costs by vintage, retirement, fixed costs, firm shares and lines that grow."""

from tests.oracle.investment import BY_MW, BY_MWH, SHEETS

SEEDS = (41, 55)
TESTED_APART = [
    f"{sheet}{mark}{column}" for sheet in SHEETS for mark in (".", ": ") for column in (*BY_MW, *BY_MWH)
] + ["Lines.annual_cost", "Batteries.energy_mwh"]


def add(series):
    case, dice = series.case, series.dice
    years, worth = [year for year in case.years() if year], series.system.period_mwh
    if not case["Batteries"]:
        case.sheets["Batteries"] = [{"battery": "S1", "duration_h": 1} | series.system.somewhere()]
    for sheet, kind in SHEETS.items():
        for row in case[sheet]:
            whole = "annual_cost" in row
            if whole:
                _vintages(series, sheet, row, "annual_cost")
            elif (dice.odds(0.5) and ("capacity_mw" in row or sheet != "Lines")) or "annual_cost_per_mw" in row:
                row.setdefault("annual_cost_per_mw", dice.real(0.005, 0.05 if sheet == "Lines" else 0.3) * worth)
                row |= dice.maybe(
                    1 if sheet == "Lines" and series.system.integers else 0.5, max_new_mw=(10, 60)
                ) | dice.maybe(0.3 * series.system.integers, build_step_mw=10)
                _vintages(series, sheet, row, _restated(series, row, "mw"))
            # The product makes no paths for the outage of what is not there.
            if years and not whole and not ("outages" in case.settings and "forced_outage_rate" in row):
                first, stop = sorted(dice.sample(range(years[0], years[-1] + 2), 2))
                row |= dice.maybe(0.2, in_service=first) | dice.maybe(0.3, retires=stop)
            if sheet != "Lines":
                row |= dice.maybe(0.6, fixed_cost_per_mw_year=(0, 0.2 * worth)) | dice.maybe(0.4, may_retire="yes")
                row |= dice.maybe(0.4, firm_share=(0, 1))
        shares = {row[kind]: (0, 1) for row in case[sheet] if "firm_share" in row}
        series.series(f"{sheet}.firm_share", shares, extra_rows=2) if shares else None
    for row in case["Batteries"] * dice.odds(0.7):
        row |= {"energy_mwh": row.pop("duration_h") * dice.real(0, 20)}
        row |= dice.maybe(1, annual_cost_per_mwh=(0, 0.02 * worth / series.system.block_hours))
        row |= dice.maybe(0.5, max_new_mwh=(0, 20 * series.system.block_hours))
        _vintages(series, "Batteries", row, _restated(series, row, "mwh"))
        series.series("Batteries.energy_mwh", {row["battery"]: (0, 10 * series.system.block_hours)}, extra_rows=1)
    if dice.odds(0.6):
        case.settings.setdefault("reserve_margin", 0.2)
        case.settings.setdefault("reserve_shortfall_cost_per_mw", dice.real(10, 80) * series.system.block_hours)
    for year in years * dice.odds(0.6):
        case.sheets.setdefault("Generators.cost_per_mwh", []).append({"year": year, "G1": dice.real(5, 120)})


def _restated(series, row, unit):
    """Maybe as capex. Returns the column that has the cost."""
    dice, annual = series.dice, f"annual_cost_per_{unit}"
    column = dice.pick([annual, f"capex_per_{unit}", f"capex_per_k{unit[1:]}"])
    if column != annual:
        row |= {"lifetime_years": dice.pick([1, 2, 3.5, 20])} | dice.maybe(0.5, wacc=dice.pick([0, 0.07]))
        row[column] = row.pop(annual) * 2 / (1000 if "_k" in column else 1)
    return column


def _vintages(series, sheet, row, column):
    case, dice, name = series.case, series.dice, row[SHEETS[sheet]]
    years = [year for year in case.years() if year]
    row |= dice.maybe(0.4, lifetime_years=dice.pick([1, 2, 4])) | dice.maybe(
        0.4 * (len(years) > 1), lead_years=dice.pick([0.5, 1, 2])
    )
    if stated := [{"year": year, name: row[column] * dice.real(0.2, 1.5)} for year in years if dice.odds(0.5)]:
        case.sheets.setdefault(f"{sheet}.{column}", []).extend(stated)
        if dice.odds(0.25):
            del row[column]
