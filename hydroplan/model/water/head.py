"""Output that depends on head. Flow times head is not concave, so it is linearised around a `HeadPoint`."""

from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from hydroplan.arrays import Floats
from hydroplan.case.curves import HeadPoint, half_storage
from hydroplan.case.schema.curves import END_VALUES
from hydroplan.case.units import HM3_PER_M3S_HOUR, MW_PER_M3S_M
from hydroplan.model.core.builder import Builder
from hydroplan.model.core.declarations import OPERATION, Variable, declare, subject
from hydroplan.model.core.expressions import Incidence
from hydroplan.model.core.inputs import Inputs
from hydroplan.model.core.sums import Constant, Sum, Term
from hydroplan.model.water.balance import BY_RESERVOIR
from hydroplan.model.water.evaporation import mean_storage
from hydroplan.model.water.shapes import curves_by_position
from hydroplan.model.water.stored_energy import stored_mwh_per_unit
from hydroplan.uncertainty.values import Uncertain

BY_PLANT = (*OPERATION, "plant")
NARROWEST_CHORD = 0.03  # of a curve's span, to either side: at a corner the slope is between those of its two pieces
LEAST_HEAD_M = 0.01
SAMPLES = np.sqrt(2) * np.linspace(-1, 1, 5)  # with a mean of 0 and a variance of 1

declare(
    Variable("turbine_flow", BY_PLANT, "m3/s", "Of a plant whose output depends on head"),
    Variable("head_change", ("period", "plant"), "m", "Its head, less that around which output is linear"),
    Variable("above_head_point", BY_RESERVOIR, "hm3", "Mean storage above that point", ("head_anchor",)),
    Variable("below_head_point", BY_RESERVOIR, "hm3", "Mean storage below it", ("head_anchor",)),
    Variable("head_relief_up", BY_PLANT, "MW", "Added to linear output", ("head_relief",), penalty=True, lasts=True),
    Variable("head_relief_down", BY_PLANT, "MW", "Taken from it", ("head_relief",), penalty=True, lasts=True),
)


def has_head(inputs: Inputs) -> xr.DataArray:
    return inputs.as_entered("plant", "efficiency").notnull()


def resting_point(inputs: Inputs, full: bool = False) -> HeadPoint:
    """With no flow, output does not depend on storage: the head is constant, at half storage or `full`."""
    least, most = (inputs.as_entered("reservoir", name).values for name in ("min_storage", "max_storage"))
    storage = np.where(np.isfinite(most), most, least) if full else half_storage(least, most)
    storage = np.tile(storage, (len(inputs.case.nodes), 1))
    flow_m3s = np.zeros((len(storage), inputs.count("block"), inputs.count("plant")))
    return HeadPoint(storage, 0 * storage, flow_m3s, 0 * storage, np.full(storage.shape, np.inf))


