"""DC power flow. Angles have no limits, so the angle law is written round loops and needs no angle variables."""

import numpy as np
import pandas as pd
import xarray as xr

from hydroplan.model.builder import OPERATION, Builder, Product
from hydroplan.model.grid import Grid
from hydroplan.model.investment import in_service
from hydroplan.model.losses import LossCurves
from hydroplan.model.terms import NOTHING, Expression, Incidence, Nothing, gather, total

BY_LINE = (*OPERATION, "line")
BY_SEGMENT = (*BY_LINE, "segment")


def add_network(builder: Builder, name_every_flow: bool) -> Expression:
    """Returns each bus's net imports, less half the losses of its lines [MW]."""
    inputs = builder.inputs
    if not inputs.count("line"):
        return NOTHING
    grid = Grid(inputs)
    flow, loss = add_flows(builder, grid, name_every_flow)
    if inputs.is_candidate("line").any():
        add_candidate_flow_limits(builder, grid)
    if grid.loops.shape[0]:
        add_angle_law(builder, grid)
    buses, start, end = inputs.coords["bus"], grid.topology.start, grid.topology.end
    arriving = gather(flow, Incidence.of("line", buses, (end, 1.0), (start, -1.0)))
    return total(arriving, gather(loss, Incidence.of("line", buses, (end, -0.5), (start, -0.5))))


def add_flows(builder: Builder, grid: Grid, name_every_flow: bool) -> tuple[Expression, Expression]:
    """−reverse capacity ≤ flow ≤ capacity [MW], both × line_security_factor. Returns the flows and the losses.

    Where a line has a cost or losses, flow = Σ (flow_forward − flow_backward) over the segments of its loss curve. A
    link with only a cost needs no `flow` and no such row, unless a planner's own constraint may ask for it.
    """
    inputs, curves = builder.inputs, LossCurves.of(grid)
    price = inputs.column("line", "cost_per_mwh")
    directed = (price != 0) | curves.slope.any(axis=1)
    named = ~directed | grid.has_reactance | inputs.is_candidate("line") | name_every_flow
    flow = builder.variable("flow", BY_LINE, -grid.backward_mw, grid.forward_mw, where=named)
    builder.fails("flow", "line")
    if not directed.any():
        return flow, NOTHING

    inputs.coords["segment"] = pd.RangeIndex(curves.slope.shape[1], name="segment")
    width_mw, slope = (xr.DataArray(of, dims=("line", "segment")) for of in (curves.width_mw, curves.slope))
    for name, limit_mw in (("flow_forward", grid.forward_mw), ("flow_backward", grid.backward_mw)):
        most_mw = limit_mw.apply(np.minimum, width_mw)
        builder.variable(name, BY_SEGMENT, upper=most_mw, where=directed & (most_mw.highest() > 0))
        builder.fails(name, "line")
        builder.pay("transmission", name, inputs.hours * price)
    forward, backward = builder["flow_forward"], builder["flow_backward"]
    net = total(forward, -backward).sum("segment")
    builder.constrain("flow_direction", BY_LINE, total(flow, -net), "==", where=directed & named)
    loss = (total(forward, backward) * slope).sum("segment") if slope.any() else NOTHING
    return flow if named.all() else total(flow, net * (1.0 * ~named)), loss


def add_candidate_flow_limits(builder: Builder, grid: Grid) -> None:
    """−reverse capacity × line_built ≤ flow ≤ capacity × line_built [MW]. Nor does an unbuilt line lose anything."""
    inputs = builder.inputs
    candidate, built, flow = inputs.is_candidate("line"), in_service(builder, "line"), builder["flow"]
    builder.constrain("new_line_forward", BY_LINE, flow, "<=", where=candidate, plus=[Product(-grid.forward_mw, built)])
    builder.constrain(
        "new_line_backward", BY_LINE, flow, ">=", where=candidate, plus=[Product(grid.backward_mw, built)]
    )
    if inputs.settings["losses"]:
        carried = total(builder["flow_forward"], builder["flow_backward"]).sum("segment")
        rating_mw = xr.DataArray(grid.rating_mw, dims="line").where(candidate, 0)
        lossy = candidate & (inputs.column("line", "resistance_pu") > 0)
        builder.constrain("new_line_losses", BY_LINE, total(carried, built * -rating_mw), "<=", where=lossy)


def add_angle_law(builder: Builder, grid: Grid) -> None:
    """Σ ± (reactance_pu × flow + base_mva × shift + gap) = 0 round each loop [MW × pu].

    A line's gap is free while it is out or not built, and otherwise zero.
    """
    inputs = builder.inputs
    inputs.coords["loop"] = pd.RangeIndex(grid.loops.shape[0], name="loop")
    can_fail = inputs.can_fail("line") & grid.in_a_loop
    while_out = builder.variable("angle_gap_out", BY_LINE, -np.inf, np.inf, where=can_fail)
    builder.fails("angle_gap_out", "line", only_when_out=True)
    loops = grid.loops.tocoo()
    round_loops = Incidence("line", inputs.coords["loop"], loops.col, loops.row, loops.data)
    angles = total(
        gather(builder["flow"], round_loops._replace(weights=loops.data * grid.reactance[loops.col])),
        gather(while_out, round_loops),
        gather(add_unbuilt_angle_gap(builder, grid), round_loops),
    )
    shifts = xr.DataArray(grid.loops @ grid.shift, dims="loop")
    builder.constrain("angle_law", (*OPERATION, "loop"), angles, "==", -shifts)


def add_unbuilt_angle_gap(builder: Builder, grid: Grid) -> Expression:
    """|angle_gap_unbuilt| ≤ M × (1 − line_built) [MW × pu], with M from `Grid.most_angle_gap`."""
    candidate = builder.inputs.is_candidate("line") & grid.in_a_loop
    gap = builder.variable("angle_gap_unbuilt", BY_LINE, -np.inf, np.inf, where=candidate)
    if not isinstance(gap, Nothing):
        most = xr.DataArray(grid.most_angle_gap(candidate.values), dims="line")
        closing = in_service(builder, "line") * most
        builder.constrain("angle_gap_above", BY_LINE, total(gap, closing), "<=", most, where=candidate)
        builder.constrain("angle_gap_below", BY_LINE, total(-gap, closing), "<=", most, where=candidate)
    return gap
