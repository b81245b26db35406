"""A battery's inflow, and the levels that it must keep."""

import numpy as np
import xarray as xr

from hydroplan.case.schema.investment import ENERGY, POWER
from hydroplan.model.core.builder import Builder
from hydroplan.model.core.declarations import OPERATION, Shown, Variable, declare
from hydroplan.model.core.inputs import Inputs
from hydroplan.model.core.relaxations import NATURE, TARGET, Breach, Relaxation, largest, own_size
from hydroplan.model.core.sums import Constant, Sum
from hydroplan.uncertainty.values import Uncertain

BY_BATTERY = (*OPERATION, "battery")

declare(
    Variable(
        "battery_spill",
        BY_BATTERY,
        "MW",
        "Of `inflow_mw`, not stored",
        ("spill",),
        shown=Shown("batteries", "spill_mw"),
    ),
    Variable("set_level", BY_BATTERY, "MWh", "Fixed by the data, where `set_level_mwh` is given"),
)


def _level_missed(kind: str, column: str, sign: float) -> Relaxation:
    def explain(breach: Breach) -> str:
        side, remedy = ("below", "Lower") if sign > 0 else ("above", "Raise")
        return (
            f"Battery {breach.name} stays {breach.amount} MWh {side} its {column}{breach.when} "
            f"({breach.place(column)}). {remedy} it."
        )

    def size(inputs: Inputs, limit: object) -> float:
        return max(own_size(inputs, limit), largest(inputs.varying("battery", column).mean.values))

    return Relaxation(kind, sign, TARGET, size, explain)


def _drained(breach: Breach) -> str:
    return (
        f"Battery {breach.name} lacks {breach.amount} MWh for its negative inflow{breach.when} "
        f"({breach.place('inflow_mw')}). Raise inflow_mw."
    )


LEAST_LEVEL = _level_missed("min_level", "min_level_share", 1)
SET_LEVEL = [_level_missed("set_level", "set_level_mwh", sign) for sign in (1, -1)]
DRAINED = Relaxation(
    "battery_inflow", -1, NATURE, own_size, _drained, where=lambda inputs: inflow_mw(inputs).lowest() < 0
)


def inflow_mw(inputs: Inputs) -> Uncertain:
    return inputs.varying("battery", "inflow_mw")


def add_inflow(builder: Builder) -> Sum:
    """inflow_mw − battery_spill [MW]. Only what flows in can be spilled."""
    inputs = builder.inputs
    if not inputs.ever("battery", "inflow_mw").any():
        return Sum()
    most_mw = inflow_mw(inputs).apply(lambda own: own.clip(min=0))
    spill = builder.variable("battery_spill", upper=most_mw, where=most_mw.highest() > 0)
    builder.pay("battery_spill", inputs.varying("battery", "spill_cost_per_mwh") * inputs.hours)
    return Sum(Constant(inflow_mw(inputs)), -spill)


def add_least_level(builder: Builder, name: str, level: Sum, energy_mwh: Sum, where: xr.DataArray | bool) -> None:
    """level ≥ min_level_share × the energy capacity [MWh]."""
    share = builder.inputs.varying("battery", "min_level_share")
    if (held := (share.highest() > 0) & where).any():
        builder.constrain(name, BY_BATTERY, Sum(level, energy_mwh * -share), ">=", where=held, relax=[LEAST_LEVEL])


def add_set_level(builder: Builder) -> None:
    """battery_level = set_level_mwh [MWh]. As the bounds of a variable, that may be given on some paths only."""
    least, most = (builder.inputs.varying("battery", "set_level_mwh", blank) for blank in (0, np.inf))
    if (given := most.lowest() < np.inf).any():
        gap = Sum(builder["battery_level"], -builder.variable("set_level", least, most, where=given))
        builder.constrain("level_is_set", BY_BATTERY, gap, "==", where=given, relax=SET_LEVEL)


def carries(inputs: Inputs, how: str) -> xr.DataArray:
    return xr.DataArray(inputs.tables["battery"]["carry_over"].to_numpy() == how, dims="battery")


def can_serve(inputs: Inputs) -> xr.DataArray:
    """By period: whether some of it exists or can have been built."""
    table, share = inputs.tables["battery"], inputs.share_in_service("battery")
    exists = xr.DataArray(table[["capacity_mw", "energy_mwh"]].to_numpy().any(axis=1), dims="battery")
    for column in ("capacity_mw", "energy_mwh"):
        exists = exists | inputs.ever("battery", column)
    built = inputs.projects("battery", POWER).can_serve | inputs.projects("battery", ENERGY).can_serve
    return inputs.by_period(xr.DataArray(built, dims=("year", "battery"))) | (exists & (share is None or share > 0))
