"""Inflows: given, or drawn from a model of the record. Under `par` a row ties each to earlier ones, which so become
states, with slopes in the cuts."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from hydroplan.arrays import Floats, Ints
from hydroplan.case.schema.columns import STORAGE_UNIT
from hydroplan.case.units import MWH_PER_UNIT
from hydroplan.model.core.builder import Builder, Place
from hydroplan.model.core.declarations import Shown, Variable, declare, subject
from hydroplan.model.core.expressions import Incidence, gather, linear, total
from hydroplan.model.core.inputs import Inputs
from hydroplan.model.core.staging import Staging
from hydroplan.model.water.limits import add_breach, is_given
from hydroplan.model.water.stored_energy import stored_mwh_per_unit
from hydroplan.uncertainty.inflows import InflowModel
from hydroplan.uncertainty.record.base import Outcomes, Placement

if TYPE_CHECKING:
    from hydroplan.uncertainty.record.par import Par

DIMS = ("period", "reservoir")
MWH_PER_HM3_WITHOUT_PLANT = 1000.0

declare(
    Variable(
        "inflow",
        DIMS,
        STORAGE_UNIT,
        "Local inflow over the period, fixed by the data, `inflow_recursion` or `local_inflow`",
        state="inflow",
        restarts=True,
        shown=Shown("storage", "inflow"),
        public=True,
    ),
    Variable(
        "total_inflow", DIMS, STORAGE_UNIT, "The same with those upstream, if `inflows_are` total", state="inflow"
    ),
    Variable(
        "missing_water",
        DIMS,
        STORAGE_UNIT,
        "Added to the inflow at `missing_water_cost`",
        ("missing_water",),
        penalty=True,
        shown=Shown("storage", "missing"),
    ),
    Variable("regional_inflow", DIMS, STORAGE_UNIT, "A region's sum under `par`, at its largest river", state="inflow"),
    Variable("natural_inflow", DIMS, STORAGE_UNIT, "What `par` gives, which may be negative", state="inflow"),
    Variable(
        "negative_inflow", DIMS, STORAGE_UNIT, "What makes up for that", ("negative_inflow",), penalty=True, warns=False
    ),
)


@subject(after=["storage"], before=["water_balance"])
def add_inflow(builder: Builder) -> None:
    inputs = builder.inputs
    if not inputs.count("reservoir"):
        return
    add_given_inflow(builder)
    if given_inflow(inputs) != "inflow":
        add_local_inflow(builder)
    builder.inject("even_water", builder["inflow"])
    if is_given(inputs, "reservoir", "missing_water_cost"):
        price = inputs.varying("reservoir", "missing_water_cost")
        builder.inject("even_water", add_breach(builder, "missing_water", price))


def add_local_inflow(builder: Builder) -> None:
    """inflow = total_inflow − that of the nearest gauged reservoirs that spill into it [unit].

    The inflow models so see the totals, as they were gauged. Water values stay those of the local inflow.
    """
    inputs, totals = builder.inputs, builder["total_inflow"]
    local = builder.variable("inflow", -np.inf)
    above = gather(totals, Incidence.of("reservoir", inputs.coords["reservoir"], (next_gauged(inputs), 1.0)))
    builder.constrain("local_inflow", DIMS, total(local, -totals, above), "==")
    builder.forecasts.add("local_inflow")


def next_gauged(inputs: Inputs) -> Ints:
    """For each reservoir with a column of inflows, the first down its spillway that has one too; else -1."""
    series, record = inputs.case.series.get("Inflows"), inputs.case.history
    gauged = inputs.coords["reservoir"].isin(
        [*(series.columns if series else ()), *(record.reservoirs if record else ())]
    )
    below = spills_to = inputs.references("reservoir", "spills_to", "reservoir")
    while (passes := (below >= 0) & ~gauged[below]).any():
        below = np.where(passes, spills_to[below], below)
    return np.where(gauged, below, -1)


def add_given_inflow(builder: Builder) -> None:
    """The period's inflow as the case gives it [unit], fixed by its bounds, or under `par` by inflow_recursion."""
    inputs, model = builder.inputs, builder.inputs.inflow_model
    if model is None:
        builder.variable(given_inflow(inputs), inputs.inflow, inputs.inflow)
        return
    if model.name == "par":
        placement = add_inflow_recursion(builder, model)  # type: ignore[arg-type]
    else:
        mean = _by_reservoir(inputs, model.means(inputs.draws.weight)) * inputs.volume_per_inflow_unit
        inflow = inputs.inflow.where(~_is_drawn(inputs, model), mean)
        builder.variable(given_inflow(inputs), inflow, inflow)
        placement = _in_bounds
    if not inputs.is_mean:
        builder.at_nodes.append(lambda staging, graph: model.attach(graph, placement(staging)))


