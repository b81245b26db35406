"""Demand in the wrong unit, with the wrong sign, or counted twice."""

from collections.abc import Iterator

import numpy as np

from hydroplan.arrays import Floats
from hydroplan.case.means import Means
from hydroplan.case.names import fold, listed
from hydroplan.case.schema import TOTAL

_AS_POWER = "Demand is the mean power in MW: divide MWh by the block's hours."


def _load(means: Means) -> tuple[Floats, Floats]:
    """The system's demand and the hours, by (period or draw, block). NaN past a period's last block."""
    hours = means.hours[means.period_of("Demand")]
    hours = np.where(hours > 0, hours, np.nan)
    return means.case.series["Demand"].values.sum(axis=2) + 0 * hours, hours


def energy_for_power(means: Means) -> Iterator[str]:
    load, hours = _load(means)
    if not np.nanmin(load) > 0:
        return
    power = load / hours
    # Energy is small in a short peak block, while energy per hour falls from peak to valley.
    begins_at_peak = hours.shape[1] > 2 or any(word in fold(means.blocks[0, 0]) for word in ("peak", "punta", "ponta"))
    misordered = (np.diff(load) > 0.1 * load[:, 1:]).any(axis=1) & ~(np.diff(power) > 0).any(axis=1)
    believable = np.nanmax(power, axis=1) < 4 * np.nanmin(power, axis=1)
    by_levels = (
        means.case.settings["blocks"] == "load_levels" and begins_at_peak and (misordered & believable).mean() > 0.7
    )
    spread_of_hours, spread_of_load, spread_of_power = (np.nanstd(np.log(each)) for each in (hours, load, power))
    in_step = len(np.unique(load[hours > 0])) > 2 and spread_of_hours > 0.02 and spread_of_power < 0.3 * spread_of_load
    if by_levels or (in_step and (hours > 0).sum() >= 6):
        yield f"Demand rises and falls with the hours of its blocks, as energy does. {_AS_POWER}"
        return
    # Where any amount can be built, no other check sets demand against capacity.
    existing_mw = sum(means.column(kind, "capacity_mw").sum() for kind in ("generator", "plant"))
    unlimited = any(np.isinf(means.most_new_mw(kind)).any() for kind in ("generator", "plant"))
    if unlimited and np.nanmax(load) > 50 * existing_mw and 0.3 < np.nanmax(power) / existing_mw < 2:
        yield (
            f"Demand peaks at {np.nanmax(load):,.6g} MW beside {existing_mw:,.6g} MW of existing capacity, which it "
            f"would fit if it were in MWh. {_AS_POWER}"
        )


def negative_in_total(means: Means) -> Iterator[str]:
    load, hours = _load(means)
    # Demand net of small generators may dip below 0 for some hours. A wrong sign goes deeper, or lasts.
    is_deep = load < -0.5 * np.nanmedian(abs(load))
    draws, blocks = np.nonzero((load < 0) & (is_deep | (np.nansum(load * hours, axis=1, keepdims=True) < 0)))
    if len(draws):
        periods = means.period_of("Demand")[draws]
        block = f", block {means.blocks[periods[0], blocks[0]]}" if means.hours.shape[1] > 1 else ""
        others = list(dict.fromkeys(means.periods[periods]))[1:]
        yield (
            f"Demand sums to {load[draws[0], blocks[0]]:,.6g} MW over all buses in period {means.periods[periods[0]]}"
            f"{block}{f', and is negative in {listed(others, 4)} too' if others else ''}. Enter consumption as a "
            "positive number, and supply as a generator."
        )


def last_period_sums_up(means: Means) -> Iterator[str]:
    """A total row with a label in no language that the reader knows."""
    load, hours = np.nansum(_load(means)[0], axis=1), means.period_hours
    if len(load) == len(hours) > 2 and all(np.isclose(each[-1], each[:-1].sum(), 1e-3, 0) for each in (load, hours)):
        yield (
            f"{means.case.locate('Periods', means.periods[-1], 'period')}: the hours and the demand of "
            f"{means.periods[-1]} are the sums of the other periods'. If it is a total, remove its rows."
        )


def total_counted_twice(means: Means) -> Iterator[str]:
    demand = means.case.series["Demand"]
    if TOTAL in demand.columns and len(demand.columns) > 1:
        total = demand.values[:, :, demand.columns.index(TOTAL)]
        if np.nanmax(total) > 0 and np.allclose(demand.values.sum(axis=2), 2 * total, 1e-3, equal_nan=True):
            yield (
                "Demand: the column total equals the sum of the buses' columns, but is added to them, which doubles "
                "demand. Remove total, or head it notes."
            )
