"""Batteries. They cycle within a period; or, under linked_periods, carry their level from each to the next."""

import numpy as np
import xarray as xr

from hydroplan.case.schema.investment import ENERGY
from hydroplan.model.core.builder import Builder
from hydroplan.model.core.declarations import OPERATION, ResultTable, Shown, Variable, declare, quantity, subject
from hydroplan.model.core.expressions import Expression, only, times, total
from hydroplan.model.core.inputs import Inputs
from hydroplan.model.core.relaxations import TARGET, Breach, Relaxation, own_size
from hydroplan.model.core.sums import Constant, Sum
from hydroplan.model.core.time import at_cycle_end, block_before, closes_cycle, opens_cycle
from hydroplan.model.investment import add_installed_limit, by_period, installed
from hydroplan.model.investment.capacity import most_installed_mw
from hydroplan.model.reserve import is_held
from hydroplan.model.stores import DRAINED, add_inflow, add_least_level, add_set_level, can_serve, carries
from hydroplan.uncertainty.values import Uncertain

BY_BATTERY = (*OPERATION, "battery")
FIRM_HOURS = 4  # for which firm power must last

declare(
    Variable("charge", BY_BATTERY, "MW", "What it takes from its bus", ("generation",), public=True),
    Variable("discharge", BY_BATTERY, "MW", "What it gives to its bus", ("generation",), public=True),
    Variable(
        "battery_level",
        BY_BATTERY,
        "MWh",
        "At the block's end, in the first repeat",
        ("generation",),
        shown=Shown("batteries", "level_mwh"),
        public=True,
    ),
    Variable("initial_level", ("battery",), "MWh", "Fixed by the data", state="battery_level", restarts=True),
    Variable(
        "first_level",
        ("battery",),
        "MWh",
        "At which linked periods begin and end, if none is given",
        state="first_level",
    ),
    Variable(
        "carried_level",
        ("period", "battery"),
        "MWh",
        "After a linked period's last repeat",
        state="battery_level",
        shown=Shown("seasonal_storage", "level_mwh"),
        public=True,
    ),
    Variable("cycle_level", BY_BATTERY, "MWh", "The same after each earlier typical day of the period"),
    Variable("firm_battery", BY_BATTERY, "MW", "Of a battery with no `duration_h`"),
    ResultTable("batteries", "The energy held at each block's end.", by_block=True),
    ResultTable("seasonal_storage", "The energy that each linked period hands on.", only_with="carried_level"),
)


def _starts_too_full(breach: Breach) -> str:
    return (
        f"Battery {breach.name} starts with {breach.amount} MWh more than it can hold or be rid of "
        f"({breach.place('initial_level_mwh')}). Lower it."
    )


INITIAL_LEVEL = Relaxation("initial_level", 1, TARGET, own_size, _starts_too_full)


@quantity("output", BY_BATTERY, "MW")
def output(builder: Builder) -> Sum:
    return Sum(builder["discharge"], -builder["charge"])


@quantity("installed", BY_BATTERY, "MW")
def installed_mw(builder: Builder) -> Sum:
    return installed(builder, "battery")


def energy_mwh(builder: Builder) -> Sum:
    """duration_h × installed; or, with no duration_h, energy_mwh + energy_built."""
    inputs = builder.inputs
    own = Sum(Constant(inputs.varying("battery", "energy_mwh")), by_period(builder, "energy_built", "battery"))
    return Sum(installed_mw(builder) * inputs.varying("battery", "duration_h", blank=0), own)


def has_own_energy(inputs: Inputs) -> xr.DataArray:
    return inputs.as_entered("battery", "duration_h").isnull()


@subject(after=["final_storage"])
def add_batteries(builder: Builder) -> None:
    inputs = builder.inputs
    if inputs.count("battery"):
        add_battery_limits(builder)
        before = add_carried_level(builder) if inputs.linked else block_before(inputs, builder["battery_level"])
        add_battery_balance(builder, before)
        add_least_level(builder, "min_level", Sum(builder["battery_level"]), energy_mwh(builder), True)
        add_set_level(builder)
        for name, price in (("discharge", "cost"), ("charge", "charge_cost"), ("battery_level", "holding_cost")):
            builder.pay(name, inputs.varying("battery", f"{price}_per_mwh") * inputs.hours)
        builder.inject("power", builder.at("discharge", "bus", "bus"), builder.at("charge", "bus", "bus", -1.0))