class Heads:
    """The true heads of the plants that have one, and the lines that stand for them."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs, self.given = inputs, has_head(inputs)
        self.point = inputs.case.head or resting_point(inputs)
        self.above = inputs.reservoir_of("plant")
        fixed_tail = inputs.as_entered("plant", "tailwater_m").notnull().values
        self.below = np.where(fixed_tail, -1, inputs.references("plant", "releases_to", "reservoir"))
        self.tailwater_m = inputs.varying("plant", "tailwater_m", blank=0)
        self.mw_per_m3s_m = inputs.varying("plant", "efficiency", blank=1) * MW_PER_M3S_M

    def fall_m(self, above_m: Floats, below_m: Floats | None = None) -> Floats:
        """By plant, from levels over (..., reservoir). It is the head once `tailwater_m` is taken from it."""
        below_m = np.where(self.below >= 0, (above_m if below_m is None else below_m)[..., self.below], 0)
        return np.where(self.given, above_m[..., self.above] - below_m, 1.0)

    @cached_property
    def head_m(self) -> Uncertain:
        """At the point."""
        head_m = self.by_node(self.fall_m(self._lines[0]), "plant") - self.tailwater_m
        return head_m.apply(np.maximum, LEAST_HEAD_M)

    @property
    def m_per_hm3(self) -> Uncertain:
        return self.by_node(self._lines[1], "reservoir")

    @cached_property
    def _lines(self) -> tuple[Floats, Floats]:
        """(node, reservoir): the level's mean and slope, over the storage that the point spans."""
        level, slope = np.zeros((2, *self.point.storage.shape))
        for at, curve in curves_by_position(self.inputs.case, "level_m").items():
            storage, spread, ends = self.point.storage[:, at], self.point.spread[:, at], curve.storage[[0, -1]]
            reach = np.maximum(SAMPLES[-1] * spread, NARROWEST_CHORD * (ends[1] - ends[0]))
            slope[:, at] = curve.chord((storage - reach).clip(*ends), (storage + reach).clip(*ends))[1]
            met = (storage + spread * SAMPLES[:, None]).clip(*ends)
            level[:, at] = curve.at(met).mean(axis=0) + slope[:, at] * (storage - met.mean(axis=0))
        return level, slope * self.inputs.stores_water.values

    def by_node(self, values: Floats, *dims: str) -> Uncertain:
        inputs = self.inputs
        drawn = np.repeat(values, [len(node.outcomes) for node in inputs.case.nodes], axis=0)
        mean = xr.DataArray(inputs.draws.mean(drawn), dims=("period", *dims))
        if inputs.is_mean or (drawn == mean.values[inputs.draws.period]).all():
            return inputs.certain(mean)
        return Uncertain(mean, xr.DataArray(drawn, dims=("draw", *dims)), inputs.draws)

    def incidence(self) -> Incidence:
        """From each reservoir's level to the heads that it raises or lowers."""
        plants = np.flatnonzero(self.given)
        sources, targets = np.append(self.above[plants], self.below[plants]), np.tile(plants, 2)
        signs, kept = np.repeat([1.0, -1.0], len(plants)), sources >= 0
        count = self.inputs.count("reservoir")
        return Incidence("reservoir", self.inputs.coords["plant"], sources[kept], targets[kept], signs[kept], count)


def at_point(inputs: Inputs, volume_per_mwh: Uncertain) -> Uncertain:
    """What each plant draws for one MWh: as given, or with head, at the point."""
    if not has_head(inputs).any():
        return volume_per_mwh
    heads = Heads(inputs)
    by_head = (heads.mw_per_m3s_m * heads.head_m).apply(lambda mw_per_m3s: HM3_PER_M3S_HOUR / mw_per_m3s)
    return by_head.where(heads.given, volume_per_mwh)


def most_flow_m3s(inputs: Inputs) -> Uncertain:
    def product(share: xr.DataArray, flow_m3s: xr.DataArray) -> Any:
        return share * flow_m3s.where(share > 0, 0)

    return inputs.availability("plant").apply(product, inputs.varying("plant", "max_flow_m3s"))


def add_turbine_flow(builder: Builder) -> None:
    """turbine_flow ≤ a × max_flow_m3s [m3/s]."""
    if (given := has_head(builder.inputs)).any():
        builder.variable("turbine_flow", upper=most_flow_m3s(builder.inputs), where=given)


@subject(after=["end_tiers"])
def add_head(builder: Builder) -> None:
    """hydro_generation = 0.00981 × efficiency × (head₀ × turbine_flow + flow₀ × head_change) [MW], around the point's
    head₀ and flow₀. head_change is the slope of each level times the mean storage's distance from the point [m]."""
    inputs = builder.inputs
    if not builder.has("turbine_flow"):
        return
    heads = Heads(inputs)
    flow_m3s = heads.by_node(heads.point.flow_m3s, "block", "plant").apply(np.minimum, most_flow_m3s(inputs))
    mw_per_m = heads.mw_per_m3s_m * flow_m3s
    change = builder.variable("head_change", -np.inf, where=heads.given)
    distance = Sum(mean_storage(builder), Constant(-heads.by_node(heads.point.storage, "reservoir")))
    rise = (distance * heads.m_per_hm3).gather(heads.incidence())
    builder.constrain("head_change", ("period", "plant"), Sum(change, -rise), "==", where=heads.given)
    linear = Sum(
        Sum(builder["turbine_flow"]) * (heads.mw_per_m3s_m * heads.head_m),
        Term(mw_per_m, change, fails_with="plant"),
        _relief(builder, heads, mw_per_m),
    )
    builder.constrain("head", BY_PLANT, Sum(builder["hydro_generation"], -linear), "==", where=heads.given)
    _add_anchor(builder, heads, distance)


