"""Inflows that were measured in another way than the case says."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from hydroplan.arrays import Floats
from hydroplan.case.checks.slips.calendar import MONTH_H, month_in_name, season_hours
from hydroplan.case.means import Rivers
from hydroplan.case.names import listed

_FEWEST_VALUES = 4  # that can show two rivers to move together


def _samples(rivers: Rivers) -> Floats:
    """(moment, reservoir): the record where there is one, else the periods."""
    record = rivers.case.history
    if record is None:
        return rivers.given
    values = np.full((record.values[..., 0].size, len(rivers.lakes)), np.nan)
    values[:, rivers.lakes.index.get_indexer(record.reservoirs)] = record.values.reshape(len(values), -1)
    values *= rivers.per_inflow_unit.mean(axis=0)
    return np.vstack([values, rivers.given]) if len(record.reservoirs) < len(rivers.lakes) else values


def total_or_local(rivers: Rivers) -> Iterator[str]:
    """A total is seldom below the sum of the totals just upstream, and moves with it. A local inflow does neither."""
    samples, names = _samples(rivers), rivers.lakes.index
    likeness, ratio = {}, {}  # by reservoir: its correlation where it is never below, and its share of the flow above
    for lake, above in enumerate(rivers.gauged_above):
        pairs = np.array([samples[:, lake], samples[:, above].sum(axis=1)])
        own, upstream = pairs[:, ~np.isnan(pairs).any(axis=0)]
        if len(own) and upstream.mean() > 0:
            ratio[lake] = own.mean() / upstream.mean()
            testable = len(np.unique(own)) >= _FEWEST_VALUES and (own >= 0.98 * upstream).mean() >= 0.95
            likeness[lake] = np.corrcoef(own, upstream)[0, 1] if testable else 0.0
    if rivers.case.settings["inflows_are"] == "total":
        foreseen = ~np.isnan(rivers.means.column("reservoir", "missing_water_cost"))
        low = [names[lake] for lake, share in ratio.items() if share < 0.6 and not foreseen[lake]]
        if 2 * len(low) > len(ratio):  # a few may have their water taken off to another river
            yield (
                f"The inflows of {listed(low)} are far below those upstream, so under inflows_are = total most of the "
                "river vanishes there. If they leave out what comes from upstream, set inflows_are to local."
            )
        return
    alike = [lake for lake, correlation in likeness.items() if correlation > 0.9]
    # A large tributary has the weather of the main river, so among many reservoirs a few such pairs prove nothing.
    if len(alike) < max(3, 0.6 * len(likeness)):
        alike = [lake for lake in alike if len(likeness) <= 4 and ratio[lake] < 3 and likeness[lake] > 0.93]
    if alike:
        yield (
            f"The inflows of {listed(names[alike].tolist())} follow those upstream and stay above them, as total flows "
            f"do. Taken as local, the water of {listed(names[rivers.gauged_above[alike[0]]].tolist())} counts twice. "
            "If they are totals, set inflows_are to total."
        )


def volumes_of_other_periods(rivers: Rivers) -> Iterator[str]:
    """With no inflow_unit, a season's volume arrives in each of its periods."""
    means, record = rivers.means, rivers.case.history
    is_volume = (rivers.lakes["inflow_unit"] == "").to_numpy()
    found: dict[str, tuple[int, float]] = {}
    shared_out = {"Inflows", "Inflow history"} & set(rivers.case.dated.rewritten)  # dated volumes are, by time
    if record and "Inflow history" not in shared_out:
        recorded = [name for name in record.reservoirs if is_volume[rivers.lakes.index.get_loc(name)]]
        for period in record.drawn_periods if recorded else ():
            hours = (
                season_hours(means.seasons[period], record.seasons) if means.seasons[period] in record.seasons else 0
            )
            is_inner = 0 < period < len(means.periods) - 1 or len(record.drawn_periods) <= 2
            if hours and is_inner and not 0.6 < means.period_hours[period] / hours < 1.6:
                found = dict.fromkeys(recorded, (period, hours))
                break
    volumes = rivers.given * means.period_hours[:, None]
    same_month = np.array([month_in_name(name) is not None for name in means.seasons[1:]], dtype=bool)
    same_month &= (means.seasons[1:] == means.seasons[:-1]) & (means.period_hours[1:] < 0.6 * MONTH_H)
    for lake in np.flatnonzero(is_volume & same_month.any() & (not shared_out)).tolist():
        repeats = np.isclose(volumes[1:, lake], volumes[:-1, lake])
        if repeats[same_month].all() and volumes[:, lake].any() and (same_month.all() or not repeats.all()):
            found.setdefault(rivers.lakes.index[lake], (int(same_month.argmax()) + 1, MONTH_H))
    if found:
        name, (period, hours) = next(iter(found.items()))
        yield (
            f"{means.at('reservoir', name, 'inflow_unit')}: is blank, so the volume for all of {means.seasons[period]} "
            f"(about {hours:,g} h) arrives in period {means.periods[period]} ({means.period_hours[period]:,g} h)"
            f"{f', and likewise for {listed(list(found)[1:])}' if len(found) > 1 else ''}. Give mean flows, with "
            "inflow_unit m3/s or MW, or volumes for one period."
        )


def zeros_for_gaps(rivers: Rivers) -> Iterator[str]:
    means, record = rivers.means, rivers.case.history
    for column, name in enumerate(record.reservoirs if record else ()):
        assert record
        count = len(record.seasons)
        if run := _odd_zeros(record.values[..., column].ravel(), np.tile(np.arange(count), len(record.years))):
            first, last = (f"{record.seasons[at % count]} {record.years[at // count]}" for at in (run[0], run[-1]))
            yield (
                f"Inflow history ({name}): the flow is 0 from {first} to {last}, in a river that otherwise never "
                "dries. If these values are missing, leave them blank or write NA."
            )
    if all(means.seasons) and (rivers.given == 0).any():
        seasons = np.unique(means.seasons.astype(str), return_inverse=True)[1]
        for name, flows in zip(rivers.lakes.index, rivers.given.T, strict=True):
            if run := _odd_zeros(flows, seasons):
                yield (
                    f"Inflows ({name}): the flow is 0 from period {means.periods[run[0]]} to {means.periods[run[-1]]}, "
                    "in a river that otherwise never dries. If these values are missing, enter estimates."
                )


def _odd_zeros(flows: Floats, season: np.ndarray) -> list[int]:
    """The longest run of zeros, if their seasons are wet in most years and no other flow comes near 0."""
    zero = flows == 0
    if not zero.any() or zero.all() or not flows[~zero].min() > 0.03 * flows[~zero].mean():
        return []
    if (np.bincount(season, zero) > np.bincount(season) / 3).any():
        return []
    runs = [list(run) for is_zero, run in groupby(range(len(flows)), zero.__getitem__) if is_zero]
    longest = max(runs, key=len)
    # A river dwindles before it dries, and comes near to it in other years. A gauge stops at once.
    share = flows / (np.bincount(season, flows) / np.bincount(season, ~zero))[season]
    around = [at for at in (longest[0] - 1, longest[-1] + 1) if 0 <= at < len(flows)]
    is_abrupt = share[around].mean() > 0.4 and share[np.isin(season, season[longest]) & ~zero].min() > 0.15
    return longest if len(longest) > 1 and len(runs) <= 3 and is_abrupt else []
