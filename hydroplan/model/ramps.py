"""How fast a generator's output can change from one block to the next."""

import numpy as np
import xarray as xr

from hydroplan.model.core.builder import Builder
from hydroplan.model.core.declarations import Variable, declare, subject
from hydroplan.model.core.expressions import NOTHING, Expression, only
from hydroplan.model.core.fallbacks import or_else
from hydroplan.model.core.inputs import Inputs
from hydroplan.model.core.outages import may_be_out
from hydroplan.model.core.relaxations import NATURE, Breach, Relaxation, power_size
from hydroplan.model.core.sums import Constant, Sum
from hydroplan.model.core.time import before_in_period, follows_a_block, previous
from hydroplan.model.generators import BY_GENERATOR, at_the_start, committed_before, committed_mw, is_committed
from hydroplan.model.investment import installed
from hydroplan.model.investment.capacity import largest_mw, may_retire, most_installed_mw
from hydroplan.model.least_output import deepest_share, most_taken_mw
from hydroplan.uncertainty.values import Uncertain

BY_PERIOD = ("period", "generator")

declare(
    Variable(
        "last_output",
        BY_PERIOD,
        "MW",
        "Above its stable minimum, as a linked period ends",
        state="last_output",
        restarts=True,
    ),
    Variable(
        "ramp_waiver",
        BY_PERIOD,
        "MW",
        "Lifts the ramp limit into and out of an outage",
        state="ramp_waiver",
        restarts=True,
    ),
)


def _too_steep(breach: Breach) -> str:
    row = breach.inputs.case.generators.loc[breach.name]
    own = ("ramp_per_h", "ramp_up_per_h", "ramp_down_per_h", "start_ramp_share", "stop_ramp_share")
    column = next((name for name in own if not np.isnan(row[name])), own[0])
    return (
        f"Generator {breach.name} must change its output by {breach.amount} MW more than it can{breach.when} "
        f"({breach.place(column)}). Raise {column}, or smooth its must_run_mw, availability and capacity."
    )


RAMP = Relaxation("ramp", -1, NATURE, power_size, _too_steep)


@subject(after=["generators"], before=["end_value"])
def add_ramps(builder: Builder) -> None:
    """±(output[b] − output[b − 1]) ≤ that way's ramp × installed × hours / repeats [MW].

    A committed generator's output counts above a × min_stable_mw × committed, so that units can start and stop, unless
    it says itself how fast they do.
    """
    inputs = builder.inputs
    if not (inputs.chronological and inputs.count("generator")):
        return
    up, down = (or_else(inputs, "generator", f"ramp_{way}_per_h", "ramp_per_h", np.inf) for way in ("up", "down"))
    start, stop = (inputs.varying("generator", f"{switch}_ramp_share", np.inf) for switch in ("start", "stop"))
    by_unit = _ever_finite(inputs, start, stop) & is_committed(inputs)
    if not (ramped := _ever_finite(inputs, up, down) | by_unit).any():
        return
    stable_mw = inputs.varying("generator", "min_stable_mw", blank=0) * (is_committed(inputs) & ~by_unit)
    output = Sum(builder["generation"], committed_mw(builder, -stable_mw))
    last, waiver = add_handover(builder, output, ramped) if inputs.linked else (NOTHING, NOTHING)
    opens, initial_mw = inputs.block == 0, at_the_start(inputs, "initial_output_mw")
    rise = Sum(output, -before_in_period(inputs, output), -only(previous(last, "period"), opens))
    if initial_mw.notnull().any():
        rise = Sum(rise, -Sum(Constant(_initial_output(inputs, initial_mw, stable_mw))))
    lasts_h = inputs.hours.where(inputs.has_block, 1) / inputs.repeats
    follows = follows_a_block(inputs) | initial_mw.notnull()
    for name, change, waived, per_h in (
        ("ramp_up", rise, previous(waiver, "period"), up),
        ("ramp_down", -rise, waiver, down),
    ):
        add_ramp_limit(builder, name, Sum(change, -only(waived, opens)), per_h * lasts_h, follows & ~by_unit)
    if by_unit.any():
        now, before = Sum(builder["committed"]), committed_before(builder)
        add_unit_ramp(builder, "unit_ramp_up", rise, (up * lasts_h, start), (before, now), follows & by_unit)
        add_unit_ramp(builder, "unit_ramp_down", -rise, (down * lasts_h, stop), (now, before), follows & by_unit)


