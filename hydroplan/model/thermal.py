"""Generators: thermal units, wind, solar and demand response, with their commitment and emissions."""

import numpy as np
import xarray as xr

from hydroplan.model.builder import OPERATION, Builder, Product
from hydroplan.model.inputs import Inputs
from hydroplan.model.investment import add_installed_limit, whole_part
from hydroplan.model.terms import previous, previous_block, total

BY_GENERATOR = (*OPERATION, "generator")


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
    if inputs.column("year", "co2_cap_t").notnull().any():
        add_co2_cap(builder)


def is_committed(inputs: Inputs) -> xr.DataArray:
    stable, no_load, start = (
        inputs.column("generator", name) != 0 for name in ("min_stable_mw", "no_load_cost_per_h", "start_cost")
    )
    return (stable | no_load | start) & (inputs.settings["commitment"] != "none")


def paid_to_commit(inputs: Inputs) -> bool:
    """Unless so, a unit that is out is never committed, and that one bound can stand for a = 0 in all its rows."""
    return bool((inputs.column("generator", "no_load_cost_per_h") < 0).any())


def committed_mw(builder: Builder, per_unit_mw: xr.DataArray) -> Product:
    """a × per_unit_mw × committed."""
    fails_with = "generator" if paid_to_commit(builder.inputs) else None
    return Product(builder.inputs.availability("generator") * per_unit_mw, builder["committed"], fails_with)


def add_generation(builder: Builder) -> None:
    """a × must_run_mw ≤ generation ≤ a × installed [MW], with a the availability."""
    inputs = builder.inputs
    available = inputs.availability("generator")
    least_mw = available * inputs.varying("generator", "must_run_mw")
    most_mw = (available * inputs.capacity_mw("generator")).where(~inputs.is_candidate("generator"), np.inf)
    builder.variable("generation", BY_GENERATOR, least_mw, most_mw)
    builder.fails("generation", "generator")
    add_installed_limit(builder, "generation_limit", "generation", "generator", available, ~is_committed(inputs))
    builder.pay("generation", "generation", inputs.varying("generator", "cost_per_mwh") * inputs.hours)
    co2_per_mwh = inputs.settings["co2_price_per_t"] * inputs.column("generator", "co2_t_per_mwh")
    builder.pay("co2", "generation", inputs.hours * co2_per_mwh)


def add_fixed_cost(builder: Builder) -> None:
    """Σ fixed_cost_per_h × hours, whatever runs. linopy takes no constant, so it prices a variable fixed at 1."""
    per_h = float(builder.inputs.column("generator", "fixed_cost_per_h", blank=0).sum())
    builder.variable("one", ("period",), 1.0, 1.0, where=per_h != 0)
    builder.pay("fixed", "one", builder.inputs.period_hours * per_h)


def add_committed(builder: Builder) -> None:
    """committed × unit_size_mw ≤ installed [MW]. Each committed unit pays no_load_cost_per_h."""
    inputs, covered = builder.inputs, is_committed(builder.inputs)
    whole = inputs.settings["commitment"] == "integer"
    units_per_mw = 1 / inputs.column("generator", "unit_size_mw").where(covered, 1)
    units = inputs.capacity_mw("generator") * units_per_mw
    most = (units.apply(whole_part) if whole else units).where(~inputs.is_candidate("generator"), np.inf)
    builder.variable("committed", BY_GENERATOR, upper=most, where=covered, integer=whole)
    if not paid_to_commit(inputs):
        builder.fails("committed", "generator")
    add_installed_limit(builder, "committed_limit", "committed", "generator", units_per_mw, covered)
    builder.pay("no_load", "committed", inputs.hours * inputs.column("generator", "no_load_cost_per_h"))


def add_committed_output(builder: Builder) -> None:
    """a × min_stable_mw × committed ≤ generation ≤ a × unit_size_mw × committed [MW]."""
    inputs = builder.inputs
    for name, sign, column in (("min_stable", ">=", "min_stable_mw"), ("committed_output", "<=", "unit_size_mw")):
        per_unit_mw = inputs.column("generator", column, blank=0)
        limit = committed_mw(builder, -per_unit_mw)
        covered = is_committed(inputs) & (per_unit_mw > 0)
        builder.constrain(name, BY_GENERATOR, builder["generation"], sign, where=covered, plus=[limit])


def add_starts(builder: Builder) -> None:
    """starts[b] ≥ committed[b] − committed[b − 1] [units], the first block following the last."""
    inputs, committed = builder.inputs, builder["committed"]
    start_cost = inputs.column("generator", "start_cost")
    counted = is_committed(inputs) & (start_cost > 0) & (inputs.block_count > 1)
    starts = builder.variable("starts", BY_GENERATOR, where=counted)
    uncounted = total(committed, -previous_block(committed, inputs.block_count), -starts)
    builder.constrain("start_count", BY_GENERATOR, uncounted, "<=", where=counted)
    builder.pay("start", "starts", inputs.repeats * start_cost)


def add_commitment_order(builder: Builder) -> None:
    """committed[b] ≤ committed[b − 1] from peak to valley, so starts are committed[first] − committed[last] [units]."""
    inputs, committed = builder.inputs, builder["committed"]
    rise = total(committed, -previous(committed, "block"))
    builder.constrain("commitment_order", BY_GENERATOR, rise, "<=", where=is_committed(inputs) & (inputs.block > 0))
    first_less_last = 1.0 * (inputs.block == 0) - (inputs.block == inputs.block_count - 1)
    builder.pay("start", "committed", first_less_last * inputs.repeats * inputs.column("generator", "start_cost"))


def add_co2_cap(builder: Builder) -> None:
    """emitted[t] = emitted[t − 1] + Σ co2_t_per_mwh × hours × generation within a year; at its end ≤ co2_cap_t [t]."""
    inputs = builder.inputs
    cap_t = inputs.by_period(inputs.column("year", "co2_cap_t", blank=np.inf))
    t_per_mwh = inputs.column("generator", "co2_t_per_mwh")
    # Unless some generator takes CO2 back, the cap binds all year, which spares the methods feasibility cuts.
    only_rises = bool((t_per_mwh >= 0).all())
    least_t, most_t = 0.0 if only_rises else -np.inf, cap_t.where(inputs.closes_year | only_rises, np.inf)
    emitted = builder.variable("emitted", ("period",), least_t, most_t, where=np.isfinite(cap_t))
    carried = previous(emitted * (1.0 * ~inputs.closes_year), "period")
    added = (builder["generation"] * (inputs.hours * t_per_mwh)).sum(["block", "generator"])
    builder.constrain("co2_balance", ("period",), total(emitted, -carried, -added), "==", where=np.isfinite(cap_t))
