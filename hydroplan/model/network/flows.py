"""DC power flow. Angles have no limits, so the angle law is written round loops and needs no angle variables."""

import numpy as np
import pandas as pd
import xarray as xr

from hydroplan.model.core.builder import Builder
from hydroplan.model.core.declarations import OPERATION, Variable, declare, quantity, subject
from hydroplan.model.core.expressions import NOTHING, Expression, Incidence, Nothing, gather, parts, times, total
from hydroplan.model.core.inputs import Inputs
from hydroplan.model.core.outages import may_be_out
from hydroplan.model.core.relaxations import NATURE, Breach, Relaxation, power_size
from hydroplan.model.core.sums import Constant, Sum, Term
from hydroplan.model.core.terms import is_named
from hydroplan.model.investment import by_period, in_service
from hydroplan.model.network.grid import Grid
from hydroplan.model.network.growth import add_growing_flow_limits
from hydroplan.model.network.losses import LossCurves

BY_LINE = (*OPERATION, "line")
BY_SEGMENT = (*BY_LINE, "segment")

declare(
    Variable("flow", BY_LINE, "MW", "Positive from `from_bus`", public=True),
    Variable(
        "flow_forward",
        BY_SEGMENT,
        "MW",
        "From `from_bus`, for a line with a cost or losses",
        ("transmission",),
        public=True,
    ),
    Variable("flow_backward", BY_SEGMENT, "MW", "The same from `to_bus`", ("transmission",), public=True),
    Variable("angle_gap_out", BY_LINE, "MW × pu", "Frees a line of the angle law while it is out"),
    Variable("angle_gap_unbuilt", BY_LINE, "MW × pu", "The same while it is not built"),
    Variable("angle_gap_absent", BY_LINE, "MW × pu", "The same before `in_service` and from `retires`"),
)


def _shifted_too_far(breach: Breach) -> str:
    inputs, case = breach.inputs, breach.inputs.case
    lines = inputs.coords["line"][Grid(inputs).loops[[breach.at["loop"]]].indices]
    shifters = inputs.coords["line"][inputs.ever("line", "phase_shift_deg").values]
    shifted = next((line for line in lines if line in shifters), lines[0])
    return (
        f"Phase shifts drive more power round the loop of lines {', '.join(lines)} than they can carry{breach.when} "
        f"({case.locate('Lines', shifted, 'phase_shift_deg')}). Lower the shift, or raise their capacity."
    )


def _has_shifts(inputs: Inputs) -> bool:
    return bool(inputs.ever("line", "phase_shift_deg").any())


SHIFTS = [Relaxation("phase_shift", sign, NATURE, power_size, _shifted_too_far, where=_has_shifts) for sign in (1, -1)]


@quantity("flow", BY_LINE, "MW")
def net_flow(builder: Builder) -> Expression:
    """A link with only a cost has no variable `flow`."""
    flow = builder["flow"]
    unnamed = 1.0 if isinstance(flow, Nothing) else xr.DataArray(1.0 * (parts(flow)[1][..., 0] < 0), dims=BY_LINE)
    return total(flow, times(total(builder["flow_forward"], -builder["flow_backward"]).sum("segment"), unnamed))


@quantity("forward_flow", BY_LINE, "MW")
def forward_flow(builder: Builder) -> Expression:
    """Only of lines that `have_directions`, or have a cost or losses; likewise `reverse_flow`."""
    return builder["flow_forward"].sum("segment")


@quantity("reverse_flow", BY_LINE, "MW")
def reverse_flow(builder: Builder) -> Expression:
    return builder["flow_backward"].sum("segment")


@quantity("installed", BY_LINE, "MW")
def installed_mw(builder: Builder) -> Sum:
    """A line with no limit counts as 0."""
    inputs = builder.inputs
    capacity_mw = inputs.capacity_mw("line").apply(lambda mw: mw.where(np.isfinite(mw), 0))
    return Sum(
        Constant(capacity_mw * ~inputs.is_candidate("line")),
        Term(capacity_mw, in_service(builder, "line")),
        by_period(builder, "built", "line"),
    )


