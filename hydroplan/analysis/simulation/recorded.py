"""Test a policy that was just trained on the years that its inflow model was made from."""

import time
from dataclasses import replace

import numpy as np

from hydroplan.analysis.simulation.backtest import backtest
from hydroplan.analysis.simulation.running import failures, plan_of, run_cuts
from hydroplan.errors import InfeasibleError, SolverError, UnboundedError
from hydroplan.methods.cuts.simulation import SIMULATION_STREAM
from hydroplan.options import Options
from hydroplan.program.scaling import scale
from hydroplan.program.solution import Solution
from hydroplan.results import Result, RunInfo
from hydroplan.results.history import RecordedYears
from hydroplan.results.policy import held_states, with_first_levels
from hydroplan.uncertainty.record.base import InflowGraph


def on_recorded_years(result: Result, options: Options) -> RecordedYears | None:
    """None where there is no policy or no record, or no simulation was wanted."""
    built, solution = result._whole
    if not (solution.cuts and solution.plan and isinstance(built.graph, InflowGraph)) or options.simulations == 0:
        return None
    started, test, cuts = time.perf_counter(), backtest(built, options.seed, SIMULATION_STREAM), dict(solution.cuts)
    if built.builder.has("first_level"):
        chosen = solution.plan.primal[0][0, built.staging.split.stages[0].state_out]
        cuts[0] = with_first_levels(cuts[0], held_states(built)[0], chosen)
    built, scaling = replace(built, program=test.program), scale(test.program)
    try:
        walk = run_cuts(scaling, cuts, test.tree, replace(options, scheduler=None))
        failed = failures(built, walk, test.names)["scenario"].tolist()
    except InfeasibleError:
        return RecordedYears(result, None, len(test.names), test.independent_paths, test.names)
    except (SolverError, UnboundedError) as error:  # the training must not be lost to its test
        result.solution.warnings.append(f"The policy could not be tested on the recorded years. {error}")
        return None
    completed = ~np.isin(test.names, failed)
    plan = scaling.restore_plan(plan_of(walk, completed))
    followed = Solution("simulated", "paths", None, None, None, plan, bounds="statistical")
    followed.details["paths_from"] = "history"
    recorded = Result(built, followed, RunInfo("simulate"), np.array(test.names)[completed].tolist())
    result.info.seconds["simulate"] += time.perf_counter() - started
    return RecordedYears(result, recorded, len(test.names), test.independent_paths, failed)
