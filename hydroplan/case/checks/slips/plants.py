"""Hydro plants that some rule counts for more than they can give."""

from collections.abc import Iterator

import numpy as np

from hydroplan.case.means import Rivers
from hydroplan.case.schema.curves import END_VALUES
from hydroplan.case.service import share_at_the_end
from hydroplan.case.terms import own_terms
from hydroplan.case.timeline.calendar import Calendar

NEARLY_ALL = 0.9


def absent_at_the_end(rivers: Rivers) -> Iterator[str]:
    case, means, plants = rivers.case, rivers.means, rivers.case.plants
    if case.lists[END_VALUES.name].empty or plants.empty:
        return
    calendar = Calendar.of(start, case.periods) if (start := case.settings["start"]) else None
    serves = share_at_the_end(plants["in_service"], plants["retires"], means.years, calendar) > 0
    exists = serves & (means.column("plant", "capacity_mw") > 0)
    certain_mwh = rivers.best_way_down(np.nan_to_num(rivers.mwh_per_unit) * exists)
    is_overvalued = certain_mwh < NEARLY_ALL * rivers.stored_mwh_per_unit
    for name in plants.index[~exists & is_overvalued[rivers.ends("plant", "reservoir")]]:
        yield (
            f"{means.at('plant', name, 'capacity_mw')}: {END_VALUES.name} counts this plant's yield in the energy that "
            "is left, though it may have no capacity when the horizon ends. Unless it will be there, value that water "
            "by final_value."
        )


def reserve_beyond_flow(rivers: Rivers) -> Iterator[str]:
    case, means, plants = rivers.case, rivers.means, rivers.case.plants
    counted = np.isin(
        np.arange(len(plants)),
        [term.component for term in own_terms(case) if (term.kind, term.quantity) == ("plant", "headroom")],
    )
    if case.settings["reserve_margin"] is not None:
        stores = means.column("reservoir", "max_storage")[rivers.ends("plant", "reservoir")] > 0
        counted |= stores & plants["firm_share"].isna().to_numpy() & ~means.varies("plant", "firm_share")
    most_mw = rivers.turbine_flow(np.full(len(plants), np.inf)) * rivers.mwh_per_unit
    capacity_mw = means.column("plant", "capacity_mw") + means.most_new_mw("plant")
    for row in np.flatnonzero(counted & (most_mw < NEARLY_ALL * capacity_mw)).tolist():
        yield (
            f"{means.at('plant', plants.index[row], 'max_flow_m3s')}: this yields only {most_mw[row]:,.4g} MW, but "
            "reserve and headroom count all that is installed. Lower capacity_mw or max_new_mw to match."
        )