@quantity("losses", BY_LINE, "MW")
def losses(builder: Builder) -> Sum:
    return Sum(ohmic_losses(builder), link_losses(builder, "flow_forward"), link_losses(builder, "flow_backward"))


def link_losses(builder: Builder, direction: str) -> Sum:
    """loss_share × what is sent [MW]."""
    if not builder.inputs.ever("line", "loss_share").any():
        return Sum()
    return Sum(builder[direction].sum("segment")) * builder.inputs.varying("line", "loss_share")


def have_directions(inputs: Inputs) -> xr.DataArray:
    """The lines whose two directions count apart, for more than a cost."""
    return inputs.ever("line", "loss_share") | is_named(inputs, "line", "forward_flow", "reverse_flow")


def is_directed(inputs: Inputs, curves: LossCurves) -> xr.DataArray:
    """The lines that have a variable for each direction."""
    return inputs.ever("line", "cost_per_mwh") | curves.slope.any(axis=1) | have_directions(inputs)


def ohmic_losses(builder: Builder, curves: LossCurves | None = None) -> Expression:
    slope = xr.DataArray((curves or LossCurves.of(Grid(builder.inputs))).slope, dims=("line", "segment"))
    return (total(builder["flow_forward"], builder["flow_backward"]) * slope).sum("segment") if slope.any() else NOTHING


@subject(after=["fuel_balance"])
def add_network(builder: Builder) -> None:
    """Each bus gains its net imports, less half the losses of its lines, and all that is lost in links to it [MW]."""
    inputs = builder.inputs
    if not inputs.count("line"):
        return
    grid = Grid(inputs)
    flow, loss = add_flows(builder, grid)
    if inputs.is_candidate("line").any():
        add_candidate_flow_limits(builder, grid)
    if grid.grows.any():
        add_growing_flow_limits(builder, grid, is_directed(inputs, LossCurves.of(grid)))
    if grid.loops.shape[0]:
        add_angle_law(builder, grid)
    buses, start, end = inputs.coords["bus"], grid.topology.start, grid.topology.end
    arriving = gather(flow, Incidence.of("line", buses, (end, 1.0), (start, -1.0)))
    builder.inject("power", arriving, gather(loss, Incidence.of("line", buses, (end, -0.5), (start, -0.5))))
    for direction, receiving in (("flow_forward", end), ("flow_backward", start)):
        if grid.loses_a_share.any():
            at_links = Incidence.of("line", buses, (receiving, -1.0 * grid.loses_a_share.values))
            builder.inject("power", link_losses(builder, direction).gather(at_links))


def add_flows(builder: Builder, grid: Grid) -> tuple[Expression, Expression]:
    """−reverse capacity ≤ flow ≤ capacity [MW], both × line_security_factor. Returns the flows and the losses.

    Where a line has a cost or losses, flow = Σ (flow_forward − flow_backward) over the segments of its loss curve. A
    link with only a cost needs no `flow` and no such row, unless a planner's own constraint may ask for it.
    """
    inputs, curves = builder.inputs, LossCurves.of(grid)
    price = inputs.varying("line", "cost_per_mwh")
    directed = is_directed(inputs, curves)
    named = ~directed | grid.has_reactance | inputs.is_candidate("line") | builder.has_own_constraints
    flow = builder.variable("flow", -grid.most_backward_mw, grid.most_forward_mw, where=named)
    builder.fails("flow", "line")
    if not directed.any():
        return flow, NOTHING

    inputs.coords["segment"] = pd.RangeIndex(curves.slope.shape[1], name="segment")
    width_mw = xr.DataArray(curves.width_mw, dims=("line", "segment"))
    for name, limit_mw in (("flow_forward", grid.most_forward_mw), ("flow_backward", grid.most_backward_mw)):
        most_mw = limit_mw.apply(np.minimum, width_mw)
        builder.variable(name, upper=most_mw, where=directed & (most_mw.highest() > 0))
        builder.fails(name, "line")
        builder.pay(name, price * inputs.hours)
    forward, backward = builder["flow_forward"], builder["flow_backward"]
    net = total(forward, -backward).sum("segment")
    builder.constrain("flow_direction", BY_LINE, total(flow, -net), "==", where=directed & named)
    return flow if named.all() else total(flow, net * (1.0 * ~named)), ohmic_losses(builder, curves)