def add_inflow_recursion(builder: Builder, par: "Par") -> Any:
    """inflow[t] = shift + gain × (constant + Σ_k weight[k] × inflow[t − k]), with an outcome's shift and gain [unit].

    Inflows before the first period are numbers, and count in the constant. Returns where outcomes go in the stages.
    """
    inputs, drawn = builder.inputs, _is_drawn(builder.inputs, par)
    lowest, highest = inputs.inflow.where(~drawn, -np.inf), inputs.inflow.where(~drawn, np.inf)
    name = "natural_inflow" if par.shortfall_limit.any() else given_inflow(inputs)
    builder.variable(name, lowest, highest, where=name != "natural_inflow" or drawn.any("period"))
    if name == "natural_inflow":
        add_negative_inflow(builder, par)

    rivers, periods = _rivers(inputs), np.arange(inputs.count("period"))
    own, volume = (
        builder.model.variables[name].labels.values[:, rivers],
        inputs.volume_per_inflow_unit.values[:, rivers],
    )
    # What is looked back on, by (period or lag − 1, term, river): each river itself, or every region.
    if par.regions:
        looked_at, sizes = (by_region[..., None] for by_region in add_regional_inflow(builder, par, own, volume))
        before = np.column_stack([par.before[:, members].sum(axis=1) for members in par.regions.values()])[..., None]
        weights = par.fit.weights[par.seasons]
    else:
        looked_at, sizes, before = own[:, None], volume[:, None], par.before[:, None]
        weights = par.fit.weights[par.seasons][:, :, None]
    weights = weights * drawn.values[:, None, None, rivers]  # (period, lag − 1, term, river)
    earlier = periods[:, None] - 1 - np.arange(weights.shape[1])
    before_start = (earlier < 0)[..., None, None]
    constant = par.fit.constant[par.seasons] + (weights * before_start * before[(-1 - earlier).clip(0)]).sum(
        axis=(1, 2)
    )
    earlier, by_term = earlier.clip(0), (len(periods), weights.shape[1] * weights.shape[2], len(rivers))
    lagged = np.where(before_start | (weights == 0), -1, looked_at[earlier]).reshape(by_term)
    slopes = (-weights * volume[:, None, None] / sizes[earlier]).reshape(by_term)

    labels = _by_reservoir(inputs, np.concatenate([own[:, None], lagged], axis=1), -1).values
    coefficients = _by_reservoir(inputs, np.concatenate([np.ones_like(volume)[:, None], slopes], axis=1)).values
    left = linear(builder.model, {dim: inputs.coords[dim] for dim in DIMS}, labels, coefficients)
    builder.constrain("inflow_recursion", DIMS, left, "==", _by_reservoir(inputs, constant * volume), where=drawn)
    builder.forecasts |= {"inflow_recursion", "inflow_made_up"}
    return partial(_in_recursion, constant=constant, lagged=lagged, slopes=slopes)


def add_regional_inflow(builder: Builder, par: "Par", own: Ints, volume: Floats) -> tuple[Ints, Floats]:
    """regional_inflow = the sum of its rivers' inflows [unit]. Returns its labels and volumes, by period and region."""
    inputs, regions = builder.inputs, list(par.regions.values())
    largest = np.array([members[0] for members in regions])
    at = _rivers(inputs)[largest]
    holds_one = xr.DataArray(np.isin(np.arange(inputs.count("reservoir")), at), dims="reservoir")
    regional = builder.variable("regional_inflow", -np.inf, where=holds_one)
    labels = np.full((len(own), max(map(len, regions)), own.shape[1]), -1)
    shares = np.zeros(labels.shape)
    for members in regions:
        labels[:, : len(members), members[0]] = own[:, members]
        shares[:, : len(members), members[0]] = volume[:, members[:1]] / volume[:, members]
    coords = {dim: inputs.coords[dim] for dim in DIMS}
    summed = linear(
        builder.model, coords, _by_reservoir(inputs, labels, -1).values, _by_reservoir(inputs, shares).values
    )
    builder.constrain("regional_sum", DIMS, total(regional, -summed), "==", where=holds_one)
    builder.forecasts.add("regional_sum")
    return builder.model.variables["regional_inflow"].labels.values[:, at], volume[:, largest]


