"""What is built, kept and closed, and so what is installed in each period."""

from hydroplan.model.core.builder import Builder
from hydroplan.model.core.declarations import subject
from hydroplan.model.investment.building import add_building, whole_part
from hydroplan.model.investment.capacity import add_installed_limit, by_period, changes, in_service, installed
from hydroplan.model.investment.existing import add_fixed_costs, add_retirement
from hydroplan.model.investment.limits import add_capacity_floor, add_investment_budget

__all__ = ["add_installed_limit", "by_period", "changes", "in_service", "installed", "whole_part"]


@subject()
def add_investment(builder: Builder) -> None:
    families = add_building(builder)
    add_retirement(builder)
    add_fixed_costs(builder)
    if builder.inputs.column("year", "investment_budget").notnull().any():
        add_investment_budget(builder, families)
    if builder.inputs.column("year", "min_capacity_mw").notnull().any():
        add_capacity_floor(builder)
