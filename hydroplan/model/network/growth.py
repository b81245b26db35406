"""Lines that grow by the MW, and keep their reactance."""

import xarray as xr

from hydroplan.model.core.builder import Builder
from hydroplan.model.core.declarations import OPERATION
from hydroplan.model.core.expressions import only
from hydroplan.model.core.sums import Constant, Sum
from hydroplan.model.investment import by_period
from hydroplan.model.network.grid import Grid


def flow_limits(builder: Builder, grid: Grid) -> tuple[Sum, Sum]:
    """(capacity + built) × rating_share × line_security_factor, forward and backward [MW]."""
    built = Sum(by_period(builder, "built", "line"))
    return (
        Sum(Constant(grid.forward_mw), built * grid.forward_per_new_mw),
        Sum(Constant(grid.backward_mw), built * grid.backward_per_new_mw),
    )


def add_growing_flow_limits(builder: Builder, grid: Grid, directed: xr.DataArray) -> None:
    """What is sent each way ≤ that way's limit [MW]. The `directed` lines have a variable for each way."""
    dims = (*OPERATION, "line")
    for way, sign, limit in zip(("forward", "backward"), (1.0, -1.0), flow_limits(builder, grid), strict=True):
        sent = Sum(builder[f"flow_{way}"].sum("segment"), only(builder["flow"], ~directed) * sign)
        can_widen = getattr(grid, f"{way}_per_new_mw").highest() > 0  # otherwise the flow's bound is the limit
        binds = can_widen & (getattr(grid, f"{way}_mw").lowest() < float("inf"))
        builder.constrain(f"grown_line_{way}", dims, Sum(sent, -limit), "<=", where=binds)
