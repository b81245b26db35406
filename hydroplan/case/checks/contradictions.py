"""Limits that cannot all be met, as far as the data prove it without solving."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from hydroplan.arrays import Floats, Ints
from hydroplan.case.checks.draft import Draft
from hydroplan.case.names import listed
from hydroplan.case.places import first_few
from hydroplan.case.projects import Projects
from hydroplan.case.schema import COMPONENTS, TOTAL
from hydroplan.case.schema.investment import POWER, PRICES

_SLACK = 1e-9  # relative: limits that differ by rounding alone do not contradict


def check_limits(draft: Draft) -> None:
    """A floor above its own ceiling, in the columns or in the series that replace them."""
    if draft.timeline:
        _check_order(draft, "Reservoirs", "min_storage", "max_storage", np.zeros(draft["Reservoirs"].size))
        _check_order(draft, "Generators", "must_run_mw", "capacity_mw", draft.most_new_mw("Generators"))
        priced = draft.is_given("Reservoirs", "shortfall_cost")
        soft = np.isin(draft["Hydro plants"]["reservoir"], draft["Reservoirs"].names[priced])
        may_add = np.where(soft, np.inf, draft.most_new_mw("Hydro plants"))
        _check_order(draft, "Hydro plants", "must_run_mw", "capacity_mw", may_add)
        for sheet in COMPONENTS:
            for floor, ceiling, prices in sheet.ceilings:
                blank = np.zeros(draft[sheet.name].size, dtype=bool)
                soft = np.logical_or.reduce([blank, *(draft.is_given(sheet.name, price) for price in prices)])
                _check_order(
                    draft, sheet.name, floor, ceiling, np.where(soft, np.inf, np.zeros(draft[sheet.name].size))
                )


def _check_order(draft: Draft, sheet: str, floor: str, ceiling: str, may_add: Floats) -> None:
    table = draft[sheet]
    series = [draft[f"{sheet}.{column}"] for column in (floor, ceiling)]
    if not table.is_sound(floor, ceiling, "max_new_mw", *POWER.columns) or any(each.faulty for each in series):
        return
    varies = draft.has_series(sheet, floor) | draft.has_series(sheet, ceiling)
    messages = []
    for row in np.flatnonzero(varies | (table.filled(floor) > table.filled(ceiling) + may_add)).tolist():
        low, high = np.broadcast_arrays(draft.by_draw(sheet, floor, row), draft.by_draw(sheet, ceiling, row))
        if (wrong := np.argwhere(low > (high + may_add[row]) * (1 + _SLACK))).size:
            draw, block = wrong[0].tolist()
            assert draft.timeline
            when = f" in {draft.timeline.describe(draw, block if low.shape[1] > 1 else None)}" if varies[row] else ""
            messages.append(
                f"{draft.source(sheet, floor, row, draw, block)} ({table.names[row]}, {floor}): {low[draw, block]:g} "
                f"is above {ceiling}, {high[draw, block]:g} ({draft.source(sheet, ceiling, row, draw, block)})"
                f"{f' plus max_new_mw, {may_add[row]:g}' if may_add[row] else ''}{when}. Correct one of them."
            )
    draft.findings.infeasible += first_few(range(len(messages)), messages.__getitem__, sheet)


def prove_infeasible(draft: Draft) -> None:
    """For a case with no errors."""
    _final_storage(draft)
    _capacity_floors(draft)
    _islands(draft)


def _final_storage(draft: Draft) -> None:
    assert draft.timeline
    lakes, period = draft["Reservoirs"], draft.timeline.draws.period
    last = np.flatnonzero(period == period[-1])
    for row in np.flatnonzero(lakes.has("final_storage")).tolist():
        room = draft.by_draw("Reservoirs", "max_storage", row)[last, 0]
        target, draw = lakes["final_storage"][row], int(last[room.argmin()])
        if target > room.min() * (1 + _SLACK):
            unit = lakes["unit"][row]
            (
                draft.findings.warnings
                if draft.is_given("Reservoirs", "shortfall_cost")[row]
                else draft.findings.infeasible
            ).append(
                f"Reservoir {lakes.names[row]} cannot reach final_storage {target:g} {unit} "
                f"({lakes.place(row, 'final_storage')}); it is at least {target - room.min():g} {unit} short, as "
                f"max_storage is {room.min():g} ({draft.source('Reservoirs', 'max_storage', row, draw, 0)}). "
                "Lower final_storage, or raise max_storage."
            )


def _capacity_floors(draft: Draft) -> None:
    """Each year's floor against all that could be built by then, cheapest first, with all budgets until then."""
    assert draft.years is not None
    years, sheets = draft["Years"], ("Generators", "Hydro plants")
    floors = draft.years["min_capacity_mw"].dropna()
    if floors.empty:
        return
    existing = draft.largest("Generators", "capacity_mw").sum() + draft.largest("Hydro plants", "capacity_mw").sum()
    projects = Projects.joined([(draft.projects(sheet, POWER), np.ones(draft[sheet].size, bool)) for sheet in sheets])
    cost = projects.least_cost
    most = np.concatenate([draft.most_new_mw(sheet) for sheet in sheets])
    subsidised = any((draft.projects(sheet, own).least_cost < 0).any() for sheet in PRICES for own in PRICES[sheet])
    for year, floor in floors.items():
        need = floor - existing
        ready = np.flatnonzero((most > 0) & projects.can_serve[draft.years.index.get_loc(year)])
        ready = ready[np.argsort(cost[ready])]
        built = np.diff(np.minimum(most[ready].cumsum(), max(need, 0)), prepend=0)
        opening = f"{years.at(years.position[str(year)], 'min_capacity_mw')}: the floor of {floor:g} MW cannot be met"
        budgets = draft.years.loc[:year, "investment_budget"]
        if need - built.sum() > _SLACK * floor:
            draft.findings.infeasible.append(
                f"{opening}. At most {existing + built.sum():g} MW can be installed by then, {need - built.sum():g} MW "
                "short. Lower the floor, add candidates, or ease their max_new_mw, first_year and lead_years."
            )
        elif not subsidised and (least := built @ cost[ready]) > budgets.sum(skipna=False) * (1 + _SLACK):
            cells = listed([years.place(years.position[str(each)], "investment_budget") for each in budgets.index])
            draft.findings.infeasible.append(
                f"{opening} within investment_budget ({cells}). The cheapest {need:g} MW cost {least:,.10g} a year, "
                f"against a budget of {budgets.sum():,.10g}. Raise it by at least {least - budgets.sum():,.10g}, "
                "or lower the floor."
            )


