"""What is turbined or spilled arrives downstream, after the reservoir's `travel_h`."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from hydroplan.arrays import Floats, Ints
from hydroplan.case.schema.columns import STORAGE_UNIT
from hydroplan.model.core.builder import Builder
from hydroplan.model.core.declarations import OPERATION, Variable, declare, subject
from hydroplan.model.core.expressions import Expression, Incidence, linear
from hydroplan.model.core.inputs import Inputs
from hydroplan.model.core.sums import Constant, Sum
from hydroplan.model.core.time import ROUNDING_H, overlaps
from hydroplan.model.water.limits import is_given, of_reservoir, runs_once
from hydroplan.model.water.plants import at_reservoirs, drawn

# A reach leads from a reservoir with a travel time to one that gets its water.
BY_REACH = (*OPERATION, "reach")
OUTLETS = {"plant": "releases_to", "reservoir": "spills_to"}

declare(
    Variable(
        "sent",
        ("period", "reach"),
        STORAGE_UNIT,
        "Sent down a reach with a travel time",
        state="water_sent",
        restarts=True,
    ),
    Variable("sent_in_block", BY_REACH, STORAGE_UNIT, "The same, where blocks follow in time", state="water_sent"),
)


class Intervals(NamedTuple):
    """The steps in which water travels: the blocks of a period where they follow in time, else the whole period."""

    of_block: Ints  # (period, block); -1 past a period's last
    share: Floats  # (period, block): of its interval's hours
    hours: Floats
    period: Ints

    @classmethod
    def of(cls, inputs: Inputs) -> "Intervals":
        exists, hours = inputs.has_block.values, inputs.hours.values
        opens = exists & (runs_once(inputs).values[:, None] | (inputs.block.values == 0))
        of_block = np.where(exists, opens.cumsum().reshape(opens.shape) - 1, -1)
        length = np.bincount(of_block[exists], hours[exists]).astype(float)
        return cls(of_block, hours / length[of_block], length, np.nonzero(opens)[0])


@subject(after=["plants", "spill"], before=["water_balance"])
def add_arrivals(builder: Builder) -> None:
    inputs = builder.inputs
    if not inputs.count("reservoir"):
        return
    leaving = {"plant": drawn(builder), "reservoir": Sum(builder["spill"])}
    is_slow = xr.DataArray((travel_hours(inputs) > 0).any(axis=0), dims="reservoir")
    for dim, end in OUTLETS.items():
        at_once = at_reservoirs(inputs, dim, end, ~of_reservoir(inputs, is_slow, dim))
        builder.inject("upstream_water", leaving[dim].gather(at_once))
    if is_slow.any() and (onto := _reaches(inputs, is_slow)):
        add_travel(builder, Sum(*(leaving[dim].gather(incidence) for dim, incidence in onto.items())))


def travel_hours(inputs: Inputs) -> Floats:
    """(period of departure, reservoir)"""
    hours = inputs.varying("reservoir", "travel_h").mean
    return np.broadcast_to(hours.transpose(..., "reservoir").values, (inputs.count("period"), hours.sizes["reservoir"]))


def add_travel(builder: Builder, leaving: Sum) -> None:
    """What leaves evenly over an interval arrives evenly over that interval, shifted by travel_h [unit].

    Under a cycle's length, what arrives in its own period keeps its block.
    """
    inputs, steps = builder.inputs, Intervals.of(builder.inputs)
    by_block = runs_once(inputs) & (inputs.block_count > 1)
    whole = builder.variable("sent", where=~by_block)
    builder.constrain("sent", ("period", "reach"), Sum(whole, -leaving.sum("block")), "==", where=~by_block)
    in_block = builder.variable("sent_in_block", where=by_block)
    builder.constrain("sent_in_block", BY_REACH, Sum(in_block, -leaving), "==", where=by_block)

    hours = travel_hours(inputs)[:, inputs.reservoir_of("reach")]
    keeps_block = ~runs_once(inputs).values[:, None] & (hours < inputs.settings["cycle_h"])
    kept = keeps_block * (1 - hours / inputs.period_hours.values[:, None]).clip(min=0)
    arriving = Sum(_shifted(builder, steps, hours, keeps_block))
    if kept.any():
        arriving = Sum(arriving, leaving * xr.DataArray(kept, dims=("period", "reach")))
    builder.inject("upstream_water", arriving.gather(at_reservoirs(inputs, "reach", "to")))
    if is_given(inputs, "reservoir", "initial_release"):
        released = Sum(Constant(inputs.certain(_initial_arrivals(inputs, steps))))
        builder.inject("upstream_water", released.gather(at_reservoirs(inputs, "reservoir", "spills_to")))


def _reaches(inputs: Inputs, is_slow: xr.DataArray) -> dict[str, Incidence]:
    """Make the dimension `reach`, and return the outlets of each kind that feed each."""
    names, outlets = inputs.coords["reservoir"], {}
    for dim, end in OUTLETS.items():
        ends = zip(inputs.reservoir_of(dim).tolist(), inputs.references(dim, end, "reservoir").tolist(), strict=True)
        outlets[dim] = [(above, below) if is_slow.values[above] and below >= 0 else None for above, below in ends]
    pairs = {pair: at for at, pair in enumerate(sorted({pair for own in outlets.values() for pair in own if pair}))}
    if not pairs:
        return {}
    table = pd.DataFrame([(names[above], names[below]) for above, below in pairs], columns=["reservoir", "to"])
    inputs.coords["reach"] = index = pd.Index((table["reservoir"] + " → " + table["to"]).tolist(), name="reach")
    inputs.tables["reach"] = table.set_index(index)
    return {
        dim: Incidence.of(dim, index, (np.array([pairs[pair] if pair else -1 for pair in own], dtype=int), 1.0))
        for dim, own in outlets.items()
    }


def _shifted(builder: Builder, steps: Intervals, hours: Floats, keeps_block: np.ndarray) -> Expression:
    """What arrives in each block of what was sent down each reach, but for what keeps its block."""
    inputs, count = builder.inputs, len(steps.hours)
    sent = np.full((count, inputs.count("reach")), -1)
    if builder.has("sent"):
        sent = builder.model.variables["sent"].labels.values[steps.period]
    if builder.has("sent_in_block"):
        labels = builder.model.variables["sent_in_block"].labels.values
        present = labels[..., 0] >= 0
        sent[steps.of_block[present]] = labels[present]
    matrices = [overlaps(steps.hours, own[steps.period]) for own in hours.T]
    width = max(1, *(int(np.diff(matrix.indptr).max()) for matrix in matrices))
    found, shares = np.full((*sent.shape, width), -1), np.zeros((*sent.shape, width))
    for reach, matrix in enumerate(matrices):
        arrival, departure = np.repeat(np.arange(count), np.diff(matrix.indptr)), matrix.indices
        slot = np.arange(len(arrival)) - matrix.indptr[arrival]
        elsewhere = (arrival == departure) & keeps_block[steps.period[departure], reach]
        found[arrival, reach, slot] = np.where(elsewhere, -1, sent[departure, reach])
        shares[arrival, reach, slot] = matrix.data
    found = np.where(steps.of_block[..., None, None] >= 0, found[steps.of_block], -1)
    coords = {dim: inputs.coords[dim] for dim in BY_REACH}
    return linear(builder.model, coords, found, shares[steps.of_block] * steps.share[..., None, None])


def _initial_arrivals(inputs: Inputs, steps: Intervals) -> xr.DataArray:
    """What left each reservoir before the horizon, and arrives in each block of the first travel_h hours [unit]."""
    per_hour = (inputs.volume_per_inflow_unit / inputs.period_hours).isel(period=0)
    rate = (inputs.column("reservoir", "initial_release", blank=0) * per_hour).values
    begins = steps.hours.cumsum() - steps.hours
    hours = (travel_hours(inputs)[0] - begins[:, None]).clip(0, steps.hours[:, None])
    volumes = (hours * (hours > ROUNDING_H) * rate)[steps.of_block] * steps.share[..., None]
    return xr.DataArray(volumes, dims=(*OPERATION, "reservoir"))
