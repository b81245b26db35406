"""Generators: thermal units, wind, solar and demand response, with their commitment."""

import numpy as np
import xarray as xr

from hydroplan.case.schema import COMMITTING
from hydroplan.model.core.builder import Builder
from hydroplan.model.core.declarations import OPERATION, Variable, declare, quantity, subject
from hydroplan.model.core.expressions import Expression, total
from hydroplan.model.core.inputs import Inputs
from hydroplan.model.core.relaxations import NATURE, Breach, Relaxation, power_size
from hydroplan.model.core.sums import Constant, Sum, Term
from hydroplan.model.core.time import block_before, follows_a_block, previous
from hydroplan.model.investment import add_installed_limit, installed, whole_part
from hydroplan.model.least_output import add_least_output, least_output_mw
from hydroplan.model.reserve import add_firm_capacity, has_no_firm_share
from hydroplan.uncertainty.values import Uncertain

BY_GENERATOR = (*OPERATION, "generator")

declare(
    Variable("generation", BY_GENERATOR, "MW", "Output", ("generation", "co2"), public=True),
    Variable(
        "committed",
        BY_GENERATOR,
        "units",
        "Units that are running",
        ("no_load", "start"),
        state="committed",
        restarts=True,
        only_linked=True,
        public=True,
    ),
    Variable(
        "starts",
        BY_GENERATOR,
        "units",
        "Units started; only in chronological blocks",
        ("start",),
        state="starts",
        only_linked=True,
        public=True,
    ),
    Variable("one", ("period",), "", "Fixed at 1, to carry a cost that no decision changes", ("fixed",)),
)


def _must_run_too_much(breach: Breach) -> str:
    place = breach.inputs.case.locate("Generators", breach.name, "must_run_mw")
    return (
        f"Generator {breach.name} must run {breach.amount} MW more than it can{breach.when} ({place}). "
        "Lower must_run_mw."
    )


def _must_run(inputs: Inputs) -> xr.DataArray:
    return inputs.varying("generator", "must_run_mw").highest() > 0


MUST_RUN = Relaxation("must_run", -1, NATURE, power_size, _must_run_too_much, where=_must_run)


@quantity("output", BY_GENERATOR, "MW")
def output(builder: Builder) -> Expression:
    return builder["generation"]


@quantity("installed", BY_GENERATOR, "MW")
def installed_mw(builder: Builder) -> Sum:
    return installed(builder, "generator")


@subject(after=["investment"], before=["co2_cap"])
def add_generators(builder: Builder) -> None:
    inputs = builder.inputs
    if not inputs.count("generator"):
        return
    add_generation(builder)
    add_fixed_cost(builder)
    if is_committed(inputs).any():
        add_committed(builder)
        add_committed_output(builder)
        if inputs.chronological:
            add_starts(builder)
        else:
            add_commitment_order(builder)


def is_committed(inputs: Inputs) -> xr.DataArray:
    has_data = np.logical_or.reduce([inputs.ever("generator", name).values for name in COMMITTING])
    return xr.DataArray(has_data, dims="generator") & (inputs.settings["commitment"] != "none")


def may_stay_committed(inputs: Inputs) -> bool:
    """Unless so, a unit that is out is never committed, and that one bound can stand for a = 0 in all its rows.

    It may be paid to, or have a start to save or a minimum time to serve.
    """
    return inputs.linked or bool((inputs.varying("generator", "no_load_cost_per_h").lowest() < 0).any())


def committed_mw(builder: Builder, per_unit_mw: xr.DataArray | Uncertain) -> Term:
    """a × per_unit_mw × committed."""
    fails_with = "generator" if may_stay_committed(builder.inputs) else None
    return Term(builder.inputs.availability("generator") * per_unit_mw, builder["committed"], fails_with)


def add_generation(builder: Builder) -> None:
    """a × must_run_mw ≤ generation ≤ a × installed [MW], with a the availability."""
    inputs = builder.inputs
    available = inputs.availability("generator")
    least_mw = least_output_mw(inputs, available * inputs.varying("generator", "must_run_mw"))
    most_mw = (available * inputs.capacity_mw("generator")).where(~inputs.is_candidate("generator"), np.inf)
    builder.variable("generation", least_mw, most_mw)
    builder.fails("generation", "generator")
    add_installed_limit(builder, "generation", available, ~is_committed(inputs), [MUST_RUN])
    add_least_output(builder)
    builder.pay("generation", inputs.varying("generator", "cost_per_mwh") * inputs.hours)
    t_per_mwh, fuel_per_mwh = (
        inputs.varying("generator", "co2_t_per_mwh"),
        inputs.varying("generator", "fuel_per_mwh", 0),
    )
    builder.pay("generation", t_per_mwh * inputs.settings["co2_price_per_t"] * inputs.hours, kind="co2")
    builder.inject("power", builder.at("generation", "bus", "bus"))
    builder.inject("co2", (Sum(builder["generation"]) * (t_per_mwh * inputs.hours)).sum("generator").sum("block"))
    if inputs.count("fuel"):
        builder.inject("fuel_use", (builder.at("generation", "fuel", "fuel", fuel_per_mwh) * inputs.hours).sum("block"))


