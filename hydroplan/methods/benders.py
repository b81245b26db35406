"""Two-stage Benders: nested Benders on the program regrouped as one master and its subproblems."""

from hydroplan.methods.core.monitor import Monitor
from hydroplan.methods.core.sizes import refuse_large_master, refuse_large_tree
from hydroplan.methods.nested import solve_regrouped
from hydroplan.program.graph import Program
from hydroplan.program.regroup import two_stage
from hydroplan.program.solution import Solution

DEFAULT_GROUPS = 100


def solve(program: Program, monitor: Monitor) -> Solution:
    refuse_large_tree(program, "benders")
    refuse_large_master(program)
    return solve_regrouped(program, two_stage(program), monitor, DEFAULT_GROUPS)