def add_battery_limits(builder: Builder) -> None:
    """charge and discharge ≤ their share × installed [MW]; battery_level ≤ its share × the energy capacity [MWh]."""
    inputs = builder.inputs
    existing_mw, grows, own = inputs.capacity_mw("battery"), inputs.is_candidate("battery"), has_own_energy(inputs)
    limited = xr.DataArray(inputs.tables["battery"]["power_limited"].to_numpy(bool), dims="battery")
    for name in ("charge", "discharge"):
        share = inputs.varying("battery", f"{name}_share")
        builder.variable(name, upper=(existing_mw * share).where(limited & ~grows, np.inf))
        add_installed_limit(builder, name, share, limited)
    duration_h, own_grows = inputs.varying("battery", "duration_h", blank=0), inputs.is_priced("battery", ENERGY)
    usable = inputs.varying("battery", "max_level_share")
    existing_mwh = (existing_mw * duration_h + inputs.varying("battery", "energy_mwh")) * usable
    level = builder.variable("battery_level", upper=existing_mwh.where(~(grows & ~own | own_grows), np.inf))
    add_installed_limit(builder, "battery_level", duration_h * usable, ~own)
    if own_grows.any():
        builder.constrain("energy_limit", BY_BATTERY, Sum(level, energy_mwh(builder) * -usable), "<=", where=own_grows)


def add_battery_balance(builder: Builder, before: Expression | Sum) -> None:
    """level = before × (1 − loss_per_h)^d + d × (charge_efficiency × charge − discharge / discharge_efficiency) [MWh],
    with d = hours / repeats; and + d × (inflow_mw − battery_spill)."""
    inputs = builder.inputs
    hours = inputs.hours / inputs.repeats
    charging = inputs.varying("battery", "charge_efficiency").apply(
        lambda own, round_trip: xr.where(own.isnull(), round_trip, own), inputs.varying("battery", "efficiency")
    )
    kept = (-inputs.varying("battery", "loss_per_h") + 1).apply(np.power, hours)
    stored = Sum(builder["charge"]) * (charging * hours)
    drawn = Sum(builder["discharge"]) * (inputs.certain(hours) / inputs.varying("battery", "discharge_efficiency"))
    balance = Sum(builder["battery_level"], Sum(before) * -kept, -stored, drawn, add_inflow(builder) * -hours)
    builder.constrain("battery_balance", BY_BATTERY, balance, "==", relax=[DRAINED])


def add_carried_level(builder: Builder) -> Sum:
    """end = start + repeats × (the level after the first repeat − start) [MWh], for each cycle of blocks in turn.

    Each repeat lies higher by the same drift, so limits that hold in the first and the last hold in all. Under another
    carry_over, a cycle counts once. Returns the level before each block.
    """
    inputs, level = builder.inputs, builder["battery_level"]
    most_mwh, opens, is_last = _most_mwh(inputs), opens_cycle(inputs), inputs.block == inputs.block_count - 1
    carried = builder.variable("carried_level", upper=most_mwh)
    within = builder.variable("cycle_level", upper=most_mwh, where=closes_cycle(inputs) & ~is_last)
    ends = total(only(carried, is_last), within)
    starts, given = add_first_level(builder, block_before(inputs, ends, linked=True), most_mwh)
    repeats = inputs.repeats.where(carries(inputs, "every_repeat"), 1)
    drift = total(at_cycle_end(inputs, total(ends, times(level, -repeats))), times(starts, repeats - 1))
    builder.constrain("level_drift", BY_BATTERY, drift, "==", where=opens)
    if (repeated := repeats > 1).any():
        last_repeat, room_mwh = total(level, at_cycle_end(inputs, total(ends, -level))), energy_mwh(builder)
        builder.constrain("last_repeat_floor", BY_BATTERY, last_repeat, ">=", where=repeated & ~closes_cycle(inputs))
        too_much = Sum(last_repeat, room_mwh * -inputs.varying("battery", "max_level_share"))
        builder.constrain("last_repeat_limit", BY_BATTERY, too_much, "<=", where=repeated)
        add_least_level(builder, "last_repeat_min_level", Sum(last_repeat), room_mwh, repeated)
    return Sum(total(starts, only(block_before(inputs, level), ~opens)), given)


