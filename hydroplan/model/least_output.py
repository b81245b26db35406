"""Output that is tied to what is installed: a share that must run, or one that may be taken from the bus."""

import numpy as np
import xarray as xr

from hydroplan.model.core.builder import Builder
from hydroplan.model.core.declarations import OPERATION, Variable, declare
from hydroplan.model.core.inputs import Inputs
from hydroplan.model.core.outages import may_be_out
from hydroplan.model.core.relaxations import NATURE, Breach, Relaxation, power_size
from hydroplan.model.core.sums import Sum
from hydroplan.model.investment import installed
from hydroplan.model.investment.capacity import may_retire, most_installed_mw
from hydroplan.uncertainty.values import Uncertain

BY_GENERATOR = (*OPERATION, "generator")

declare(Variable("least_waived", BY_GENERATOR, "MW", "What `min_output_share` does not ask of a generator that is out"))


def _out_of_reach(breach: Breach) -> str:
    return (
        f"Generator {breach.name} falls {breach.amount} MW short of its min_output_share{breach.when} "
        f"({breach.place('min_output_share')}). Lower it, or raise its availability."
    )


LEAST_OUTPUT = Relaxation("min_output", 1, NATURE, power_size, _out_of_reach)


def least_share(inputs: Inputs) -> Uncertain:
    """Outages derate it, but the weather does not: an export has no availability."""
    share = inputs.varying("generator", "min_output_share")
    return share if inputs.random_outages else share * (-inputs.varying("generator", "forced_outage_rate") + 1)


def deepest_share(inputs: Inputs) -> xr.DataArray:
    """The most that each generator can ever take, as a share of what is installed."""
    taken = -inputs.varying("generator", "min_output_share").lowest()
    return (taken if taken.ndim == 1 else (taken * inputs.has_block).max(["period", "block"])).clip(min=0)


def most_taken_mw(inputs: Inputs) -> xr.DataArray:
    share = deepest_share(inputs)
    return share * most_installed_mw(inputs, "generator").where(share > 0, 0) if share.any() else share


def least_output_mw(inputs: Inputs, must_run_mw: Uncertain) -> Uncertain:
    """The bound on generation. It is exact where what is installed is given, and otherwise left to a row."""
    if not deepest_share(inputs).any():
        return must_run_mw
    share = least_share(inputs).apply(lambda own: own.clip(max=0))
    taken_mw = (share * inputs.capacity_mw("generator")).where(~_can_change(inputs), -most_taken_mw(inputs))
    return must_run_mw.apply(lambda least, taken: xr.where(least > 0, least, taken), taken_mw)


def add_least_output(builder: Builder) -> None:
    """generation ≥ min_output_share × installed [MW], unless the generator is out."""
    inputs = builder.inputs
    if not inputs.ever("generator", "min_output_share").any():
        return
    share = least_share(inputs)
    held = (share.highest() > 0) | (_can_change(inputs) & (deepest_share(inputs) > 0))
    waived = builder.variable("least_waived", upper=np.inf, where=held & may_be_out(inputs, "generator"))
    builder.fails("least_waived", "generator", only_when_out=True)
    above = Sum(builder["generation"], waived, installed(builder, "generator") * -share)
    builder.constrain("min_output", BY_GENERATOR, above, ">=", where=held, relax=[LEAST_OUTPUT])


def _can_change(inputs: Inputs) -> xr.DataArray:
    return inputs.is_candidate("generator") | may_retire(inputs, "generator")