def add_negative_inflow(builder: Builder, par: "Par") -> None:
    """inflow = natural_inflow + negative_inflow ≥ its floor [unit]. What is made up has a price, and later inflows
    follow from the natural one, so the problem stays linear."""
    inputs, drawn = builder.inputs, _is_drawn(builder.inputs, par)
    floor = _by_reservoir(inputs, par.fit.floor[par.seasons]) * inputs.volume_per_inflow_unit
    most = _by_reservoir(inputs, par.shortfall_limit) * inputs.volume_per_inflow_unit
    inflow = builder.variable(
        given_inflow(inputs), inputs.inflow.where(~drawn, floor), inputs.inflow.where(~drawn, np.inf)
    )
    made_up = builder.variable("negative_inflow", upper=most, where=most > 0)
    builder.constrain("inflow_made_up", DIMS, total(inflow, -made_up, -builder["natural_inflow"]), "==", where=drawn)
    price = negative_inflow_cost_per_mwh(inputs) * mwh_per_unit(inputs)
    builder.pay("negative_inflow", price)


def negative_inflow_cost_per_mwh(inputs: Inputs) -> float:
    """By default twice the dearest power, so that making up is no way to buy water."""
    if (given := inputs.settings["negative_inflow_cost_per_mwh"]) is not None:
        return float(given)
    costs = (inputs.varying("tier", "cost_per_mwh").highest(), inputs.varying("generator", "cost_per_mwh").highest())
    return 2 * max(float(cost.values.max(initial=1.0)) for cost in costs)


def mwh_per_unit(inputs: Inputs) -> xr.DataArray:
    """What one `unit` of each reservoir's water can yield; or, where it can yield nothing, a usual amount."""
    mwh = stored_mwh_per_unit(inputs).values
    usual = [MWH_PER_UNIT.get(unit, MWH_PER_HM3_WITHOUT_PLANT) for unit in inputs.case.reservoirs["unit"]]
    return xr.DataArray(np.where(mwh > 0, mwh, usual), dims="reservoir")


def given_inflow(inputs: Inputs) -> str:
    """The variable that Inflows and Inflow history give."""
    return "total_inflow" if inputs.settings["inflows_are"] == "total" else "inflow"


def _in_bounds(staging: Staging) -> Placement:
    inputs, rivers = staging.builder.inputs, _rivers(staging.builder.inputs)
    labels = staging.builder.model.variables[given_inflow(inputs)].labels.values[:, rivers]
    entries = np.hstack([staging.in_stage(part, labels)[1] for part in ("lower", "upper")])
    volume = inputs.volume_per_inflow_unit.values[:, rivers]
    return lambda period, outcomes: (entries[period], np.tile(outcomes.shift * volume[period], 2))


def _in_recursion(staging: Staging, constant: Floats, lagged: Ints, slopes: Floats) -> Placement:
    inputs, rivers = staging.builder.inputs, _rivers(staging.builder.inputs)
    rows = staging.builder.model.constraints["inflow_recursion"].labels.transpose(*DIMS).values[:, rivers]
    right = np.hstack([staging.in_stage(part, rows)[1] for part in ("row_lower", "row_upper")])
    found, flat = staging.entries(Place("coefficient", lagged, np.broadcast_to(rows[:, None], lagged.shape)))
    slots = np.full(lagged.shape, -1)
    slots.flat[flat] = staging.split.entry_in_stage[found]
    volume = inputs.volume_per_inflow_unit.values[:, rivers]

    def place(period: int, outcomes: Outcomes) -> tuple[Ints, Floats]:
        varies = (slots[period] >= 0) & (outcomes.gain != 1).any(axis=0)
        sides = np.tile((outcomes.shift + outcomes.gain * constant[period]) * volume[period], 2)
        coefficients = (outcomes.gain[:, None] * slopes[period])[:, varies]
        return np.concatenate([right[period], slots[period][varies]]), np.hstack([sides, coefficients])

    return place


def _rivers(inputs: Inputs) -> Ints:
    assert inputs.case.history is not None
    return np.asarray(inputs.coords["reservoir"].get_indexer(inputs.case.history.reservoirs))


def _by_reservoir(inputs: Inputs, by_river: Any, elsewhere: Any = 0) -> xr.DataArray:
    """From (period, ..., river) to (period, reservoir, ...)."""
    values = np.full((len(by_river), inputs.count("reservoir"), *by_river.shape[1:-1]), elsewhere, by_river.dtype)
    values[:, _rivers(inputs)] = np.moveaxis(by_river, -1, 1)
    return xr.DataArray(values, dims=(*DIMS, "term")[: values.ndim])


def _is_drawn(inputs: Inputs, model: InflowModel) -> xr.DataArray:
    drawn = np.isin(np.arange(inputs.count("period")), model.record.drawn_periods)
    return _by_reservoir(inputs, np.tile(drawn[:, None], len(model.record.reservoirs)))
