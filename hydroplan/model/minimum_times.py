"""A unit that starts must run for a while, and one that stops must rest."""

import numpy as np
import xarray as xr

from hydroplan.model.core.builder import Builder
from hydroplan.model.core.declarations import Variable, declare, subject
from hydroplan.model.core.inputs import Inputs
from hydroplan.model.core.relaxations import NATURE, Breach, Relaxation, own_size
from hydroplan.model.core.sums import Constant, Sum
from hydroplan.model.core.time import ROUNDING_H, last_hours
from hydroplan.model.generators import BY_GENERATOR, count_switches, has_units_before, is_committed
from hydroplan.model.investment import installed

declare(
    Variable(
        "stops",
        BY_GENERATOR,
        "units",
        "Units stopped; only with `min_down_h` or `stop_cost`",
        ("start",),
        state="stops",
        public=True,
    )
)


def _cut_short(column: str, doing: str) -> Relaxation:
    def explain(breach: Breach) -> str:
        return (
            f"Generator {breach.name} needs {breach.amount} units to {doing} for less than {column}{breach.when} "
            f"({breach.place(column)}). Lower it."
        )

    return Relaxation(column, -1, NATURE, own_size, explain)


MIN_UP, MIN_DOWN = _cut_short("min_up_h", "run"), _cut_short("min_down_h", "rest")


@subject(after=["generators"], before=["end_value"])
def add_minimum_times(builder: Builder) -> None:
    """Σ starts within min_up_h ≤ committed, and Σ stops within min_down_h ≤ installed / size − committed [units]."""
    inputs, committed = builder.inputs, builder["committed"]
    if not (inputs.chronological and builder.has("committed")):
        return
    up_h, down_h = (inputs.column("generator", name) * is_committed(inputs) for name in ("min_up_h", "min_down_h"))
    running, stop_cost = inputs.column("generator", "initial_units", blank=0), inputs.varying("generator", "stop_cost")
    if up_h.any():
        started = last_hours(inputs, builder["starts"], up_h, inputs.linked)
        _hold(builder, "min_up", Sum(started, _still_held(inputs, running, up_h), -committed), up_h, MIN_UP)
    if (counted := (down_h > 0) | (stop_cost.highest() > 0)).any():
        count_switches(builder, "stops", -1.0, counted)
        builder.pay("stops", stop_cost * inputs.repeats)
    if down_h.any():
        size_mw = inputs.column("generator", "unit_size_mw").where(down_h > 0, 1)
        resting = (inputs.as_entered("generator", "capacity_mw") / size_mw - running).clip(min=0)
        stopped = Sum(last_hours(inputs, builder["stops"], down_h, inputs.linked), _still_held(inputs, resting, down_h))
        units = installed(builder, "generator") * (1 / size_mw)
        _hold(builder, "min_down", Sum(stopped, committed, -units), down_h, MIN_DOWN)


def _still_held(inputs: Inputs, units: xr.DataArray, least_h: xr.DataArray) -> Sum:
    """The units that switched initial_state_h before the horizon, in the blocks that begin within `least_h` of that."""
    left_h = least_h - inputs.column("generator", "initial_state_h", blank=np.inf)
    if not (inputs.linked and (left_h > 0).any()):
        return Sum()
    lasts_h = inputs.hours / inputs.repeats
    begins_h = lasts_h.copy(data=lasts_h.values.cumsum().reshape(lasts_h.shape)) - lasts_h
    return Sum(Constant(inputs.certain((begins_h < left_h - ROUNDING_H) * units)))


def _hold(builder: Builder, name: str, excess: Sum, hours: xr.DataArray, way: Relaxation) -> None:
    builder.constrain(
        name, BY_GENERATOR, excess, "<=", where=(hours > 0) & has_units_before(builder.inputs), relax=[way]
    )
