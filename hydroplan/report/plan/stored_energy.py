"""Water as the energy that it can yield: in all, by area and by river."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hydroplan.arrays import Floats
from hydroplan.model.water.stored_energy import MWH_PER_GWH
from hydroplan.report.document import Part, SheetChart, Table
from hydroplan.report.plan.averages import expected, expected_mwh, hours, names, on_average
from hydroplan.report.plan.basins import Basins, Group
from hydroplan.report.plan.spreads import Panel, spread_chart
from hydroplan.report.statistics import mean, quantiles
from hydroplan.report.words import amount, per
from hydroplan.results import Result

TITLE = "Stored energy"
MOST_GROUPS, MOST_LISTED = 6, 12


def stored_energy(basins: Basins) -> list[Part]:
    result = basins.result
    storing = int((basins.whole.mwh_per_unit * basins.size > 0).sum())
    if not storing or (storing == 1 and _on_the_record(result) is None):
        return []
    rivers = list(filter(basins.holds_energy, basins.rivers))
    # Groups that are the whole, or single reservoirs, would repeat other charts.
    kinds = {kind: own for kind, own in (("area", basins.areas), ("river", rivers)) if 1 < len(own) < storing}
    caption = "What the water can yield on its way down, at each period's end."
    parts: list[Part] = [_in_words(basins), *_charts(basins, "", [basins.whole], caption, with_value=not kinds)]
    if "area" in kinds:
        caption = "A lake's energy counts at the buses of the plants that its water will pass."
        parts += [*_charts(basins, "area", kinds["area"], caption), _by_area(basins)]
    if "river" in kinds:
        parts += [
            *_charts(basins, "river", rivers, "Each is named after its largest lake and its last plant."),
            *_by_river(basins),
        ]
    charted = [(f"{kind.capitalize()} {own.name}", own) for kind in kinds for own in kinds[kind][:MOST_GROUPS]]
    return [*parts, _for_the_workbook(basins, [(basins.whole.name, basins.whole), *charted])]


def _on_the_record(result: Result) -> Result | None:
    """The same policy on the recorded years, where it was tried on them."""
    found = result._recorded.result if result._recorded else None
    return found if found is not None and found.storage.shape[1:] == result.storage.shape[1:] else None


def _in_words(basins: Basins) -> str:
    result, whole = basins.result, basins.whole
    share = basins.stored_gwh(whole) / (full_gwh := float(whole.mwh_per_unit @ basins.size) / MWH_PER_GWH)
    usual, steps = mean(share, result.probability.values), names(result.storage, "period")
    text = (
        f"The reservoirs can hold {amount(full_gwh, 'GWh')}. They start {amount(usual[0], '%')} full and end "
        f"{amount(usual[-1], '%')} full{' on average' * (len(share) > 1)}."
    )
    lowest = share[:, 1:].min(axis=0)
    if len(steps) > 1:
        text += f" At their lowest{' on any path' * (len(share) > 1)} they are {amount(lowest.min(), '%')} full, in "
        text += f"{steps[int(lowest.argmin())]}."
    if recorded := _on_the_record(result):
        least = basins.stored_gwh(whole, recorded)[:, 1:].min() / full_gwh
        text += f" On the recorded years they fall to {amount(least, '%')}."
    return text


def _charts(basins: Basins, kind: str, groups: list[Group], caption: str, with_value: bool = True) -> Iterator[Part]:
    result, shown, recorded = basins.result, groups[:MOST_GROUPS], _on_the_record(basins.result)
    periods, name, by = names(result.storage, "period"), f"_by_{kind}" * bool(kind), f" by {kind}" * bool(kind)
    others = f" These are the largest {len(shown)} of {len(groups)}." * (len(groups) > len(shown))
    panels = [
        Panel(
            group.name,
            basins.stored_gwh(group),
            "GWh",
            basins.limits_gwh(group),
            recorded=basins.stored_gwh(group, recorded) if recorded else None,
        )
        for group in shown
    ]
    yield spread_chart(
        result, f"stored_energy{name}", f"{TITLE}{by or ' in all'}", panels, caption + others, ["start", *periods]
    )
    values = [Panel(group.name, basins.value_per_mwh(group), per(result.currency, "MWh")) for group in shown]
    if with_value and len(periods) > 1 and not np.isnan(values[0].values).all():
        caption = (
            "What one more MWh in storage would save, spread over the reservoirs by their size. It includes any "
            f"penalties that the water avoids.{others}"
        )
        yield spread_chart(result, f"energy_values{name}", f"Water value per MWh{by}", values, caption)


def _figures(basins: Basins, group: Group) -> dict[str, float]:
    result, full_gwh = basins.result, group.mwh_per_unit @ basins.size / MWH_PER_GWH
    if not full_gwh:
        return {"can_store": 0.0}
    probability, period_hours = result.probability.values, hours(result).sum(axis=1)
    share = basins.stored_gwh(group) / full_gwh
    return {
        "can_store": full_gwh,
        "at_start": share[0, 0],
        "lowest": probability @ share[:, 1:].min(axis=1),
        "at_end": probability @ share[:, -1],
        "water_value": probability @ basins.value_per_mwh(group) @ period_hours / period_hours.sum(),
    }


def _units(result: Result) -> dict[str, str]:
    units = dict.fromkeys(("can_store", "inflow", "output"), "GWh") | {"water_value": per(result.currency, "MWh")}
    return units | dict.fromkeys(("at_start", "lowest", "at_end"), "%")


def _note(result: Result) -> str:
    return (
        "Inflow is what the natural inflows could yield, and like output it is summed over the horizon. Lowest is each "
        f"path's lowest.{on_average(result)}"
    )


def _flows(basins: Basins) -> tuple[Floats, Floats]:
    """Over the horizon: each reservoir's inflow [unit], and each plant's output [GWh]."""
    result = basins.result
    mwh = expected_mwh(result, result.generation).sum(axis=0)
    at = pd.Index(names(result.generation, "unit")).get_indexer(result.built.inputs.coords["plant"])
    return expected(result, result.inflow).sum(axis=0), mwh[at] / MWH_PER_GWH


def _by_area(basins: Basins) -> Table:
    (inflow, output), buses = _flows(basins), basins.result.built.case.plants["bus"].to_numpy()
    rows = [
        {
            "area": area.name,
            "inflow": inflow @ area.mwh_per_unit / MWH_PER_GWH,
            "output": output[buses == area.name].sum(),
        }
        | _figures(basins, area)
        for area in basins.areas
    ]
    return Table("water_by_area", "Water by area", pd.DataFrame(rows), _units(basins.result), _note(basins.result))


def _by_river(basins: Basins) -> Iterator[Table]:
    (inflow, output), rows = _flows(basins), []
    for river in basins.rivers:
        plants = river.mwh_per_unit[basins.plant_lake] > 0
        if plants.any():
            energy = {"inflow": inflow @ river.mwh_per_unit / MWH_PER_GWH, "output": output[plants].sum()}
            about = {"river": river.name, "plants": int(plants.sum())}
            rows.append(about | energy | _figures(basins, river))
    frame, units, note = pd.DataFrame(rows), _units(basins.result), _note(basins.result)
    frame = frame.sort_values("output", ascending=False, kind="stable", ignore_index=True)
    if is_long := len(frame) > MOST_LISTED:
        shown, more = frame.head(MOST_LISTED), f" tables/water_by_river.csv has all {len(frame)}."
        yield Table("largest_rivers", "The rivers that give most", shown, units, note + more, True, False, False)
    yield Table("water_by_river", "Water by river", frame, units, note, on_page=not is_long)


def _for_the_workbook(basins: Basins, groups: list[tuple[str, Group]]) -> Table:
    result, charts = basins.result, []
    probability, columns = result.probability.values, {"Period": np.array(["start", *names(result.storage, "period")])}
    for name, group in groups:
        found = fan_columns(name, basins.stored_gwh(group), probability, "stored")
        columns |= found
        charts.append(SheetChart(name, list(found), "GWh", "fan"))
    spread = ": its mean, and the range of the middle 90% of paths" * (len(probability) > 1)
    units, note = dict.fromkeys(list(columns)[1:], "GWh"), f"Stored energy at each period's end{spread}."
    return Table.for_sheet_charts("stored_energy", TITLE, pd.DataFrame(columns), units, note, charts)


def fan_columns(name: str, values: Floats, probability: Floats, word: str) -> dict[str, Floats]:
    if len(probability) == 1:
        return {f"{name}, {word}": values[0]}
    low, high = quantiles(values, probability, (0.05, 0.95))
    return {f"{name}, mean": mean(values, probability), f"{name}, 5%": low, f"{name}, 95%": high}
