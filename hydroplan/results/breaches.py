"""A breach that was paid for is never silent."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from hydroplan.arrays import Floats
from hydroplan.case.names import listed
from hydroplan.case.schema.columns import STORAGE_UNIT
from hydroplan.model.core.declarations import VARIABLES
from hydroplan.model.core.expressions import spread
from hydroplan.model.water.balance import BY_BLOCK, BY_RESERVOIR
from hydroplan.model.water.limits import volume_per_flow
from hydroplan.model.water.releases import breach_price
from hydroplan.model.water.stored_energy import stored_mwh_per_unit
from hydroplan.results.plan_arrays import PlanArrays

MOST_NAMES = 8
NOTICEABLE = 1e-4  # of the water that was bought


def paid_breaches(result: PlanArrays) -> Iterator[str]:
    """One warning for each kind of penalty that the model declares and the plan pays, naming the costliest first."""
    kinds = {cost.kind for cost in result.built.builder.costs if cost.is_penalty and VARIABLES[cost.variable].warns}
    if not kinds:
        return
    paid = result.penalties[result.penalties["kind"].isin(kinds)]
    for kind, rows in paid.groupby("kind", sort=False):
        names = rows.groupby("name", sort=False)["expected_cost"].sum().sort_values(ascending=False, kind="stable")
        where = "" if list(names.index) == ["system"] else f" at {listed(list(map(str, names.index)), MOST_NAMES)}"
        periods = rows["period"].unique()
        when = f"period {periods[0]}" if len(periods) == 1 else f"{len(periods)} periods from {periods[0]}"
        amounts = [f"{_figure(own)} {unit}" for unit, own in rows.groupby("unit")["expected_amount"].sum().items()]
        chance = rows["probability"].max()
        often = f", with a chance of up to {100 * chance:.3g}%" * bool(chance < 1 - 1e-9)
        yield (
            f"The plan pays for {str(kind).replace('_', ' ')}{where}, in {when}{often}: {listed(amounts).strip()}"
            f"{' on average' * (result.probability.size > 1)}, at a cost of "
            f"{f'{_figure(names.sum())} {result.currency}'.strip()}. See tables/penalties.csv."
        )


def water_bought_for_profit(result: PlanArrays) -> Iterator[str]:
    """Missing water that no hard limit of its reservoir asked for, at a price that its uses can outbid."""
    readings, inputs = result.readings, result.built.inputs
    if not readings.has("missing_water") or not (bought := readings.value("missing_water", *BY_RESERVOIR)).any():
        return
    price = spread(readings.data(inputs.varying("reservoir", "missing_water_cost")), bought.sizes)
    worth = _most_worth(result)
    needless = np.minimum(bought.values, _spare_water(result)) * (price <= worth)
    found = (needless > NOTICEABLE * bought.values + 1e-6).any(axis=(0, 1))
    if found.any():
        names = inputs.coords["reservoir"][found].tolist()
        place = inputs.case.locate("Reservoirs", names[0], "missing_water_cost")
        yield (
            f"DO NOT RELY ON THIS PLAN'S WATER at {listed(names, MOST_NAMES)}: it buys missing water for profit, more "
            "than the inflows lack, because that costs less than the water earns or saves. No river gives that water. "
            f"Raise missing_water_cost above {_figure(worth[found].max())} ({place})."
        )


def _most_worth(result: PlanArrays) -> Floats:
    """By reservoir: what a unit can yield at the highest price of power, and the highest price on water itself."""
    inputs, on_water = result.built.inputs, 0.0
    for cost in result.built.builder.costs:
        if VARIABLES[cost.variable].unit == STORAGE_UNIT and cost.variable not in ("missing_water", "negative_inflow"):
            price = cost.price / inputs.discount
            on_water = max(on_water, float((price.highest() if cost.is_penalty else -price.lowest()).max()))
    tiers = inputs.case.lists["End values"]["value_per_mwh"].to_numpy(float)
    per_mwh = np.nanmax(np.append(result.prices.values, tiers), initial=0.0)
    return np.asarray(stored_mwh_per_unit(inputs).values * per_mwh + on_water)


def _spare_water(result: PlanArrays) -> Floats:
    """(path, period, reservoir): how much less each could have had, with its own hard limits still met."""
    readings, inputs = result.readings, result.built.inputs
    least = inputs.varying("reservoir", "min_release") * volume_per_flow(inputs)
    hard = least.apply(lambda limit, price: xr.where(price.isnull(), limit, 0.0), breach_price(inputs))
    let_out = readings.quantity("turbined", *BY_BLOCK) + readings.quantity("spill", *BY_BLOCK)
    free = (let_out - readings.data(hard)).clip(min=0) + readings.quantity("diverted", *BY_BLOCK)
    # Missing water comes evenly, so a run of river needs what its worst block needs.
    evenly = (free / (inputs.hours / inputs.period_hours).where(inputs.has_block)).min("block")
    sizes = readings.zeros(*BY_RESERVOIR).sizes
    spare = spread(xr.where(inputs.stores_water, free.sum("block"), evenly), sizes).copy()
    storage = readings.value("storage", *BY_RESERVOIR).values
    room = storage - spread(readings.data(inputs.varying("reservoir", "min_storage")), sizes)
    is_hard = inputs.as_entered("reservoir", "shortfall_cost").isnull()
    later = storage[:, -1] - (inputs.column("reservoir", "final_storage", blank=0) * is_hard).values
    for period in reversed(range(sizes["period"])):
        spare[:, period] += np.minimum(room[:, period], later).clip(min=0)
        later = spare[:, period]
    return np.asarray(spare)


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
