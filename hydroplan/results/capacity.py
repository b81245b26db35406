"""What is built, installed and retired, year by year."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from hydroplan.arrays import Floats, Ints
from hydroplan.model.core.expressions import spread
from hydroplan.model.core.inputs import UNITS, Inputs
from hydroplan.model.core.sums import Sum
from hydroplan.model.investment.building import Family, entering, families
from hydroplan.model.investment.capacity import largest_mw
from hydroplan.model.investment.existing import period_mean, share_of_year
from hydroplan.results.costs import paid_share
from hydroplan.results.readings import Readings
from hydroplan.uncertainty.values import Uncertain

DIGITS = 9  # beyond these, a difference of two capacities is the solver's noise


class Fleet(NamedTuple):
    """Each over (scenario, year, unit). installed = that of the year before + new − retired."""

    installed: Floats  # at the year's end
    new: Floats  # built by the plan, or existing capacity that enters service
    retired: Floats  # for any reason
    closed: Floats  # the part of that which the plan chose
    fixed_cost: Floats  # in one calendar year, not discounted


def investments(readings: Readings, candidates: pd.Index) -> tuple[Floats, Floats]:
    """(scenario, year, candidate): the MW, and batteries' MWh, that enter service. A whole line has its capacity."""
    inputs = readings.inputs
    power, lines, energy = (_entering(readings, own, candidates) for own in families(inputs))
    line_mw = inputs.case.lines["capacity_mw"].where(inputs.is_candidate("line").values).reindex(candidates).fillna(0)
    return power + lines.round() * line_mw.to_numpy(float), energy


def decision_years(inputs: Inputs, candidates: pd.Index) -> Ints:
    """(year, candidate): the year at whose decision point it is decided, if investments are adaptive."""
    years = inputs.coords["year"].to_numpy()
    decided = np.zeros((len(years), len(candidates)), dtype=int)
    for own in families(inputs):
        at = candidates.get_indexer(inputs.coords[own.dims[-1]])
        decided[:, at[at >= 0]] = own.projects.decided[:, at >= 0].clip(0)
    return np.asarray(years[decided])


def fleet(readings: Readings) -> Fleet:
    return Fleet(
        *(np.concatenate(each, axis=2) for each in zip(*(_fleet(readings, dim) for dim in UNITS), strict=True))
    )


def standing(readings: Readings, dim: str) -> tuple[Floats, Floats]:
    """(scenario, year, component): the share of what exists that the plan has not closed, and the MW that it built."""
    inputs = readings.inputs
    largest = largest_mw(inputs, dim).values
    closed = np.maximum.accumulate(readings.value(f"retired_{dim}", "year", dim).values, axis=1)
    built = readings.value("built", "year", "candidate").values
    return 1 - closed / np.where(largest > 0, largest, 1), by_name(
        built, inputs.coords["candidate"], inputs.coords[dim]
    )


def _fleet(readings: Readings, dim: str) -> Fleet:
    inputs, names = readings.inputs, readings.inputs.coords[dim]
    capacity_mw, first = inputs.capacity_mw(dim), inputs.first_period_of_year

    def by_period(value: Uncertain) -> Floats:
        return np.asarray(spread(readings.data(value), readings.zeros("period", dim).sizes))

    def in_block(block: xr.DataArray | int) -> Floats:
        return by_period(
            (capacity_mw * (inputs.block == block)).sum("block") if "block" in capacity_mw.mean.dims else capacity_mw
        )

    at_start, at_end = in_block(0)[:, :1], in_block(inputs.block_count - 1)[:, inputs.closes_year.values]
    kept, built = standing(readings, dim)
    installed = at_end * kept + built
    commissioned = np.diff(at_end, axis=1, prepend=at_start).clip(0)
    new = _entering(readings, families(inputs)[0], names) + commissioned
    retired = new - np.diff(installed, axis=1, prepend=at_start)
    mean_mw = np.add.reduceat(by_period(period_mean(inputs, capacity_mw) * share_of_year(inputs)), first, axis=1)
    fixed_cost = (mean_mw * kept + built) * inputs.column(dim, "fixed_cost_per_mw_year").values
    fixed_cost *= paid_share(inputs)[:, None]
    chosen = np.minimum(-np.diff(kept, axis=1, prepend=1) * at_end, retired)
    return Fleet(_tidy(installed), _tidy(new), _tidy(retired), _tidy(chosen), fixed_cost + 0.0)


def _entering(readings: Readings, family: Family, names: pd.Index) -> Floats:
    values = readings.evaluate(Sum(entering(readings.built.builder, family)), *family.dims).values
    return _tidy(by_name(values, readings.inputs.coords[family.dims[-1]], names))


def by_name(values: Floats, own: pd.Index, names: pd.Index) -> Floats:
    """Along the last axis, with 0 for a name that is not among its own."""
    return np.pad(values, ((0, 0), (0, 0), (0, 1)))[..., own.get_indexer(names)]


def _tidy(values: Floats) -> Floats:
    return values.round(DIGITS).clip(min=0) + 0.0
