"""The report of a power system's plan: one file for each subject."""

from hydroplan.report.plan import tables
from hydroplan.report.plan.answer import with_answer
from hydroplan.report.plan.building import investment
from hydroplan.report.plan.fuel import fuel
from hydroplan.report.plan.money import cost
from hydroplan.report.plan.network import network
from hydroplan.report.plan.power import dispatch, prices
from hydroplan.report.plan.shortage import shortage
from hydroplan.report.plan.water import water

__all__ = ["SECTIONS", "TABLES", "with_answer"]

SECTIONS = (investment, cost, shortage, water, dispatch, prices, network, fuel)
TABLES = (
    tables.scenarios,
    tables.investments,
    tables.costs,
    tables.storage,
    tables.generation,
    tables.flows,
    tables.prices,
    tables.stores,
    tables.penalties,
)
