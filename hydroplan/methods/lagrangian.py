"""Lagrangian relaxation: put prices on the coupling rows, and seek those that give the greatest lower bound."""

from dataclasses import replace
from functools import partial

from hydroplan.methods.core.monitor import Monitor
from hydroplan.methods.coupling.proximal import alternate
from hydroplan.methods.coupling.run import solve_by_prices
from hydroplan.methods.coupling.search import Update
from hydroplan.methods.coupling.updates import bundle, cutting_plane, subgradient
from hydroplan.program.graph import Program
from hydroplan.program.solution import Solution

UPDATES: dict[str, Update] = {
    "cutting-plane": cutting_plane,
    "subgradient": subgradient,
    "bundle": bundle,
    "augmented": partial(alternate, passes=3),
}
DEFAULT_UPDATE = "bundle"


def solve(program: Program, monitor: Monitor) -> Solution:
    """The objective is the lower bound. The plan's cost is the upper bound."""
    update = monitor.options.update or DEFAULT_UPDATE
    solution = solve_by_prices(program, monitor, UPDATES[update])
    return replace(solution, objective=solution.lower_bound, details=solution.details | {"update": update})