def _initial_output(inputs: Inputs, initial_mw: xr.DataArray, stable_mw: Uncertain) -> Uncertain:
    """Above the stable minimum of the units that run, as the first block has it [MW]."""
    least_mw = inputs.availability("generator") * stable_mw * at_the_start(inputs, "initial_units").fillna(0)
    return least_mw.apply(
        lambda least, given: xr.where(least > 0, (given - least).clip(min=0), given), initial_mw.fillna(0)
    )


def add_ramp_limit(builder: Builder, name: str, change: Sum, share: Uncertain, where: xr.DataArray) -> None:
    """change ≤ share × installed [MW]. A share that spans its whole range binds only where installed can fall."""
    inputs = builder.inputs
    falls = inputs.capacity_mw("generator").lowest() < largest_mw(inputs, "generator")
    falls = falls | ((inputs.is_candidate("generator") | may_retire(inputs, "generator")) & (inputs.block == 0))
    whole_range = 1 + deepest_share(inputs)
    binds = where & (share.lowest() < xr.where(falls | ~follows_a_block(inputs), np.inf, whole_range))
    share = share.apply(lambda own: own.where(np.isfinite(own), whole_range))
    left = Sum(change, installed(builder, "generator") * -share)
    builder.constrain(name, BY_GENERATOR, left, "<=", where=binds, relax=[RAMP])


def add_unit_ramp(
    builder: Builder,
    name: str,
    change: Sum,
    shares: tuple[Uncertain, Uncertain],
    units: tuple[Sum, Sum],
    where: xr.DataArray,
) -> None:
    """change ≤ unit_size_mw × (ramp × low + switch share × (high − low)) [MW], with low and high the units that are
    committed at the change's two ends. A blank share is 1."""
    inputs, (low, high) = builder.inputs, units
    binds = where & ((shares[0].lowest() < np.inf) | (shares[1].lowest() < np.inf))
    size_mw = inputs.column("generator", "unit_size_mw", blank=0)
    ramp_mw, switch_mw = (share.apply(lambda own: own.where(np.isfinite(own), 1.0)) * size_mw for share in shares)
    left = Sum(change, low * (switch_mw - ramp_mw), high * -switch_mw)
    builder.constrain(name, BY_GENERATOR, left, "<=", where=binds, relax=[RAMP])


def add_handover(builder: Builder, output: Sum, ramped: xr.DataArray) -> tuple[Expression, Expression]:
    """last_output = the output in a period's last block [MW]. ramp_waiver is 0 unless the generator is out."""
    inputs = builder.inputs
    most_mw, taken_mw = most_installed_mw(inputs, "generator"), most_taken_mw(inputs)
    last = builder.variable("last_output", 0.0 - taken_mw, most_mw, where=ramped)
    most_mw = most_mw + taken_mw
    closes = inputs.block == inputs.block_count - 1
    builder.constrain("last_output_balance", BY_GENERATOR, Sum(last, -output), "==", where=ramped & closes)
    least_mw = most_mw.where(np.isfinite(most_mw), 0)
    waiver = builder.variable("ramp_waiver", least_mw, most_mw, where=ramped & may_be_out(inputs, "generator"))
    builder.fails("ramp_waiver", "generator", only_when_out=True)
    return last, waiver


def _ever_finite(inputs: Inputs, one: Uncertain, other: Uncertain) -> xr.DataArray:
    finite = (one.lowest() < np.inf) | (other.lowest() < np.inf)
    return (finite & inputs.has_block).any(["period", "block"])
