"""Reservoirs: their trajectories, the value of their water, and where the water went."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hydroplan.arrays import Floats, Ints
from hydroplan.case.schema import COMPONENTS
from hydroplan.case.schema.columns import STORAGE_UNIT
from hydroplan.model.core.declarations import TABLES
from hydroplan.report.document import Section, SheetChart, Table
from hydroplan.report.picker import Curves, picker
from hydroplan.report.plan.averages import expected, hours, names, on_average, path_cost, path_word
from hydroplan.report.plan.basins import Basins, reservoir_sizes
from hydroplan.report.plan.spreads import Panel, spread_chart
from hydroplan.report.plan.stored_energy import fan_columns, stored_energy
from hydroplan.report.statistics import mean
from hydroplan.report.words import per
from hydroplan.results import Result

MOST_PANELS, FEW_PANELS = 9, 6
MOST_LISTED = 40  # more rows than this are left to the workbook
GAINS, USUAL_LOSSES = ("inflow", "upstream", "pumped", "missing"), ("turbined", "spilled")


def largest_first(result: Result) -> Ints:
    """The reservoirs that can store water. Sizes in different units are compared by their share of that unit's."""
    size, units = reservoir_sizes(result), result.storage["storage_unit"].values
    storing = np.flatnonzero(size > 0)
    return storing[np.argsort([-size[at] / size[units == units[at]].sum() for at in storing], kind="stable")]


def trajectory(result: Result, reservoir: int) -> Floats:
    """(path, step): the storage at the start, then at each period's end."""
    initial = result.storage["initial_storage"].values[reservoir]
    return np.insert(result.storage.values[:, :, reservoir], 0, initial, axis=1)


def has_many_lakes(result: Result) -> bool:
    """Then the page shows areas and rivers, and single reservoirs on request."""
    return len(largest_first(result)) > MOST_PANELS


def water(result: Result) -> Section:
    if not result.storage.size:
        return Section("Reservoirs", [])
    reservoirs, units = names(result.storage, "reservoir"), names(result.storage, "storage_unit")
    steps, storing = ["start", *names(result.storage, "period")], largest_first(result)
    basins, many = Basins(result), has_many_lakes(result)
    mwh_per_unit = np.where(basins.whole.mwh_per_unit > 0, basins.whole.mwh_per_unit, np.nan)
    has_levels = not np.isnan(result.level.values[0, 0]).all()

    def limits(at: int) -> list[Floats]:
        return [np.insert(of.values[:, at], 0, of.values[0, at]) for of in (result.min_storage, result.max_storage)]

    def curves(at: int) -> dict[str, Curves]:
        volumes = {name.capitalize(): getattr(result, name) for name in ("inflow", "spilled")}
        value = result.water_value.values[:, :, at]
        per_mwh = Curves(value / mwh_per_unit[at], per(result.currency, "MWh"))
        return {
            "Storage": Curves(trajectory(result, at), units[at], limits(at)),
            "Water value": Curves(value, per(result.currency, units[at])),
            **({"Water value per MWh": per_mwh} if "hm3" in units else {}),
            **({"Level": Curves(result.level.values[:, :, at], "m")} if has_levels else {}),
        } | {label: Curves(volume.values[:, :, at], units[at]) for label, volume in volumes.items()}

    parts = stored_energy(basins)
    shown, others = np.sort(storing), ""
    if many:
        storing = storing[np.argsort(-np.nan_to_num(mwh_per_unit * basins.size)[storing], kind="stable")]
        shown = storing[:FEW_PANELS]
        others = f" These {len(shown)} of {len(storing)} can hold most energy; any other can be picked below."
    if len(shown):
        levels = [Panel(reservoirs[at], trajectory(result, at), units[at], limits(at)) for at in shown]
        parts.append(spread_chart(result, "storage", "Storage", levels, f"At each period's end.{others}", steps))
    valued = [at for at in shown if not np.isnan(result.water_value.values[:, :, at]).all()]
    if valued and len(steps) > 2 and not many:
        values = [Panel(reservoirs[at], *curves(at)["Water value"][:2]) for at in valued]
        caption = "What one more unit of inflow would save. Water is worth releasing when it displaces dearer power."
        parts.append(spread_chart(result, "water_values", "Water values", values, caption))
    paths = pd.DataFrame(
        {"probability": result.probability.values, "cost": path_cost(result)}, names(result.storage, "scenario")
    )
    order = sorted(range(len(reservoirs)), key=lambda at: reservoirs[at].casefold() * many)
    first = order.index(int(storing[0]) if len(storing) else 0)
    offered = [reservoirs[at] for at in order]
    parts.append(
        picker(offered, lambda at: curves(order[at]), steps[1:], paths, path_word(result), result.currency, first)
    )
    if len(storing):
        parts.append(_trajectories(result, storing if many else np.sort(storing), steps))
    if is_long := len(reservoirs) > MOST_LISTED:
        parts.append(
            f"The workbook has the water balance of each of the {len(reservoirs):,} reservoirs, with its river."
        )
    return Section("Reservoirs", [*parts, _balance(result, basins.river_of if is_long else None), *_carried(result)])


