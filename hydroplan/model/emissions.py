"""Emissions, and each year's cap on them."""

import numpy as np

from hydroplan.model.core.builder import Builder
from hydroplan.model.core.declarations import Balance, ResultTable, Shown, Variable, declare, quantity, subject
from hydroplan.model.core.relaxations import TARGET, Breach, Relaxation, own_size
from hydroplan.model.core.sums import Sum
from hydroplan.model.core.time import previous
from hydroplan.model.least_output import deepest_share

declare(
    Balance("co2", "Tonnes emitted, by period"),
    Variable(
        "emitted", ("period",), "t", "Since the year began; only in a year with a cap", state="emitted", public=True
    ),
    ResultTable("emissions", "CO2 emitted in each period."),
)


def _over_cap(breach: Breach) -> str:
    return breach.of_year(f"emits {breach.amount} t more than", "co2_cap_t", "Raise the cap, or add clean supply")


CAP = Relaxation("co2_cap", -1, TARGET, own_size, _over_cap, where=lambda inputs: inputs.closes_year, each_period=True)


@quantity("emissions", ("period",), "t", Shown("emissions", "co2_t"))
def emissions(builder: Builder) -> Sum:
    return builder.injected("co2")


@subject()
def add_co2_cap(builder: Builder) -> None:
    """emitted[t] = emitted[t − 1] + the period's emissions, within a year; at its end ≤ co2_cap_t [t]."""
    inputs = builder.inputs
    cap_t = inputs.by_period(inputs.column("year", "co2_cap_t", blank=np.inf))
    if not (inputs.count("generator") and np.isfinite(cap_t).any()):
        return
    # Unless some generator takes CO2 back, the cap binds all year, which spares the methods feasibility cuts.
    t_per_mwh = inputs.varying("generator", "co2_t_per_mwh")
    only_rises = not ((t_per_mwh.lowest() < 0) | ((t_per_mwh.highest() > 0) & (deepest_share(inputs) > 0))).any()
    least_t, most_t = 0.0 if only_rises else -np.inf, cap_t.where(inputs.closes_year | only_rises, np.inf)
    emitted = builder.variable("emitted", least_t, most_t, where=np.isfinite(cap_t), relax=CAP)
    carried = previous(emitted * (1.0 * ~inputs.closes_year), "period")
    balance = Sum(emitted, -carried, -builder.injected("co2"))
    builder.constrain("co2_balance", ("period",), balance, "==", where=np.isfinite(cap_t))
