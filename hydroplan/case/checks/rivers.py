"""Rules on how reservoirs are linked, and on the limits of their water."""

from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import numpy as np

from hydroplan.case.checks.draft import Draft
from hydroplan.case.names import listed
from hydroplan.case.schema import COMPONENTS
from hydroplan.case.schema.columns import Sheet
from hydroplan.case.schema.investment import POWER
from hydroplan.case.tables.table import Cells


def check_rivers(draft: Draft) -> None:
    for rule in (_links, _soft_floors, _flows_of_energy, _travel, _dams):
        rule(draft)


def destinations(draft: Draft, sheet: Sheet) -> Cells:
    """Where the water of each row of a sheet with a `water_link` arrives; "" is out of the system."""
    assert sheet.water_link
    table, (source, sink) = draft[sheet.name], sheet.water_link
    if not sheet.follows_downstream:
        return table[sink]
    return np.where(table.has(sink), table[sink], draft.of_reservoir(table[source], "downstream"))


def _links(draft: Draft) -> None:
    """Linked reservoirs share a unit, and water does not flow in a circle."""
    lakes, links = draft["Reservoirs"], dict[tuple[str, str], str]()
    for sheet in COMPONENTS:
        if sheet.water_link:
            table, (source, sink) = draft[sheet.name], sheet.water_link
            for row, (above, below) in enumerate(zip(table[source], destinations(draft, sheet), strict=True)):
                if above and below and (above, below) not in links:
                    own = table[sink][row]
                    links[above, below] = table.at(row, sink) if own else lakes.at(lakes.position[above], "downstream")
    upstream: dict[str, list[str]] = {}
    for (above, below), place in links.items():
        upstream.setdefault(below, []).append(above)
        one, other = draft.of_reservoir([above, below], "unit")
        if one and other and one != other:
            draft.findings.errors.append(
                f"{place}: {above} is in {one} and {below} in {other}. Give linked reservoirs one unit."
            )
    try:
        TopologicalSorter(upstream).prepare()
    except CycleError as error:
        circle = error.args[1]
        places = [links[pair] for pair in pairwise(circle)]
        draft.findings.errors.append(
            f"{listed(places)}: water flows in a circle, {' → '.join(circle)}. Remove one of these links. "
            "To lift water, give the plant a pump_mw."
        )


def _soft_floors(draft: Draft) -> None:
    lakes = draft["Reservoirs"]
    if draft.timeline is None:
        return
    unpriced = (draft.largest("Reservoirs", "soft_min_storage") > 0) & ~draft.is_given("Reservoirs", "soft_min_cost")
    text = "is blank, but there is a soft_min_storage. Enter the cost of each unit below it, or use min_storage."
    draft.refuse(lakes, unpriced, "soft_min_cost", text, "soft_min_storage")


def _flows_of_energy(draft: Draft) -> None:
    """The yield columns themselves are checked with the plants."""
    plants = draft["Hydro plants"]
    of_energy = np.isin(draft.of_reservoir(plants["reservoir"], "unit"), ("GWh", "MWh"))
    text = "its reservoir is in energy, so this has no meaning. Leave it blank, or give the reservoir in hm3."
    draft.refuse(plants, of_energy & plants.has("max_flow_m3s"), "max_flow_m3s", text)
    for column in ("kwh_per_m3", "mw_per_m3s", "max_flow_m3s"):
        for name in plants.names[of_energy & draft.has_series("Hydro plants", column)]:
            draft.findings.errors.append(f"{draft[f'Hydro plants.{column}'].place(None, name)} ({name}): {text}")
    for name in plants.names[
        draft.has_series("Hydro plants", "kwh_per_m3") & draft.has_series("Hydro plants", "mw_per_m3s")
    ]:
        place = draft["Hydro plants.mw_per_m3s"].place(None, name)
        draft.findings.errors.append(f"{place} ({name}): Hydro plants.kwh_per_m3 has this plant too. Keep one of them.")


def _dams(draft: Draft) -> None:
    lakes, plants = draft["Reservoirs"], draft["Hydro plants"]
    if draft.timeline is None or not plants.is_sound("plant", *POWER.columns, "max_new_mw"):
        return
    most_mw, is_dam = draft.most_new_mw("Hydro plants"), lakes.has("built_with")
    is_sized = (most_mw > 0) & np.isfinite(most_mw)

    def no_size(row: int) -> str:
        name = lakes["built_with"][row]
        lacks = "max_new_mw" if draft.is_priced("Hydro plants", POWER)[plants.position[name]] else POWER.annual
        return (
            f"a dam is built in step with a candidate of a known size. Give {name} its {lacks} "
            f"({plants.place(plants.position[name], lacks)}), or leave this blank."
        )

    draft.refuse(lakes, np.isin(lakes["built_with"], plants.names[~is_sized]) & is_dam, "built_with", no_size)
    room = draft.largest("Reservoirs", "max_storage")
    text = "this dam is to be built, so it needs its full size. Enter it, or leave built_with blank."
    draft.refuse(lakes, is_dam & ((room == 0) | np.isinf(room)), "max_storage", text)
    text = "this dam is to be built, and yet it starts with water. The plan gets that water even if it builds nothing."
    draft.warn(lakes, is_dam & (lakes["initial_storage"] > 0), "initial_storage", text)
    text = "this dam is to be built, and the target holds in full. So it presses the plan to build."
    draft.warn(lakes, is_dam & (lakes["final_storage"] > 0), "final_storage", text)
    new_pump = draft.ever("Hydro plants", "pump_mw") & ~draft.ever("Hydro plants", "capacity_mw")
    text = "is unlimited, so this candidate has all its pump_mw even if nothing is built. Enter its full size."
    draft.warn(plants, new_pump & np.isinf(most_mw), "max_new_mw", text)


def _travel(draft: Draft) -> None:
    lakes, times = draft["Reservoirs"], draft["Reservoirs.travel_h"]
    for key in ("scenario", "outcome"):
        draft.refuse(times, times.has(key), key, "a travel time can vary only by period or season. Leave this blank.")
    slow, spills = draft.ever("Reservoirs", "travel_h"), destinations(draft, lakes.sheet) != ""
    text = "is blank, so nothing arrives downstream in the first travel_h. Enter what it was releasing, or 0."
    draft.warn(lakes, slow & spills & ~lakes.has("initial_release"), "initial_release", text)
    text = "has no effect without a travel_h, and a downstream or spills_to at which it arrives."
    draft.warn(lakes, ~(slow & spills) & (lakes["initial_release"] > 0), "initial_release", text)
