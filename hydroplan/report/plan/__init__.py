"""The report of a power system's plan: one file for each subject."""

from hydroplan.report.plan import (
    building,
    constraints,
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
    water.water,
    levels.levels_and_flows,
    power.dispatch,
    power.prices,
    network.network,
    security.security,
    fuel.fuel,
    constraints.constraints,
)
TABLES = (
    tables.scenarios,
    record.history,
    tables.investments,
    fleet.capacity,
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
