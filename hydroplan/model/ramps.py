"""How fast a generator's output can change from one block to the next."""

import numpy as np
import xarray as xr

from hydroplan.model.core.builder import Builder
from hydroplan.model.core.declarations import Variable, declare, subject
from hydroplan.model.core.expressions import NOTHING, Expression, only
from hydroplan.model.core.inputs import Inputs
from hydroplan.model.core.outages import may_be_out
from hydroplan.model.core.relaxations import NATURE, Breach, Relaxation, power_size
from hydroplan.model.core.sums import Sum
from hydroplan.model.core.time import before_in_period, follows_a_block, previous
from hydroplan.model.generators import BY_GENERATOR, committed_mw
from hydroplan.model.investment import installed
from hydroplan.model.investment.capacity import largest_mw, may_retire, most_installed_mw
from hydroplan.uncertainty.values import Uncertain

BY_PERIOD = ("period", "generator")

declare(
    Variable("last_output", BY_PERIOD, "MW", "Above its stable minimum, as a linked period ends", state="last_output"),
    Variable("ramp_waiver", BY_PERIOD, "MW", "Lifts the ramp limit into and out of an outage", state="ramp_waiver"),
)


def _too_steep(breach: Breach) -> str:
    return (
        f"Generator {breach.name} must change its output by {breach.amount} MW more than it can{breach.when} "
        f"({breach.place('ramp_per_h')}). Raise ramp_per_h, or smooth its must_run_mw, availability and capacity."
    )


RAMP = Relaxation("ramp", -1, NATURE, power_size, _too_steep)


@subject(after=["generators"], before=["end_value"])
def add_ramps(builder: Builder) -> None:
    """|output[b] − output[b − 1]| ≤ ramp_per_h × installed × hours / repeats [MW].

    A committed generator's output counts above a × min_stable_mw × committed, so that units can start and stop.
    """
    inputs = builder.inputs
    if not (inputs.chronological and inputs.count("generator")):
        return
    ramp_per_h = inputs.varying("generator", "ramp_per_h", blank=np.inf)
    if not (ramped := _at_some_time(inputs, ramp_per_h.lowest() < np.inf)).any():
        return
    output = Sum(builder["generation"], committed_mw(builder, -inputs.varying("generator", "min_stable_mw", blank=0)))
    last, waiver = add_handover(builder, output, ramped) if inputs.linked else (NOTHING, NOTHING)
    opens = inputs.block == 0
    rise = Sum(output, -before_in_period(inputs, output), -only(previous(last, "period"), opens))
    share = ramp_per_h * (inputs.hours.where(inputs.has_block, 1) / inputs.repeats)
    for name, change, waived in (("ramp_up", rise, previous(waiver, "period")), ("ramp_down", -rise, waiver)):
        add_ramp_limit(builder, name, Sum(change, -only(waived, opens)), share)


def add_ramp_limit(builder: Builder, name: str, change: Sum, share: Uncertain) -> None:
    """change ≤ share × installed [MW]. A share of 1 binds only where what is installed can fall."""
    inputs = builder.inputs
    falls = inputs.capacity_mw("generator").lowest() < largest_mw(inputs, "generator")
    falls = falls | ((inputs.is_candidate("generator") | may_retire(inputs, "generator")) & (inputs.block == 0))
    binds = follows_a_block(inputs) & (share.lowest() < xr.where(falls, np.inf, 1))
    share = share.apply(lambda own: own.where(np.isfinite(own), 1.0))
    left = Sum(change, installed(builder, "generator") * -share)
    builder.constrain(name, BY_GENERATOR, left, "<=", where=binds, relax=[RAMP])


def add_handover(builder: Builder, output: Sum, ramped: xr.DataArray) -> tuple[Expression, Expression]:
    """last_output = the output in a period's last block [MW]. ramp_waiver is 0 unless the generator is out."""
    inputs = builder.inputs
    most_mw = most_installed_mw(inputs, "generator")
    last = builder.variable("last_output", upper=most_mw, where=ramped)
    closes = inputs.block == inputs.block_count - 1
    builder.constrain("last_output_balance", BY_GENERATOR, Sum(last, -output), "==", where=ramped & closes)
    least_mw = most_mw.where(np.isfinite(most_mw), 0)
    waiver = builder.variable("ramp_waiver", least_mw, most_mw, where=ramped & may_be_out(inputs, "generator"))
    builder.fails("ramp_waiver", "generator", only_when_out=True)
    return last, waiver


def _at_some_time(inputs: Inputs, holds: xr.DataArray) -> xr.DataArray:
    return (holds & inputs.has_block).any(["period", "block"])
