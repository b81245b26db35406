"""The report of a power system's plan: one file for each subject."""

from hydroplan.report.plan import (
    assumptions,
    balances,
    building,
    constraints,
    duration,
    fleet,
    fuel,
    levels,
    money,
    network,
    power,
    record,
    security,
    shortage,
    tables,
    units,
    water,
)
from hydroplan.report.plan.answer import with_answer

__all__ = ["SECTIONS", "TABLES", "with_answer"]

SECTIONS = (
    building.investment,
    fleet.retirements,
    money.cost,
    shortage.shortage,
    record.recorded_years,
    balances.balances,
    water.water,
    levels.levels_and_flows,
    power.dispatch,
    power.prices,
    units.earnings,
    network.network,
    security.security,
    fuel.fuel,
    constraints.constraints,
    assumptions.assumptions,
)
TABLES = (
    tables.scenarios,
    record.history,
    tables.investments,
    fleet.capacity,
    balances.energy_balance,
    balances.capacity_balance,
    units.units,
    network.lines_table,
    duration.price_duration,
    assumptions.in_a_file,
    tables.costs,
    tables.storage,
    tables.generation,
    tables.flows,
    security.in_detail,
    tables.prices,
    tables.declared,
    constraints.in_detail,
    tables.penalties,
)
