"""Warnings about plans that are optimal for the model, but that a planner would not want to take as they stand."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from hydroplan.arrays import Bools, Floats
from hydroplan.case.names import listed
from hydroplan.case.schema.curves import END_VALUES
from hydroplan.model.batteries import BY_BATTERY
from hydroplan.model.core.declarations import OPERATION
from hydroplan.model.core.fallbacks import or_else
from hydroplan.model.network.flows import BY_LINE
from hydroplan.model.network.grid import Grid
from hydroplan.model.network.losses import LossCurves
from hydroplan.program.graph import Program
from hydroplan.results.breaches import paid_breaches, water_bought_for_profit
from hydroplan.results.constraints import evaded_constraints
from hydroplan.results.headline import is_short
from hydroplan.results.plan_arrays import PlanArrays

NOTICEABLE = 0.01  # of a reservoir's useful volume
OFTEN = 0.25
FALSE_LOSS_MW = 1e-3
MOST_NAMES = 8
FEWEST_PERIODS, LAST_SHARE = 6, 0.1


def plan_warnings(result: PlanArrays) -> Iterator[str]:
    yield from result.built.builder.warnings
    yield from nested_cvar(result)
    if result.has_plan:
        yield from paid_breaches(result)
        yield from water_bought_for_profit(result)
        yield from emptied_at_the_end(result)
        yield from short_at_the_end(result)
        yield from storage_used_many_times(result)
        yield from false_losses(result)
        yield from links_both_ways(result)
        yield from evaded_constraints(result.readings)
        yield from batteries_both_ways(result)


def emptied_at_the_end(result: PlanArrays) -> Iterator[str]:
    """Reservoirs whose last water is worth nothing, and that often end empty or with under half of their start."""
    inputs = result.built.inputs
    if (
        not inputs.stores_water.any()
        or inputs.settings["buffer_years"]
        or inputs.settings.get("end_policy")
        or len(inputs.case.lists[END_VALUES.name])
    ):
        return
    table, floor = inputs.case.reservoirs, result.min_storage.values[-1]
    unguarded = inputs.stores_water.values & (table["final_value"] == 0) & ~(table["final_storage"] > floor)
    levels = _mean_levels(result, result.storage.values, table["initial_storage"].to_numpy(float)) - floor
    margin = NOTICEABLE * _useful_volume(result, levels)
    chance_empty = result.probability.values @ (result.storage.values[:, -1] - floor <= margin)
    drained = (chance_empty >= OFTEN) | (levels[-1] < levels[0] / 2)
    if (emptied := unguarded.to_numpy() & drained & (levels.max(axis=0) - levels[-1] > margin)).any():
        place = inputs.case.locate("Reservoirs", table.index[emptied.argmax()], "final_storage")
        yield (
            f"The plan empties or draws down {_listed('reservoir', table.index, emptied)} as the horizon ends, because "
            f"water left over is worth nothing. Give a final_storage or a final_value ({place}), or set "
            "buffer_years."
        )


def short_at_the_end(result: PlanArrays) -> Iterator[str]:
    """Most of the shortage lies in the last periods, where stored water is either spent or held back for a target."""
    inputs, count = result.built.inputs, result.built.inputs.count("period")
    looks_beyond = inputs.settings["buffer_years"] or inputs.settings["end_policy"]
    if count < FEWEST_PERIODS or looks_beyond or not inputs.stores_water.any():
        return
    short = is_short(result.readings)
    unserved_mw = result.readings.value("unserved", *OPERATION).values * short
    by_period = np.einsum("s,spb,pb->p", result.readings.probability, unserved_mw, inputs.hours.values)
    # Demand that outgrows the fleet is short all through the last year.
    last = math.ceil(LAST_SHARE * (count - inputs.first_period_of_year[-1] if inputs.count("year") > 2 else count))
    chance = result.readings.probability @ short[:, -last:].any(axis=(1, 2))
    if chance >= NOTICEABLE and (share := by_period[-last:].sum() / by_period.sum()) > 0.5:
        when = f"the last {last} periods, from" if last > 1 else "the last period,"
        yield (
            f"{share:.0%} of the unserved energy falls in {when} {inputs.coords['period'][-last]}. That may be an "
            "effect of the horizon's end, where water has been spent, or is held back for final_storage. Set "
            "buffer_years, or value what is left with the sheet End values, and see whether it stays."
        )


def storage_used_many_times(result: PlanArrays) -> Iterator[str]:
    inputs = result.built.inputs
    weights = inputs.case.years["weight"].to_numpy()
    if (weights <= 1).all():
        return
    edges = np.append(inputs.first_period_of_year, inputs.count("period"))
    stocks = {
        dim: _mean_levels(result, stock.values, inputs.column(dim, "initial_storage").values)
        for dim, stock in (("reservoir", result.storage), ("fuel", result.fuel_stock))
    }
    if result.readings.has("carried_level"):
        carried = result.readings.value("carried_level", "period", "battery").values
        given = inputs.column("battery", "initial_level_mwh").values
        stocks["battery"] = _mean_levels(result, carried, np.where(np.isnan(given), carried[0, -1], given))
    for dim, levels in stocks.items():
        volume = _useful_volume(result, levels) if dim == "reservoir" else levels.max(axis=0)
        drawn_down = -np.diff(levels[edges], axis=0) > NOTICEABLE * volume + 1e-9
        for year in np.flatnonzero((weights > 1) & drawn_down.any(axis=1)):
            yield (
                f"Year {inputs.coords['year'][year]} has weight {weights[year]} and draws down the storage of "
                f"{_listed(dim, inputs.coords[dim], drawn_down[year])}, so what it takes out is counted "
                f"{weights[year]} times. Hold the level at that year's end, or model the years one by one."
            )


def false_losses(result: PlanArrays) -> Iterator[str]:
    inputs = result.built.inputs
    if not inputs.settings["losses"] or not inputs.count("line"):
        return
    grid = Grid(inputs)
    losses = result.losses.values * grid.has_reactance
    excess_mw = np.nan_to_num(losses - LossCurves.of(grid).loss_mw(result.flows.values))
    if (burning := (excess_mw > FALSE_LOSS_MW + 1e-3 * losses).any(axis=(0, 1, 2))).any():
        yield (
            f"The plan burns up to {excess_mw.max():.4g} MW in false losses on "
            f"{_listed('line', inputs.coords['line'], burning)}: more is lost than the flow explains, because power "
            "there is worth nothing or less. Set surplus_cost_per_mwh, or relax what forces the output."
        )


def links_both_ways(result: PlanArrays) -> Iterator[str]:
    inputs, readings = result.built.inputs, result.readings
    if inputs.ever("line", "loss_share").any():
        both_mw = readings.value("flow_forward", *BY_LINE).clip(max=readings.value("flow_backward", *BY_LINE))
        lost = readings.data(inputs.varying("line", "loss_share"))
        yield from _burning(result, "line", both_mw * lost * 2, "runs {} both ways at once")


def batteries_both_ways(result: PlanArrays) -> Iterator[str]:
    inputs, readings = result.built.inputs, result.readings
    if inputs.count("battery"):
        both_mw = readings.value("charge", *BY_BATTERY).clip(max=readings.value("discharge", *BY_BATTERY))
        charging = or_else(inputs, "battery", "charge_efficiency", "efficiency")
        lost = 1 - readings.data(charging * inputs.varying("battery", "discharge_efficiency"))
        yield from _burning(result, "battery", both_mw * lost, "charges and discharges {} at once")


def _burning(result: PlanArrays, dim: str, burnt_mw: Any, how: str) -> Iterator[str]:
    if (burning := (burnt_mw > FALSE_LOSS_MW).any(["scenario", "period", "block"]).values).any():
        names = _listed(dim, result.built.inputs.coords[dim], burning).replace("batterys", "batteries", 1)
        yield (
            f"The plan {how.format(names)}, which no real one can do. That burns up to {float(burnt_mw.max()):.4g} MW "
            "that is worth nothing or less. Set a low surplus_cost_per_mwh, or relax what forces the output."
        )


def nested_cvar(result: PlanArrays) -> Iterator[str]:
    program = result.built.program
    if result.risk == "cvar" and not program.risk.neutral and (count := _branchings(program)) > 1:
        yield (
            f"CVaR is applied at each of {count} branchings and compounds, so the objective is not the tail of the "
            "total cost. That tail is reported beside it, as cost_tail."
        )


def _branchings(program: Program) -> int:
    def branches(position: int) -> bool:
        successors = program.nodes[position].successors
        return sum(program.nodes[child].outcome_count for child, _ in successors) > 1

    return sum(any(map(branches, level)) for level in program.levels)


def _mean_levels(result: PlanArrays, stock: Floats, initial: Floats) -> Floats:
    """At the start, and at each period's end."""
    return np.vstack([initial, np.tensordot(result.probability.values, stock, axes=1)])


def _useful_volume(result: PlanArrays, levels: Floats) -> Floats:
    room = result.max_storage.values.max(axis=0) - result.min_storage.values.min(axis=0)
    return np.where(np.isfinite(room), room, levels.max(axis=0))


def _listed(noun: str, names: list[str], chosen: Bools) -> str:
    found = [str(names[position]) for position in np.flatnonzero(chosen)]
    plural = f"{noun[:-1]}ies" if noun == "battery" else f"{noun}s"
    return f"{plural if len(found) > 1 else noun} {listed(found, MOST_NAMES)}"
