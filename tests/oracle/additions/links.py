"""Links that lose a share, tiers by bus, and the series of lines, generators, batteries, fuels and tiers."""

SEEDS = (12, 22)
TESTED_APART = tuple(f"{sheet}.forced_outage_rate" for sheet in ("Generators", "Hydro plants", "Lines"))


def add(series):
    dice, case, hours = series.dice, series.case, series.system.block_hours
    if len(buses := case.buses()) > 1:
        ends = dict(zip(("from_bus", "to_bus"), dice.sample(buses, 2), strict=True))
        link = {"line": "lossy", "capacity_mw": dice.real(20, 60), "loss_share": dice.real(0.02, 0.2)}
        series.sheets["Lines"].append(link | ends | dice.maybe(0.3, annual_cost=(0, 100 * hours)))
    case.settings.pop("unserved_cost_per_mwh", None)
    series.sheets["Deficit"] = [
        {"tier": "mild", "share": dice.real(0.05, 0.3), "cost_per_mwh": dice.real(20, 150)},
        {"tier": "deep", "share": 1, "cost_per_mwh": dice.real(300, 900)},
    ]
    if len(buses) > 1:
        bus = dice.pick(buses)
        series.sheets["Deficit"] += [
            {"tier": "own", "share": 0.2, "cost_per_mwh": dice.real(20, 150), "bus": bus},
            {"tier": "own deep", "share": 1, "cost_per_mwh": dice.real(300, 900), "bus": bus},
        ]
    series.series("Deficit.share", {"mild": (0, 0.5)})
    series.series("Deficit.cost_per_mwh", {"mild": (10, 600)})

    def vary(sheet, kind, column, span=None, needs=None):
        """By default from half its value to all of it, where it has one."""
        rows = [row for row in case[sheet] if row.get(needs or column)]
        ranges = {row[kind]: span or sorted((row[column] / 2, row[column])) for row in rows}
        series.series(f"{sheet}.{column}", ranges)

    vary("Lines", "line", "loss_share", (0, 0.3))
    vary("Lines", "line", "reverse_capacity_mw", (5, 60), needs="line")
    vary("Lines", "line", "cost_per_mwh", (0, 5), needs="line")
    vary("Lines", "line", "phase_shift_deg", (-0.3, 0.3), needs="reactance_pu")
    for column in ("fuel_per_mwh", "co2_t_per_mwh", "min_stable_mw", "no_load_cost_per_h", "start_cost"):
        vary("Generators", "generator", column)
    vary("Generators", "generator", "fixed_cost_per_h", (0, 50), needs="generator")
    for column in ("max_purchase", "max_storage", "storage_cost"):
        vary("Fuels", "fuel", column)
    for column in ("capacity_mw", "duration_h", "efficiency"):
        vary("Batteries", "battery", column)