def add_first_level(builder: Builder, handed: Expression, most_mwh: xr.DataArray) -> tuple[Expression, Sum]:
    """initial_level_mwh; or else a level that the battery can hold, at which every path also ends [MWh].

    That is so of the horizon; under carry_over `once`, of the periods in which it can serve; and under
    `within_period`, of each of them. Returns the level as each cycle begins, in variables and in constants.
    """
    inputs = builder.inputs
    given_mwh = inputs.column("battery", "initial_level_mwh")
    is_given, at_first, opens = given_mwh.notnull(), inputs.is_first_block, inputs.block == 0
    drifts, alone = carries(inputs, "every_repeat"), carries(inputs, "within_period")
    serves = drifts | can_serve(inputs)
    goes_on = serves & serves.shift(period=1, fill_value=False) & ~alone
    begins = opens & serves & ~goes_on
    given = builder.variable("initial_level", given_mwh.fillna(0), given_mwh.fillna(0), is_given, relax=INITIAL_LEVEL)
    chosen = builder.variable("first_level", upper=most_mwh, where=~is_given & ~alone)
    too_much = Sum(chosen, -energy_mwh(builder))
    builder.constrain("first_level_limit", BY_BATTERY, too_much, "<=", where=~is_given & drifts & at_first)
    at_last = inputs.is_last_period
    if (buffer := inputs.case.buffer) and not at_last.any():  # an infinite buffer has no end, so the horizon's serves
        at_last = xr.DataArray(np.diff(buffer.lap > 0, append=True), dims="period")
    ends = serves & (at_last | ~serves.shift(period=-1, fill_value=True))
    returns = total(builder["carried_level"], -chosen)
    builder.constrain("level_returns", ("period", "battery"), returns, "==", where=~is_given & ~alone & ends)
    if drifts.all():
        return total(handed, only(total(given, chosen), at_first)), Sum()
    starts = total(
        only(handed, ~opens | goes_on),
        only(given, begins & at_first),
        only(chosen, begins),
        only(builder["carried_level"], begins & alone & ~is_given),
    )
    return starts, Sum(Constant(inputs.certain(given_mwh.fillna(0) * (begins & ~at_first))))


def _most_mwh(inputs: Inputs) -> xr.DataArray:
    def largest(value: Uncertain) -> xr.DataArray:
        return (value.highest() * inputs.has_block).max(["period", "block"])

    new_mwh = inputs.column("battery", "max_new_mwh").where(inputs.is_priced("battery", ENERGY), 0)
    by_duration = most_installed_mw(inputs, "battery") * largest(inputs.varying("battery", "duration_h", blank=1))
    return xr.where(has_own_energy(inputs), largest(inputs.varying("battery", "energy_mwh")) + new_mwh, by_duration)


@subject(after=["reserve_slack"], before=["reserve"])
def add_firm_batteries(builder: Builder) -> None:
    """firm_share × installed [MW]; with no duration_h, at most what the energy gives for four hours."""
    inputs = builder.inputs
    if not (inputs.count("battery") and (held := is_held(inputs)).any()):
        return
    power_mw, own = installed_mw(builder) * inputs.varying("battery", "firm_share", blank=1), has_own_energy(inputs)
    firm = builder.variable("firm_battery", where=held & own)
    if own.any():
        for name, most_mw in (("firm_power", power_mw), ("firm_energy", energy_mwh(builder) * (1 / FIRM_HOURS))):
            builder.constrain(name, BY_BATTERY, Sum(firm, -most_mw), "<=", where=held & own)
    builder.inject("reserve", Sum(power_mw * (1.0 * ~own), firm).sum("battery"))