def add_candidate_flow_limits(builder: Builder, grid: Grid) -> None:
    """−reverse capacity × line_built ≤ flow ≤ capacity × line_built [MW]. Nor does an unbuilt line lose anything."""
    inputs = builder.inputs
    candidate, built, flow = inputs.is_candidate("line"), in_service(builder, "line"), builder["flow"]
    builder.constrain("new_line_forward", BY_LINE, Sum(flow, Term(-grid.forward_mw, built)), "<=", where=candidate)
    builder.constrain("new_line_backward", BY_LINE, Sum(flow, Term(grid.backward_mw, built)), ">=", where=candidate)
    if (split := candidate & have_directions(inputs)).any():
        for name, sent, limit_mw in (
            ("new_link_forward", forward_flow(builder), grid.forward_mw),
            ("new_link_backward", reverse_flow(builder), grid.backward_mw),
        ):
            builder.constrain(name, BY_LINE, Sum(sent, Term(-limit_mw, built)), "<=", where=split)
    if inputs.settings["losses"]:
        carried = total(builder["flow_forward"], builder["flow_backward"]).sum("segment")
        rating_mw = xr.DataArray(grid.rating_mw, dims="line").where(candidate, 0)
        lossy = candidate & (inputs.column("line", "resistance_pu") > 0)
        builder.constrain("new_line_losses", BY_LINE, total(carried, built * -rating_mw), "<=", where=lossy)


def add_angle_law(builder: Builder, grid: Grid) -> None:
    """Σ ± (reactance_pu × flow + base_mva × shift + gap) = 0 round each loop [MW × pu].

    A line's gap is free while it is out, not built or not in service, and otherwise zero.
    """
    inputs = builder.inputs
    inputs.coords["loop"] = pd.RangeIndex(grid.loops.shape[0], name="loop")
    can_fail = may_be_out(inputs, "line") & grid.in_a_loop
    while_out = builder.variable("angle_gap_out", -np.inf, np.inf, where=can_fail)
    builder.fails("angle_gap_out", "line", only_when_out=True)
    loops = grid.loops.tocoo()
    round_loops = Incidence("line", inputs.coords["loop"], loops.col, loops.row, loops.data, inputs.count("line"))
    angles = total(
        gather(builder["flow"], round_loops._replace(weights=loops.data * grid.reactance[loops.col])),
        gather(while_out, round_loops),
        gather(add_unbuilt_angle_gap(builder, grid), round_loops),
        gather(builder.variable("angle_gap_absent", -np.inf, where=grid.is_absent & grid.in_a_loop), round_loops),
    )

    def round_each_loop(shift: xr.DataArray) -> xr.DataArray:
        shift = shift.transpose("line", ...)
        summed = grid.loops @ shift.values.reshape(len(shift), -1)
        return xr.DataArray(summed.reshape(-1, *shift.shape[1:]), dims=("loop", *shift.dims[1:]))

    shifts = grid.shift.apply(round_each_loop)
    builder.constrain("angle_law", (*OPERATION, "loop"), angles, "==", -shifts, relax=SHIFTS)


def add_unbuilt_angle_gap(builder: Builder, grid: Grid) -> Expression:
    """|angle_gap_unbuilt| ≤ M × (1 − line_built) [MW × pu], with M from `Grid.most_angle_gap`."""
    candidate = builder.inputs.is_candidate("line") & grid.in_a_loop
    gap = builder.variable("angle_gap_unbuilt", -np.inf, np.inf, where=candidate)
    if not isinstance(gap, Nothing):
        most = xr.DataArray(grid.most_angle_gap(candidate.values), dims="line")
        closing = in_service(builder, "line") * most
        builder.constrain("angle_gap_above", BY_LINE, total(gap, closing), "<=", most, where=candidate)
        builder.constrain("angle_gap_below", BY_LINE, total(-gap, closing), "<=", most, where=candidate)
    return gap
