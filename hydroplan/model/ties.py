"""Which of several equally good answers is reported: the price of one more MWh, and the latest spill."""

import numpy as np
import xarray as xr

from hydroplan.arrays import Bools, Ints
from hydroplan.case.schema import DIVERSIONS
from hydroplan.model.core.declarations import VARIABLES
from hydroplan.model.core.inputs import Inputs
from hydroplan.model.core.staging import Staging
from hydroplan.program.stage import Stage
from hydroplan.program.ties import Ties
from hydroplan.program.tree import grouped

STORES = ("storage", "block_storage")
# With the rest fixed, holding water back cannot make a battery, a pump or a line burn energy that is free.
ROUTES_WATER = ("reservoir", "reach", *DIVERSIONS, "constraint")
TURBINES = "hydro_generation"


def ties_of(staging: Staging) -> dict[Stage, Ties]:
    builder, stages = staging.builder, staging.split.stages
    variables, inputs = builder.model.variables, builder.inputs
    demand = [np.zeros(stage.rows) for stage in stages]
    keep = [np.zeros(stage.columns) for stage in stages]
    movable, freely = ([np.zeros(stage.columns, dtype=bool) for stage in stages] for _ in range(2))
    spills = [np.empty((2, 0), dtype=int) for _ in stages]

    def put(by_stage: list[np.ndarray], part: str, labels: Ints, values: object) -> None:
        depths, entries = staging.in_stage(part, labels[labels >= 0])
        present = np.broadcast_to(np.asarray(values), labels.shape)[labels >= 0]
        for depth, own in grouped(depths):
            by_stage[depth][entries[own] - getattr(stages[depth].layout, part).start] = present[own]

    for rows, share in builder.demand_shares:
        labels, mean = builder.model.constraints[rows].labels, inputs.certain(share).mean
        mean = mean.sum([dim for dim in mean.dims if dim not in labels.dims])
        put(demand, "row_lower", labels.values, np.sign(mean.variable.set_dims(dict(labels.sizes)).values))
    if "storage" in variables:
        height, is_free = inputs.height_on_river.values, _spills_freely(inputs)
        for name in variables:
            if name == TURBINES or (
                name in VARIABLES and VARIABLES[name].dims[-1:] in [(dim,) for dim in ROUTES_WATER]
            ):
                put(movable, "cost", variables[name].labels.values, True)
        for name in (name for name in STORES if name in variables):
            put(keep, "cost", variables[name].labels.values, height)
        put(freely, "cost", variables["storage"].labels.values, is_free)
        spill = variables["spill"].labels.values
        store = np.broadcast_to(variables["storage"].labels.values[:, None], spill.shape)
        if "block_storage" in variables:
            store = np.where((within := variables["block_storage"].labels.values) >= 0, within, store)
        paired = (spill >= 0) & (store >= 0)
        depths, columns = staging.in_stage("cost", np.array([spill[paired], store[paired]]))
        for depth, own in grouped(depths[0]):
            spills[depth] = columns[:, own]
    return {stage: Ties(*own) for stage, *own in zip(stages, demand, keep, movable, spills, freely, strict=True)}


def _spills_freely(inputs: Inputs) -> Bools:
    """Whether no reservoir of the same river has a price or a limit on what it lets go."""

    def anywhere(holds: xr.DataArray) -> Bools:
        return holds.any([dim for dim in holds.dims if dim != "reservoir"]).values

    limited = inputs.ever("reservoir", "spill_cost").values
    for name in ("max_spill", "max_release"):
        limited = limited | anywhere(inputs.varying("reservoir", name, np.inf).lowest() < np.inf)
    spills_to, mouth = inputs.references("reservoir", "spills_to", "reservoir"), np.arange(len(limited))
    while (spills_to[mouth] >= 0).any():
        mouth = np.where(spills_to[mouth] >= 0, spills_to[mouth], mouth)
    return ~np.isin(mouth, mouth[limited])
