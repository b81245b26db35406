"""Of the many answers that can be equally good, report the one that a planner expects. No cost changes."""

from hydroplan.methods.ties.prices import raise_prices
from hydroplan.methods.ties.spills import postpone_spills
from hydroplan.program.graph import Program
from hydroplan.program.solution import Plan

__all__ = ["settle_ties"]


def settle_ties(program: Program, plan: Plan, optimal: bool) -> None:
    """In place, on a scaled program. Only an `optimal` plan has duals that hold across its stages."""
    if program.ties:
        raise_prices(program, plan, across_stages=optimal)
        postpone_spills(program, plan)
