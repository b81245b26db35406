"""Find the limits of N-1 security that bind: solve, look at the plan after each outage, add what it breaks, repeat.

A plan that is best under some of the limits, and breaks none of the others, is best under all, and so are its prices.
"""

import json
import threading
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hydroplan import methods
from hydroplan.analysis.head import SHARE_OF_TIME, TRAINING, needs_refining
from hydroplan.case.security import Layout, Limit
from hydroplan.errors import HydroplanError, InputError
from hydroplan.methods.core.monitor import DEFAULT_TIME_LIMIT_S
from hydroplan.model import SystemModel, build
from hydroplan.model.network.contingencies import Contingencies, is_secured
from hydroplan.model.network.security import written_limits
from hydroplan.options import Options
from hydroplan.program.solution import Plan, Solution
from hydroplan.results.readings import Readings
from hydroplan.results.security import SecurityReadings

MOST_ROWS = 500_000  # where every limit must be written
MOST_PASSES, MOST_SAMPLED_PASSES = 100, 4
Say = Callable[[str], None] | None


def with_limits(built: SystemModel, limits: Iterable[Limit], mean: bool = False) -> SystemModel:
    case = replace(built.case, secured=tuple(sorted({*written_limits(built.inputs), *limits})))
    return build(case, built.constraints, mean or built.inputs.is_mean, built.scenario)


def lacking(built: SystemModel, plan: Plan | None) -> set[Limit]:
    """The limits to add before the next solve. Empty if the plan is secure."""
    return SecurityReadings(Readings(built, plan)).lacking() if plan and is_secured(built.inputs) else set()


def with_every_limit(built: SystemModel) -> SystemModel:
    """For what solves many variants of a case, or none, and so has no one plan to look at."""
    if not is_secured(built.inputs):
        return built
    limits = Contingencies(built.inputs).all_that_can_bind(MOST_ROWS // len(built.case.periods))
    if limits is None:
        raise InputError(
            f"This command needs every limit of N-1 security at once, and they are over {MOST_ROWS:,} rows, or span "
            "too many candidate lines and random outages. Set contingency to no for the lines whose loss never binds "
            "(hydroplan run lists those that do), or use --set security=none."
        )
    return with_limits(built, limits)


def screened(built: SystemModel, options: Options, say: Say, interrupted: threading.Event) -> SystemModel:
    """With the limits that bind in quick, rough plans, so that a slow method seldom has to start again."""
    program, started = built.program, time.perf_counter()
    is_quick = (
        program.path_count == 1 and options.method in ("deterministic", "extensive") and not needs_refining(built)
    )
    if not is_secured(built.inputs) or is_quick or written_limits(built.inputs):
        return built
    allowed_s = SHARE_OF_TIME * (DEFAULT_TIME_LIMIT_S if options.time_limit is None else options.time_limit)

    def passes(model: SystemModel, most: int, **rough: Any) -> SystemModel:
        for _ in range(most):
            left_s = allowed_s - (time.perf_counter() - started)
            if left_s <= 0 or interrupted.is_set():
                break
            asked = Options(time_limit=left_s, workers=options.workers, lp_engine=options.lp_engine, **rough)
            try:
                limits = lacking(model, methods.solve(model.program, asked, interrupted=interrupted).plan)
            except HydroplanError:  # the solve that counts will say why
                break
            if not limits:
                break
            model = tightened(model, limits, say)
        return model

    mean = passes(built if built.inputs.is_mean else with_limits(built, (), mean=True), MOST_PASSES, gap=1e-3)
    built = with_limits(built, written_limits(mean.inputs))
    return passes(built, MOST_SAMPLED_PASSES, **TRAINING) if options.method in ("sddp", "sampling") else built


def tightened(built: SystemModel, limits: set[Limit], say: Say) -> SystemModel:
    if say:
        say(f"Security: adding {len(limits):,} limit{'s' * (len(limits) > 1)} after outages, and solving again.")
    return with_limits(built, limits)


def most_passes(solution: Solution) -> int:
    """Sampled paths differ from one policy to the next, so they may never run out of new layouts."""
    return MOST_SAMPLED_PASSES if solution.plan and solution.plan.tree.sampled else MOST_PASSES


def insecure(solution: Solution) -> Solution:
    """A plan that breaks a limit bounds nothing from above. The lower bound holds."""
    reason = solution.stop_reason if solution.status == "limit" else "stall"
    return replace(solution, status="limit", stop_reason=reason, upper_bound=None)


def stored_limits(built: SystemModel) -> dict[str, Any]:
    """As a plain array, for a checkpoint."""
    if not is_secured(built.inputs):
        return {}
    return {"security_limits": np.frombuffer(json.dumps(written_limits(built.inputs)).encode(), np.uint8)}


def restored(built: SystemModel, stored: Mapping[str, Any]) -> SystemModel:
    if "security_limits" not in stored or not is_secured(built.inputs):
        return built
    listed = json.loads(stored["security_limits"].tobytes())
    return with_limits(built, (Limit(Layout(*map(tuple, layout)), *rest) for layout, *rest in listed))
