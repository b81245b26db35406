"""Hand a program to a method: scale it, solve it, and answer in the original units."""

import importlib
import threading
from collections.abc import Callable
from dataclasses import replace

from hydroplan.errors import InputError
from hydroplan.methods import regret
from hydroplan.methods.core.checkpoint import Checkpoint
from hydroplan.methods.core.monitor import CROSSING, Monitor, exact_gap
from hydroplan.methods.core.sizes import choose, has_long_periods
from hydroplan.methods.ties import settle_ties
from hydroplan.options import Options
from hydroplan.program.graph import Program
from hydroplan.program.scaling import scale
from hydroplan.program.solution import Solution, TracePoint

EXACT = ("extensive", "benders", "nested")
RESUMABLE = ("benders", "nested", "sddp")
WIDEST_COST_RATIO = 2.0**21  # of the highest cost to an ordinary one; past it, the solver's tolerance costs real money


def solve(
    program: Program,
    options: Options,
    show: Callable[[TracePoint], None] | None = None,
    interrupted: threading.Event | None = None,
    checkpoint: Checkpoint | None = None,
) -> Solution:
    """`deterministic` expects a program that is on mean data already."""
    if options.method == "auto":
        options = replace(options, method=choose(program)[0])
    name = "extensive" if options.method == "deterministic" else options.method
    if options.method == "deterministic" and has_long_periods(program):
        name = "benders"
    if program.cycle:
        if options.method not in ("sddp", "deterministic"):
            raise InputError(
                f"--method {name} needs a last period, and buffer_years is infinite. Use --method sddp, or give a "
                "number of years."
            )
        name = "sddp"
    if program.risk.regret and name not in EXACT:
        raise InputError(f"--method {name} cannot minimise regret, which needs every path. Use --method nested.")
    if checkpoint and checkpoint.resume and name not in RESUMABLE:
        raise InputError(
            f"--method {options.method} keeps no checkpoint. Drop --resume, or use benders, nested or sddp."
        )
    monitor = Monitor(options, show=show, interrupted=interrupted or threading.Event(), checkpoint=checkpoint)
    monitor.warnings += options.unused
    scaling = scale(program)
    monitor.cost_unit = scaling.cost_unit
    if max(abs(stage.cost).max(initial=0) for stage in scaling.program.stages) > WIDEST_COST_RATIO:
        monitor.warnings.append(
            "Some cost is millions of times the ordinary ones, so rounding can move the plan and its bounds by more "
            "than the gap. Lower that penalty, or leave it blank to forbid what it prices."
        )
    if checkpoint:
        checkpoint.describe(name, scaling)
    method = importlib.import_module(f"hydroplan.methods.{'cycle' if program.cycle else name.replace('-', '_')}").solve
    solution = (
        regret.solve(scaling.program, monitor, method) if program.risk.regret else method(scaling.program, monitor)
    )
    if solution.plan:
        settle_ties(scaling.program, solution.plan, solution.status == "optimal")
    if solution.stop_reason == "time" and options.time_limit is None:
        way_on = "Go on with --resume" if checkpoint and name in RESUMABLE else "Give --time-limit or --iterations"
        solution.warnings.append(f"Stopped after the default ten minutes. {way_on}, or allow a wider --gap.")
    if checkpoint:
        solution.warnings.extend(filter(None, (checkpoint.migration, checkpoint.failure)))
    return scaling.restore(_no_overclaim(solution, exact_gap(program, options)))


def _no_overclaim(solution: Solution, gap: float) -> Solution:
    """A plan is costed again after a method has stopped, and its bounds may then no longer meet."""
    lower, upper = solution.lower_bound, solution.upper_bound
    if solution.status != "optimal" or lower is None or upper is None:
        return solution
    size = max(abs(lower), abs(upper))
    if upper - lower <= 2 * gap * size + CROSSING * max(size, 1):
        return solution
    solution.warnings.append("Rounding kept the bounds apart. Look for costs or capacities far from the rest.")
    return replace(solution, status="limit", stop_reason="stall")
