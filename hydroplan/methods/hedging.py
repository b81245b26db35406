"""Progressive hedging (Rockafellar and Wets): solve each path alone, pulled towards the paths' mean decisions."""

from functools import partial

from hydroplan.methods.core.monitor import Monitor
from hydroplan.methods.coupling.proximal import alternate
from hydroplan.methods.coupling.run import solve_by_prices
from hydroplan.program.graph import Program
from hydroplan.program.solution import Solution


def solve(program: Program, monitor: Monitor) -> Solution:
    return solve_by_prices(program, monitor, partial(alternate, passes=1))
