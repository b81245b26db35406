"""Limits on a whole year's total, in a year of which the calendar holds only a part."""

from collections.abc import Iterator

import numpy as np

from hydroplan.arrays import Floats
from hydroplan.case.means import Means
from hydroplan.case.schema.constraints import LEVELS
from hydroplan.case.timeline.calendar import Calendar

WHOLE_SHARE = 0.97  # a year of whole weeks may be some days short


def yearly_limits(means: Means) -> Iterator[str]:
    """Such a year pays its share of annual costs, so a planner may expect its limits to be shared out too."""
    case = means.case
    if not (start := case.settings["start"]):
        return
    years = case.years.index
    shares = np.bincount(years.get_indexer(means.years), Calendar.of(start, case.periods).share_of_year)

    def unscaled(limits: Floats) -> Iterator[tuple[int, str]]:
        """A limit well below the nearest whole year's has been scaled already."""
        whole = np.flatnonzero((shares >= WHOLE_SHARE) & np.isfinite(limits))
        for at in np.flatnonzero((shares < WHOLE_SHARE) & np.isfinite(limits) & (limits != 0)).tolist():
            if whole.size and abs(limits[at]) <= abs(limits[whole[abs(whole - at).argmin()]]) * (1 + shares[at]) / 2:
                continue
            in_proportion = float(f"{limits[at] * shares[at]:.4g}")
            text = (
                f"only {shares[at]:.0%} of {years[at] or 'the year'} is modelled, and all of {limits[at]:.12g} applies "
                f"to that part. If the limit is a whole year's, give that year {in_proportion:.12g}."
            )
            yield at, text

    if means.column("generator", "co2_t_per_mwh").any():
        for at, text in unscaled(case.years["co2_cap_t"].to_numpy(float)):
            yield f"{case.locate('Years', str(years[at]), 'co2_cap_t')} (co2_cap_t): {text}"
    constraints, terms = case.components["constraint"], case.lists["Terms"]
    summed = constraints.index.isin(terms["constraint"][~terms["quantity"].isin(LEVELS)])
    yearly = constraints[summed & (constraints["per"] == "year")]
    closes_year = np.diff(means.years, append=-1) != 0
    for side in ("min", "max"):
        limits = means.series(f"Constraints.{side}", yearly.index, yearly[side].to_numpy(float))[closes_year, 0]
        for name, own in zip(yearly.index, limits.T, strict=True):
            yield from (f"{means.at('constraint', name, side)}: {text}" for _, text in unscaled(own))
