"""Two-stage Benders: nested Benders on the program regrouped as one master and its subproblems."""

from dataclasses import replace

import numpy as np

from hydroplan.methods.core.monitor import Monitor
from hydroplan.methods.core.sizes import has_long_periods, refuse_large_master, refuse_large_tree
from hydroplan.methods.cuts.cutting import EVERY_OUTCOME
from hydroplan.methods.nested import solve_regrouped
from hydroplan.program.graph import Program
from hydroplan.program.regroup import by_visit, two_stage
from hydroplan.program.risk import Risk
from hydroplan.program.solution import Solution

DEFAULT_GROUPS = 100
BY_VISIT = "by_visit"  # in a checkpoint


def solve(program: Program, monitor: Monitor) -> Solution:
    refuse_large_tree(program, "benders")
    refuse_large_master(program)
    checkpoint = monitor.checkpoint
    was_otherwise = checkpoint and checkpoint.resume and BY_VISIT not in checkpoint.stored_beside()
    if was_otherwise or not has_long_periods(program):
        return solve_regrouped(program, two_stage(program), monitor, DEFAULT_GROUPS)
    if checkpoint:
        checkpoint.beside[BY_VISIT] = np.ones(1)
    program = replace(program, risk=Risk())
    return solve_regrouped(program, by_visit(program, implied=True), monitor, EVERY_OUTCOME, level_set=True)