def _add_anchor(builder: Builder, heads: Heads, distance: Sum) -> None:
    """The best plan may lie between the vertices of a linear program, which would then leave it for nothing. A slight
    price on the distance makes the point itself a vertex."""
    pull, reach = (heads.by_node(part, "reservoir") for part in (heads.point.pull, heads.point.reach))
    held = pull.highest() > 0
    above, below = (builder.variable(f"{side}_head_point", upper=reach, where=held) for side in ("above", "below"))
    builder.pay("above_head_point", pull)
    builder.pay("below_head_point", pull)
    builder.constrain("head_anchor", BY_RESERVOIR, Sum(distance, -above, below), "==", where=held)


def _relief(builder: Builder, heads: Heads, mw_per_m: Uncertain) -> Sum:
    """With no flow, the line gives some output above the point, and less than none below it. A path far from the point
    must be able to stand idle all the same, so it may undo that much, at a price above that of any power."""
    inputs = builder.inputs
    if inputs.is_mean or (len(inputs.case.nodes) == inputs.count("period") and has_one_visit_per_node(inputs)):
        return Sum()
    initial = inputs.column("reservoir", "initial_storage").values
    least = np.minimum(inputs.varying("reservoir", "min_storage").lowest().values, initial)
    least = least * (inputs.case.reservoirs["built_with"] == "").to_numpy()
    most = np.maximum(inputs.varying("reservoir", "max_storage").highest().values, initial)
    least, most = (np.reshape(of, (-1, inputs.count("reservoir"))) for of in (least, most))
    slope, storage = heads.m_per_hm3.highest().values, heads.point.storage
    slope = slope[[node.period for node in inputs.case.nodes]]
    with np.errstate(invalid="ignore"):  # a level that is constant may have no limit of storage
        fall_m, rise_m = (
            np.nan_to_num(slope * room.clip(0)) for room in (storage - least.min(axis=0), most.max(axis=0) - storage)
        )
    relief = []
    for name, reach_m in (("up", heads.fall_m(fall_m, -rise_m)), ("down", heads.fall_m(rise_m, -fall_m))):
        most_mw = mw_per_m * heads.by_node(reach_m, "plant")
        relief.append(builder.variable(f"head_relief_{name}", upper=most_mw, where=most_mw.highest() > 0))
        builder.pay(f"head_relief_{name}", 2 * dearest_per_mwh(inputs) * inputs.hours)
    return Sum(relief[0], -relief[1])


def has_one_visit_per_node(inputs: Inputs) -> bool:
    """Then the point can be the plan itself. Otherwise paths with different storage share it."""
    has_outcomes = len(inputs.draws.period) > len(inputs.case.nodes)
    return inputs.is_mean or not (has_outcomes or inputs.random_outages or inputs.inflow_model is not None)


def dearest_per_mwh(inputs: Inputs) -> float:
    def highest(dim: str, column: str) -> float:
        return float(np.nanmax(inputs.varying(dim, column, blank=0).highest().values, initial=0))

    generating = highest("generator", "cost_per_mwh") + highest("generator", "fuel_per_mwh") * highest("fuel", "price")
    generating += highest("generator", "co2_t_per_mwh") * inputs.settings["co2_price_per_t"]
    mwh = stored_mwh_per_unit(inputs)
    kept = (inputs.column("reservoir", "final_value") / mwh.where(mwh > 0, np.inf)).values.max()
    kept += inputs.case.lists[END_VALUES.name]["value_per_mwh"].to_numpy(float).max(initial=0)
    return float(max(1.0, generating, kept, highest("tier", "cost_per_mwh"), highest("plant", "cost_per_mwh")))