def add_fixed_cost(builder: Builder) -> None:
    """Σ fixed_cost_per_h × hours, whatever runs. linopy takes no constant, so it prices a variable fixed at 1."""
    inputs = builder.inputs
    per_h = inputs.varying("generator", "fixed_cost_per_h", blank=0).sum("generator")
    builder.variable("one", 1.0, 1.0, where=bool(per_h.apply(abs).highest().any()))
    builder.pay(
        "one", (per_h * inputs.hours).sum("block") if "block" in per_h.mean.dims else per_h * inputs.period_hours
    )


def add_committed(builder: Builder) -> None:
    """committed × unit_size_mw ≤ installed [MW]. Each committed unit pays no_load_cost_per_h."""
    inputs, covered = builder.inputs, is_committed(builder.inputs)
    whole = inputs.settings["commitment"] == "integer"
    units_per_mw = 1 / inputs.column("generator", "unit_size_mw").where(covered, 1)
    units = inputs.capacity_mw("generator") * units_per_mw
    most = (units.apply(whole_part) if whole else units).where(~inputs.is_candidate("generator"), np.inf)
    builder.variable("committed", upper=most, where=covered, integer=whole)
    if not may_stay_committed(inputs):
        builder.fails("committed", "generator")
    add_installed_limit(builder, "committed", units_per_mw, covered)
    builder.pay("committed", inputs.varying("generator", "no_load_cost_per_h") * inputs.hours)


def add_committed_output(builder: Builder) -> None:
    """a × min_stable_mw × committed ≤ generation ≤ a × unit_size_mw × committed [MW]."""
    inputs = builder.inputs
    for name, sign, column in (("min_stable", ">=", "min_stable_mw"), ("committed_output", "<=", "unit_size_mw")):
        per_unit_mw = inputs.varying("generator", column, blank=0)
        limit = committed_mw(builder, -per_unit_mw)
        covered = is_committed(inputs) & (per_unit_mw.highest() > 0)
        builder.constrain(
            name,
            BY_GENERATOR,
            Sum(builder["generation"], limit),
            sign,
            where=covered,
            relax=[MUST_RUN] * (sign == "<="),
        )


def add_starts(builder: Builder) -> None:
    """starts[b] ≥ committed[b] − committed[b − 1] [units], where starts cost or are timed."""
    inputs = builder.inputs
    start_cost = inputs.varying("generator", "start_cost")
    count_switches(builder, "starts", 1.0, (start_cost.highest() > 0) | (inputs.column("generator", "min_up_h") > 0))
    builder.pay("starts", start_cost * inputs.repeats)


def at_the_start(inputs: Inputs, column: str) -> xr.DataArray:
    """A column on the state before the horizon, in its first block. Otherwise, and unless periods are linked, NaN."""
    given = inputs.column("generator", column).where(inputs.linked)
    return given.where(inputs.is_first_block) if given.notnull().any() else given


def has_units_before(inputs: Inputs) -> xr.DataArray:
    return follows_a_block(inputs) | at_the_start(inputs, "initial_units").notnull()


def committed_before(builder: Builder) -> Sum:
    inputs = builder.inputs
    initial = Constant(inputs.certain(at_the_start(inputs, "initial_units").fillna(0)))
    return Sum(block_before(inputs, builder["committed"], inputs.linked), initial)


def count_switches(builder: Builder, name: str, sign: float, where: xr.DataArray) -> Expression:
    """The variable ≥ sign × (committed[b] − committed[b − 1]) [units]."""
    inputs = builder.inputs
    counted = is_committed(inputs) & where & has_units_before(inputs)
    switches = builder.variable(name, where=counted)
    uncounted = Sum(Sum(builder["committed"], -committed_before(builder)) * sign, -switches)
    builder.constrain(f"{name.removesuffix('s')}_count", BY_GENERATOR, uncounted, "<=", where=counted)
    return switches


def add_commitment_order(builder: Builder) -> None:
    """committed[b] ≤ committed[b − 1] from peak to valley, so starts are committed[first] − committed[last] [units]."""
    inputs, committed = builder.inputs, builder["committed"]
    rise = total(committed, -previous(committed, "block"))
    builder.constrain("commitment_order", BY_GENERATOR, rise, "<=", where=is_committed(inputs) & (inputs.block > 0))
    first_less_last = 1.0 * (inputs.block == 0) - (inputs.block == inputs.block_count - 1)
    each_time = inputs.varying("generator", "start_cost") + inputs.varying("generator", "stop_cost")
    builder.pay("committed", each_time * (first_less_last * inputs.repeats), kind="start")


@subject(after=["firm_batteries"], before=["reserve"])
def add_firm_generators(builder: Builder) -> None:
    """a × unit_size_mw × committed of committed generators, and a × installed of the others [MW]."""
    inputs = builder.inputs
    if inputs.settings["reserve_margin"] is not None:
        size_mw = has_no_firm_share(inputs, "generator") * inputs.column("generator", "unit_size_mw", blank=0)
        builder.inject("reserve", committed_mw(builder, size_mw))
        add_firm_capacity(builder, "generator", ~is_committed(inputs))
