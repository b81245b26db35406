"""Buffer years count in the objective and its bounds, and in nothing else that a result shows."""

from dataclasses import replace

from hydroplan.model import SystemModel
from hydroplan.model.shortening import plan_of_horizon, shortened
from hydroplan.program.solution import Solution
from hydroplan.results.costs import costs_by_kind, reconcile
from hydroplan.results.readings import Readings


def without_buffer(built: SystemModel, solution: Solution) -> tuple[SystemModel, Solution]:
    """The whole is checked against its bounds first, since they hold for no part of it."""
    if solution.plan is None:
        return shortened(built, 0), solution
    if not built.program.cycle:
        readings = Readings(built, solution.plan)
        reconcile(readings, costs_by_kind(readings).discounted, solution)
    return shortened(built, 0), replace(solution, plan=plan_of_horizon(built, solution.plan))


def buffer_summary(built: SystemModel, whole: Solution, reported: Solution) -> dict[str, float | None]:
    """The buffer's mean discounted cost, end values included."""
    if not built.case.buffer:
        return {}
    if whole.plan is None or reported.plan is None:
        return {"buffer_cost": None}
    return {"buffer_cost": whole.plan.expected_cost - reported.plan.expected_cost}
