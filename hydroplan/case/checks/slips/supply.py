"""Slips in what generators and plants cost, and in how much of them can run."""

from collections.abc import Iterator

import numpy as np

from hydroplan.case.means import Means
from hydroplan.case.projects import projects_of
from hydroplan.case.schema import COMMITTING
from hydroplan.case.schema.investment import POWER
from hydroplan.case.units import HOURS_PER_YEAR

# The hours of a usual unit's running cost below which a yearly cost is suspect. Real ones are worth 500 hours or more.
_LEAST_HOURS = {"annual_cost_per_mw": 10, "fixed_cost_per_mw_year": 3}
_MOST_HOURS = 30 * HOURS_PER_YEAR
_ROUNDING = 1e-6


def costs_per_kw(means: Means) -> Iterator[str]:
    case = means.case
    hours = means.hours.sum() / len(case.years)
    running = means.running_cost_per_mwh.sum(axis=1)
    running = running[running > 0]
    # A study of a few hours may well charge for only those.
    if hours < 24 or (running.empty and case.deficit.empty):
        return
    usual = running.quantile(0.75, interpolation="higher") if len(running) else case.deficit["cost_per_mwh"].min() / 50
    usual = min(usual, 3 * running.median()) if len(running) else usual
    for kind, table in case.components.items():
        for column, least_hours in _LEAST_HOURS.items():
            cost = table.get(column) if kind != "line" else None
            if cost is None:
                continue
            limit = usual * least_hours * min(1, 4 * hours / HOURS_PER_YEAR)
            for name in table.index[(cost > 0) & (cost < limit)]:
                yield (
                    f"{means.at(kind, name, column)}: {cost[name]:g} a year is unusually low beside the costs per MWh. "
                    f"If it is per kW, enter {1000 * cost[name]:.10g}."
                )
    for kind in ("generator", "plant", "battery"):
        table, annual = case.components[kind], projects_of(case, kind, POWER).least_cost
        low = annual < usual * _LEAST_HOURS[POWER.annual] * min(1, 4 * hours / HOURS_PER_YEAR)
        for column, odd, doubt in (
            ("capex_per_mw", low, "low beside the costs per MWh. If it is per kW, head the column capex_per_kw"),
            ("capex_per_kw", annual > usual * _MOST_HOURS, "high. If it is per MW, head the column capex_per_mw"),
        ):
            given = table[column].notna() | means.varies(kind, column)
            for name in table.index[given & odd & (annual > 0) & np.isfinite(annual)]:
                yield f"{means.at(kind, name, column)}: is unusually {doubt}."


def gaps_in_availability(means: Means) -> Iterator[str]:
    series = means.case.series.get("Availability")
    if series is None:
        return
    period = means.period_of("Availability")
    exists = means.hours[period, : series.values.shape[1]] > 0
    blank = np.isnan(series.values) & exists[..., None]
    counts = blank.sum(axis=(0, 1))
    for column in np.flatnonzero((counts > 0) & (counts < 0.1 * exists.sum())).tolist():
        draw, block = np.argwhere(blank[..., column])[0]
        when = f"period {means.periods[period[draw]]}"
        when += f", block {means.blocks[period[draw], block]}" if exists.shape[1] > 1 else ""
        more = f" and {counts[column] - 1:,} more" if counts[column] > 1 else ""
        yield (
            f"Availability ({series.columns[column]}): it has a value almost everywhere, but none in {when}{more}, "
            "where it counts as fully available. Enter the value there, or 1."
        )


def idle_capacity(means: Means) -> Iterator[str]:
    case, units = means.case, means.case.generators
    if case.settings["commitment"] != "integer":
        return
    committed = np.any([np.nan_to_num(means.column("generator", name)) != 0 for name in COMMITTING], axis=0)
    size_mw, new_mw = units["unit_size_mw"].to_numpy(), means.most_new_mw("generator")
    series = case.series.get("Generators.capacity_mw")
    for row in np.flatnonzero(committed & (size_mw > 0) & (new_mw < size_mw)).tolist():
        name = units.index[row]
        given = series.values[..., series.columns.index(name)] if series and name in series.columns else np.nan
        capacity_mw = np.unique(np.nan_to_num(given, nan=units["capacity_mw"].iloc[row]))
        whole = np.floor((capacity_mw + new_mw[row]) / size_mw[row] + _ROUNDING)
        idle_mw = np.where(whole > 0, capacity_mw - whole * size_mw[row], capacity_mw + new_mw[row])
        if idle_mw[worst := idle_mw.argmax()] > 0.005 * capacity_mw[worst]:
            yield (
                f"{means.at('generator', name, 'unit_size_mw')}: {idle_mw[worst]:.4g} MW can never run, as only "
                f"{whole[worst]:g} whole units of {size_mw[row]:g} MW fit in its capacity. Make the capacity a "
                "multiple of the unit size."
            )