def _island_of_bus(draft: Draft, position: dict[str, int]) -> Ints:
    lines = draft["Lines"]
    carries = (draft.largest("Lines", "capacity_mw") > 0) | draft.ever("Lines", "reverse_capacity_mw")
    carries |= draft.most_new_mw("Lines") > 0
    ends = [np.array([position[bus] for bus in lines[end][carries]], dtype=int) for end in ("from_bus", "to_bus")]
    graph = coo_array((np.ones(len(ends[0])), tuple(ends)), shape=(len(position),) * 2)
    return connected_components(graph, directed=False)[1]


def _most_shed(draft: Draft) -> Floats:
    """The greatest share of each bus's demand that may go unserved."""
    tiers = draft["Deficit"]
    if not tiers.size:
        return np.full(len(draft.buses), float(draft.settings["unserved_cost_per_mwh"] is not None))
    share, named = draft.largest("Deficit", "share"), tiers.has("bus")
    own = (named & (draft.bus_of("Deficit") == bus) for bus in draft.buses)
    return np.array([min(share[rows if rows.any() else ~named].sum(), 1.0) for rows in own])


def _islands(draft: Draft) -> None:
    """Buses with demand that no line joins to any supply."""
    position = {bus: row for row, bus in enumerate(draft.buses)}
    island = _island_of_bus(draft, position)
    supplied = set()
    for sheet in ("Generators", "Hydro plants"):
        able = draft.largest(sheet, "capacity_mw") + draft.most_new_mw(sheet) > 0
        supplied |= {island[position[bus]] for bus in draft.bus_of(sheet)[able]}
    is_fed = draft.ever("Batteries", "inflow_mw") | (draft["Batteries"]["initial_level_mwh"] > 0)
    supplied |= {island[position[bus]] for bus in draft.bus_of("Batteries")[is_fed]}
    with_battery = {island[position[bus]] for bus in draft.bus_of("Batteries")}
    demand, may_shed = draft.series["Demand"].series, _most_shed(draft)
    shares = draft["Buses"].filled("demand_share") if draft["Buses"].size else np.ones(1)
    column = dict(zip(demand.columns, np.moveaxis(demand.values, 2, 0), strict=True))
    nothing = np.zeros(demand.values.shape[:2])
    for each in sorted(set(island) - supplied):
        rows = np.flatnonzero(island == each)
        by_bus = [column.get(draft.buses[row], nothing) + shares[row] * column.get(TOTAL, nothing) for row in rows]
        load = np.nan_to_num(np.array(by_bus))
        if (peak := load.sum(axis=0).max()) <= _SLACK:
            continue
        problem = (
            f"{draft['Buses'].place(rows[0], 'bus')}: {listed(draft.buses[rows].tolist())} "
            f"{'has' if len(rows) == 1 else 'have'} demand of up to {peak:g} MW, but no supply and no line to any"
        )
        short = (load - may_shed[rows, None, None] * load.clip(0)).sum(axis=0).max() > _SLACK * peak
        if short and not (each in with_battery and load.min() < 0):
            draft.findings.infeasible.append(
                f"{problem}. Add a line or a generator, or allow unserved demand (unserved_cost_per_mwh)."
            )
        else:
            draft.findings.warnings.append(f"{problem}. That demand will go unserved.")
