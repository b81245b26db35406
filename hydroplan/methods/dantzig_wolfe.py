"""Dantzig-Wolfe decomposition: a master mixes the blocks' points and rays, and its prices call for new ones."""

from hydroplan.methods.core.monitor import Monitor
from hydroplan.methods.coupling.run import solve_by_prices
from hydroplan.methods.coupling.updates import bundle
from hydroplan.program.graph import Program
from hydroplan.program.solution import Solution


def solve(program: Program, monitor: Monitor) -> Solution:
    """The master's prices are stabilised, and with integers the method goes on as branch and price."""
    return solve_by_prices(program, monitor, bundle, close_duality_gap=True)
