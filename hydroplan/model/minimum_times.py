"""A unit that starts must run for a while, and one that stops must rest."""

import xarray as xr

from hydroplan.model.core.builder import Builder
from hydroplan.model.core.declarations import Variable, declare, subject
from hydroplan.model.core.relaxations import NATURE, Breach, Relaxation, own_size
from hydroplan.model.core.sums import Sum
from hydroplan.model.core.time import follows_a_block, last_hours
from hydroplan.model.generators import BY_GENERATOR, count_switches, is_committed
from hydroplan.model.investment import installed

declare(Variable("stops", BY_GENERATOR, "units", "Units stopped; only with `min_down_h`", state="stops", public=True))


def _cut_short(column: str, doing: str) -> Relaxation:
    def explain(breach: Breach) -> str:
        return (
            f"Generator {breach.name} needs {breach.amount} units to {doing} for less than {column}{breach.when} "
            f"({breach.place(column)}). Lower it."
        )

    return Relaxation(column, -1, NATURE, own_size, explain)


MIN_UP, MIN_DOWN = _cut_short("min_up_h", "run"), _cut_short("min_down_h", "rest")


@subject(after=["generators"], before=["end_value"])
def add_minimum_times(builder: Builder) -> None:
    """Σ starts within min_up_h ≤ committed, and Σ stops within min_down_h ≤ installed / size − committed [units]."""
    inputs, committed = builder.inputs, builder["committed"]
    if not (inputs.chronological and builder.has("committed")):
        return
    up_h, down_h = (inputs.column("generator", name) * is_committed(inputs) for name in ("min_up_h", "min_down_h"))
    if up_h.any():
        started = last_hours(inputs, builder["starts"], up_h, inputs.linked)
        _hold(builder, "min_up", Sum(started, -committed), up_h, MIN_UP)
    if down_h.any():
        stopped = last_hours(inputs, count_switches(builder, "stops", -1.0, down_h > 0), down_h, inputs.linked)
        units = installed(builder, "generator") * (1 / inputs.column("generator", "unit_size_mw").where(down_h > 0, 1))
        _hold(builder, "min_down", Sum(stopped, committed, -units), down_h, MIN_DOWN)


def _hold(builder: Builder, name: str, excess: Sum, hours: xr.DataArray, way: Relaxation) -> None:
    builder.constrain(
        name, BY_GENERATOR, excess, "<=", where=(hours > 0) & follows_a_block(builder.inputs), relax=[way]
    )