def _trajectories(result: Result, storing: Ints, steps: list[str]) -> Table:
    reservoirs, units = names(result.storage, "reservoir"), names(result.storage, "storage_unit")
    probability = result.probability.values
    columns: dict[str, object] = {"Period": steps}
    column_units: dict[str, str] = {}
    charts = []
    for at in storing:
        found = fan_columns(reservoirs[at], trajectory(result, at), probability, "storage")
        columns |= found
        column_units |= dict.fromkeys(found, units[at])
        charts.append(SheetChart(reservoirs[at], list(found), units[at], "fan"))
    spread = ": its mean, and the range of the middle 90% of paths" * (len(probability) > 1)
    note = f"Storage at each period's end{spread}."
    note += f" The largest come first, and {MOST_PANELS} are charted." * (len(charts) > MOST_PANELS)
    frame = pd.DataFrame(columns)
    return Table.for_sheet_charts("trajectories", "Trajectories", frame, column_units, note, charts[:MOST_PANELS])


def _volumes(result: Result, table: str) -> dict[str, Floats]:
    """The volumes that the model declares for a table: each component's mean, summed over the horizon."""
    shown = {name: array for name, array in result._shown(table).items() if array.attrs["units"] == STORAGE_UNIT}
    means = {name: mean(np.nan_to_num(array.values), result.probability.values) for name, array in shown.items()}
    return {name: own.reshape(-1, own.shape[-1]).sum(axis=0) for name, own in means.items()}


def _carried(result: Result) -> Iterator[Table]:
    """For each kind of link between reservoirs that has a table of its own."""
    inputs = result.built.inputs
    for sheet in COMPONENTS:
        dim, table = sheet.keys[0], sheet.name.lower()
        if sheet.water_link and table in TABLES and inputs.count(dim):
            frame = inputs.tables[dim][list(sheet.water_link)].reset_index()
            frame = frame.assign(unit=inputs.unit_names(STORAGE_UNIT, dim), **_volumes(result, table))
            note = f"Over the whole horizon.{on_average(result)} Every block is in tables/{table}.csv."
            yield Table(f"{table}_in_all", sheet.name, frame, {}, note, len(frame) <= MOST_LISTED, in_csv=False)


def _balance(result: Result, rivers: list[str] | None) -> Table:
    """With `rivers` it is too long for the page, and goes by river."""
    storage, period_hours = result.storage, hours(result).sum(axis=1)
    volumes = _volumes(result, "storage")
    del volumes["storage"]
    gains = [name for name in GAINS if name == "inflow" or volumes[name].any()]
    losses = [name for name in volumes if name not in (*GAINS, *USUAL_LOSSES) and volumes[name].any()]
    frame = pd.DataFrame(
        {
            "reservoir": names(storage, "reservoir"),
            "unit": names(storage, "storage_unit"),
            "at_start": storage["initial_storage"].values,
            **{name: volumes[name] for name in (*gains, *USUAL_LOSSES, *losses)},
            "at_end": expected(result, storage)[-1],
            "water_value": period_hours
            @ mean(result.water_value.values, result.probability.values)
            / period_hours.sum(),
        }
    )
    note = "Over the whole horizon. Inflow is local; upstream is what arrives from above, less what is pumped back."
    note += on_average(result)
    units = {"water_value": per(result.currency, "unit")}
    if rivers:
        frame.insert(1, "river", rivers)
        frame = frame.sort_values("river", kind="stable")
    return Table("water_balance", "Water balance", frame, units, note, on_page=not rivers, in_csv=False)
