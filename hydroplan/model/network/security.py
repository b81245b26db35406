"""N-1 security: the limits on flows after the loss of one line."""

from itertools import groupby

import numpy as np
import pandas as pd
import xarray as xr

from hydroplan.arrays import Bools, Floats, Ints
from hydroplan.case.security import Limit
from hydroplan.errors import InputError
from hydroplan.model.core.builder import Builder
from hydroplan.model.core.declarations import OPERATION, Variable, declare, subject
from hydroplan.model.core.expressions import Expression, Incidence, gather, total
from hydroplan.model.core.inputs import Inputs
from hydroplan.model.core.outages import may_be_out
from hydroplan.model.core.relaxations import TARGET, Breach, Relaxation, power_size
from hydroplan.model.core.sums import Sum
from hydroplan.model.investment import in_service
from hydroplan.model.network.contingencies import Contingencies, is_secured

FEW_ROWS = 2000  # are written at once, which is quicker than to find out which of them bind

declare(Variable("line_out", ("period", "line"), "1", "1 while a line is out at random, under N-1 security"))


def written_limits(inputs: Inputs) -> tuple[Limit, ...]:
    """Those that the model has rows for."""
    case = inputs.case
    if case.secured is not None:
        return case.secured
    blocks = len((case.buffer.horizon if case.buffer else case).periods)
    return Contingencies(inputs).all_that_can_bind(FEW_ROWS // blocks) or ()


def _overloaded(breach: Breach) -> str:
    inputs = breach.inputs
    limit = written_limits(inputs)[breach.at["limit"]]
    lost, line = inputs.coords["line"][[limit.outage, limit.line]]
    return (
        f"After the loss of line {lost}, line {line} would carry {breach.amount} MW more than its emergency limit"
        f"{breach.when} ({inputs.case.locate('Lines', line, 'capacity_mw')}). Raise its capacity or emergency_factor, "
        f"or set the contingency of {lost} to no."
    )


OVERLOAD = Relaxation("security", -1, TARGET, power_size, _overloaded)


@subject(after=["network"])
def add_security(builder: Builder) -> None:
    """± (flow[line] + share × flow[outage]) ≤ emergency_factor × (capacity + built) + M × switches [MW].

    The share holds in one layout of the network. `switches` counts the candidates and random outages that differ from
    that layout, so that in any other the row cannot bind.
    """
    inputs = builder.inputs
    if not is_secured(inputs):
        return
    network = Contingencies(inputs)
    builder.variable("line_out", 1.0, 1.0, where=may_be_out(inputs, "line") & network.grid.in_a_loop)
    builder.fails("line_out", "line", only_when_out=True)
    if not (limits := written_limits(inputs)):
        return
    index = inputs.coords["limit"] = pd.RangeIndex(len(limits), name="limit")
    outage, line, sign = np.array([limit[1:] for limit in limits]).T
    share, applies = _shares(network, limits)

    def of_lines(*ends: tuple[Ints, Floats | Ints]) -> Incidence:
        lines, weights = (np.concatenate(own) for own in zip(*ends, strict=True))
        used, targets = weights != 0, np.tile(np.arange(len(limits)), len(ends))
        return Incidence("line", index, lines[used], targets[used], 1.0 * weights[used], inputs.count("line"))

    at_limits = xr.Variable("limit", line)
    forward, backward = (own.apply(lambda mw: mw.isel(line=at_limits)) for own in network.existing_mw.values())
    limit_mw = forward.apply(lambda one, other: xr.where(xr.DataArray(sign > 0, dims="limit"), one, other), backward)
    switches, fixed = _switches(builder, network, limits, _most_excess_mw(network, limits, share))
    left = Sum(
        gather(builder["flow"], of_lines((line, sign), (outage, sign * share))),
        *(-network.new_mw(builder, way).gather(of_lines((line, 1.0 * (sign == way)))) for way in (1, -1)),
        -switches,
    )
    binds = xr.DataArray(applies, dims=("period", "limit")) & (limit_mw.lowest() < np.inf)
    builder.constrain("secure_flow", (*OPERATION, "limit"), left, "<=", limit_mw + fixed, binds, [OVERLOAD])


def _shares(network: Contingencies, limits: tuple[Limit, ...]) -> tuple[Floats, Bools]:
    """Each limit's share of the lost flow; and (period, limit), whether its layout has the lines in service."""
    found, applies = [], []
    for layout, group in groupby(limits, key=lambda limit: limit.layout):
        outage, line = np.array([limit[1:3] for limit in group]).T
        share, absent = np.zeros(len(line)), np.isin(np.arange(len(network.listed)), layout.absent)
        for lost, shares in network.shares(layout.open_lines).in_turn(np.unique(outage)):
            among = np.isin(outage, lost)
            share[among] = shares[line[among], np.searchsorted(lost, outage[among])]
        found.append(share)
        in_layout = ((network.is_absent & network.in_a_loop) == absent).all(axis=1)
        applies.append(in_layout[:, None] & ~network.is_absent[:, line])
    return np.concatenate(found), np.hstack(applies)


def _most_excess_mw(network: Contingencies, limits: tuple[Limit, ...], share: Floats) -> Floats:
    """The big-M: how far a row's left side can pass its limit."""
    if not (network.is_candidate.any() or network.can_fail.any() or any(limit.layout.out for limit in limits)):
        return np.zeros(len(limits))
    outage, line, sign = np.array([limit[1:] for limit in limits]).T
    most_mw, inputs = network.grid.most_flow_mw, network.inputs
    excess_mw = most_mw[line] + abs(share) * np.where(share != 0, most_mw[outage], 0)
    if (unlimited := np.isinf(excess_mw)).any():
        pair = line[unlimited.argmax()], outage[unlimited.argmax()]
        name = inputs.coords["line"][max(pair, key=lambda own: most_mw[own])]
        raise InputError(
            f"{inputs.case.locate('Lines', name, 'capacity_mw')}: line {name} has no capacity_mw, or grows with no "
            "max_new_mw. N-1 security needs one where lines are built whole or fail at random. Give it one."
        )
    return np.asarray(excess_mw - np.where(sign > 0, network.least_mw[1][line], network.least_mw[-1][line])).clip(0)


def _switches(
    builder: Builder, network: Contingencies, limits: tuple[Limit, ...], most_mw: Floats
) -> tuple[Expression, xr.DataArray]:
    """M × the count of lines that differ from each limit's layout, as its terms and its constant."""
    inputs, terms, fixed = builder.inputs, [], np.zeros(len(limits))
    for variable, lines, part, while_open in (
        (in_service(builder, "line"), np.flatnonzero(network.is_candidate), "unbuilt", False),
        (builder["line_out"], np.flatnonzero(network.can_fail), "out", True),
    ):
        # On mean data no line fails, so a limit for a layout with one out is left slack.
        lines = np.union1d(lines, [own for limit in limits for own in getattr(limit.layout, part)]).astype(int)
        if len(lines):
            is_one = np.array([np.isin(lines, getattr(limit.layout, part)) == while_open for limit in limits])
            at, which = np.indices(is_one.shape).reshape(2, -1)
            weights = (np.where(is_one, -1.0, 1.0) * most_mw[:, None]).ravel()
            switch = Incidence("line", inputs.coords["limit"], lines[which], at, weights, inputs.count("line"))
            terms.append(gather(variable, switch))
            fixed += is_one.sum(axis=1) * most_mw
    return total(*terms), xr.DataArray(fixed, dims="limit")
