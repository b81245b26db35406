"""Total inflows, missing water, limits on what is let out, soft floors and waterways, each also as a series."""

SEEDS = (84,)


def add(series):
    dice, system, case = series.dice, series.system, series.case
    lakes, plants, ranges = case["Reservoirs"], case["Hydro plants"], {}

    def give(sheet, row, chance, **spans):
        """Columns, each with a series that overrides it here and there."""
        row |= dice.maybe(chance, **spans)
        for column, span in spans.items():
            if column in row or column.endswith(("_cost", "max_release", "max_flow")):
                ranges.setdefault(f"{sheet}.{column}", {})[next(iter(row.values()))] = span

    series.sheets["Waterways"] = []
    case.settings.update(dice.maybe(0.7, inflows_are="total"))
    for at, row in enumerate(lakes):
        volume, flow = system.volume(row), system.flow(row)
        worth = system.period_mwh / volume
        below = [other["reservoir"] for other in lakes[at + 1 :] if other["unit"] == row["unit"]]
        row |= dice.maybe(0.8, downstream=dice.pick(below)) if below else {}
        give("Reservoirs", row, 0.9, missing_water_cost=(100 * worth, 3000 * worth))
        give("Reservoirs", row, 0.7, max_spill=(0, flow))
        give("Reservoirs", row, 0.7, max_release=(0.6 * flow, 2 * flow), release_cost=(worth, 60 * worth))
        give("Reservoirs", row, 0.7, shortfall_cost=(20 * worth, 400 * worth), spill_cost=(0, 10 * worth))
        if row.get("max_storage"):
            give("Reservoirs", row, 0.7, soft_min_storage=(0, 0.3 * volume), soft_min_cost=(worth, 90 * worth))
        for end in [{}, *({"to": name} for name in below[:1])]:
            way = {"waterway": f"W{len(case['Waterways']) + 1}", "from": row["reservoir"]} | end
            give("Waterways", way, 0.8, cost=(-5 * worth, 20 * worth))
            give("Waterways", way, 0.7, min_flow=(0, 0.3 * flow), shortfall_cost=(10 * worth, 200 * worth))
            give("Waterways", way, 0.8, max_flow=(0.3 * flow, flow))
            give("Waterways", way, 0.7, excess_cost=(10 * worth, 200 * worth))
            case["Waterways"].append(way)
    for row in plants:
        give("Hydro plants", row, 0.5, cost_per_mwh=(-2, 6), pump_mw=(5, 40), pump_efficiency=(0.6, 0.95))
        if row.get("capacity_mw"):
            give("Hydro plants", row, 0.7, capacity_mw=(20, 60), must_run_mw=(0, 15))
        for column, span in {"kwh_per_m3": (0.4, 1.4), "mw_per_m3s": (1.5, 5)}.items():
            if column in row:
                give("Hydro plants", row, 0.7, max_flow_m3s=(3, 15), **{column: span})
    for sheet, spans in ranges.items():
        series.series(sheet, spans, extra_rows=2)
