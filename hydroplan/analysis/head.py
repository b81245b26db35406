"""Refine the approximation of head by successive linear programming: solve, move the point to the plan, solve again.

The passes do not depend on the method that was asked for, so every method then solves the same program.
"""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from hydroplan import methods
from hydroplan.arrays import Floats
from hydroplan.case.curves import HeadPoint
from hydroplan.errors import InfeasibleError, UnboundedError
from hydroplan.methods.core.monitor import DEFAULT_TIME_LIMIT_S
from hydroplan.model import SystemModel, build
from hydroplan.model.water.head import has_head, has_one_visit_per_node, resting_point
from hydroplan.options import Options
from hydroplan.program.risk import Risk
from hydroplan.results.head import HeadReadings, most_error
from hydroplan.results.readings import Readings

SHARE_OF_TIME = 1 / 3
MOST_EXTENSIVE_COLUMNS = 50_000
PASSES, PASSES_IF_LARGE, AVERAGED_PASSES, SAMPLED_PASSES, PASSES_TO_START = 16, 2, 6, 2, 2
SETTLED = 5e-4  # the change of cost from one pass to the next
PULLS = (0.01, 0.05, 0.2, 0.8)  # shares of what the head of an hm3 earns; the least that holds the plan is kept
TRAINING: dict[str, Any] = {"method": "sddp", "iterations": 25, "gap": 0, "simulations": 60, "samples": 20}
ROUGH_TRAINING: dict[str, Any] = {"iterations": 5, "simulations": 10, "samples": 3}


class Pass(NamedTuple):
    built: SystemModel
    point: HeadPoint
    plan: HeadPoint
    cost: float
    error: float
    worth_per_hm3: Floats

    def settles(self, earlier: "Pass") -> bool:
        return abs(self.cost - earlier.cost) <= SETTLED * abs(self.cost)

    @property
    def is_close(self) -> bool:
        return self.error < most_error(self.built) / 5


def needs_refining(built: SystemModel) -> bool:
    return built.case.head is None and bool(has_head(built.inputs).any())


def around(built: SystemModel, point: HeadPoint, mean: bool = False) -> SystemModel:
    """The same system, with output linear around this point."""
    return build(replace(built.case, head=point), built.constraints, mean or built.inputs.is_mean, built.scenario)


@dataclass
class Refinement:
    built: SystemModel
    options: Options
    say: Callable[[str], None] | None = None
    interrupted: threading.Event = field(default_factory=threading.Event)
    started: float = field(default_factory=time.perf_counter)
    passes: int = 0
    cut_short: bool = False

    def run(self) -> SystemModel:
        built, given, point = self.built, self.built.case.settings["head_passes"], resting_point(self.built.inputs)
        if given == 0:
            return around(built, point)
        is_small, paths = built.program.extensive_size()[1] <= MOST_EXTENSIVE_COLUMNS, built.program.path_count
        if self._is_large and (rough := self._first(point, mean=True, sampled=True)):
            point = _free(rough.plan)
        if has_one_visit_per_node(built.inputs) and (is_small or paths == 1):
            done = self._trusted_passes(point, given or (PASSES_IF_LARGE if self._is_large else PASSES))
            refined = self._anchored(done) if done else None
        else:
            if not self._is_large and (start := self._trusted_passes(point, PASSES_TO_START, mean=True)):
                point = _free(start[-1].plan)
            usual = 1 if self._is_large else AVERAGED_PASSES if is_small else SAMPLED_PASSES
            refined = self._averaged(point, given or usual, not is_small)
        # With no plan, the highest heads make the most of the water, so a diagnosis asks for no more than it must.
        return refined or around(built, point if self.cut_short else resting_point(built.inputs, full=True))

    @property
    def _is_large(self) -> bool:
        """Then one pass costs much, and a rough plan must do: the error is of the second order in the point's."""
        program = self.built.program
        return sum(program.nodes[level[0]].stage.columns for level in program.levels) > MOST_EXTENSIVE_COLUMNS

    @property
    def warnings(self) -> list[str]:
        return [
            f"The approximation of head was refined only {self.passes} time{'s' * (self.passes != 1)}, as that may "
            "take a third of the time allowed. A longer --time-limit may give another answer."
        ] * (self.cut_short and not self.interrupted.is_set())

    def _trusted_passes(self, point: HeadPoint, most: int, mean: bool = False) -> list[Pass]:
        """A plan is a vertex, and may swing about the best point. Each storage that does so gets a trust region."""
        if not (found := self._first(point, mean)):
            return []
        done, moved = [found], 0.0 * found.plan.storage
        reach = found.point.reach
        while len(done) < most:
            last = done[-1]
            point = last.plan._replace(pull=PULLS[0] * last.worth_per_hm3, reach=reach)
            if not (found := self._solve(point, mean) or self._stepping_back(last, mean)):
                break
            done.append(found)
            if found.is_close and found.settles(last):
                break
            move = found.plan.storage - found.point.storage
            swings, is_held = move * moved < -1e-9, abs(move) >= 0.99 * reach
            reach = np.where(
                swings, np.maximum(abs(move), np.minimum(abs(moved), reach)) / 2, reach * (1 + is_held / 2)
            )
            moved = np.where(abs(move) > 1e-6, move, moved)
        return done

    def _anchored(self, done: list[Pass]) -> SystemModel:
        """With no trust region, which would make limits of its own."""
        free = [each for each in done[1:] if np.isinf(each.point.reach).all()]
        last = done[-1]
        if free and free[-1] is last and last.is_close:
            return last.built
        tried, start = [], _free(last.plan)
        for share in () if self._is_large else PULLS:
            if not (found := self._solve(start._replace(pull=share * last.worth_per_hm3))):
                break
            tried.append(found)
            if found.is_close:
                break
        if (self.cut_short or self._is_large) and not tried:
            return around(self.built, start._replace(pull=PULLS[2] * last.worth_per_hm3))
        return min(tried or free or done[:1], key=lambda each: each.error).built

    def _averaged(self, point: HeadPoint, most: int, sampled: bool) -> SystemModel | None:
        """Paths share their point, so it is their mean, and that over the passes too."""
        if not (found := self._first(point, sampled=sampled)):
            return None
        done = [found]
        while True:
            point = _towards(found.point, found.plan, 2 / (len(done) + 1))
            if len(done) >= most or (
                len(done) > 1 and found.settles(done[-2]) and found.error < most_error(self.built)
            ):
                break
            if not (found := self._solve(point, sampled=sampled) or self._stepping_back(done[-1], sampled=sampled)):
                return around(self.built, point) if self.cut_short else done[-1].built
            done.append(found)
        # A sampled error is too noisy to choose by.
        return around(self.built, point) if sampled else min(done, key=lambda each: each.error).built

    def _first(self, point: HeadPoint, mean: bool = False, sampled: bool = False) -> Pass | None:
        return self._solve(point, mean, sampled) or self._solve(resting_point(self.built.inputs, True), mean, sampled)

    def _stepping_back(self, last: Pass, mean: bool = False, sampled: bool = False) -> Pass | None:
        """A line through the last plan may leave no feasible one, though the true output does."""
        points = (_free(_towards(last.point, last.plan, step)) for step in (0.5, 0.2))
        return next(filter(None, (self._solve(point, mean, sampled) for point in points)), None)

    def _solve(self, point: HeadPoint, mean: bool = False, sampled: bool = False) -> Pass | None:
        """None where there is no plan, or no time."""
        asked = self.options
        usual_s = DEFAULT_TIME_LIMIT_S if asked.iterations is None else math.inf
        left_s = SHARE_OF_TIME * (usual_s if asked.time_limit is None else asked.time_limit)
        left_s -= time.perf_counter() - self.started
        if self.cut_short or left_s <= 0 or self.interrupted.is_set():
            self.cut_short = True
            return None
        built = around(self.built, point, mean)
        program = built.program
        options = Options("extensive", time_limit=min(left_s, 1e9), workers=asked.workers, lp_engine=asked.lp_engine)
        if sampled or program.cycle:
            options = replace(options, **TRAINING | (ROUGH_TRAINING if self._is_large else {}))
            program = replace(program, risk=Risk()) if program.risk.regret else program
        try:
            solution = methods.solve(program, options, interrupted=self.interrupted)
        except (InfeasibleError, UnboundedError):
            return None
        self.cut_short = solution.stop_reason in ("time", "interrupt")
        if solution.plan is None:
            return None
        self.passes += 1
        heads = HeadReadings(Readings(built, solution.plan))
        if self.say:
            self.say(f"Head, pass {self.passes}{' on mean data' * mean}: output is off by {heads.error:.2%}.")
        return Pass(built, point, heads.point(point), solution.plan.expected_cost, heads.error, heads.worth_per_hm3())


def _free(point: HeadPoint) -> HeadPoint:
    return point._replace(pull=0 * point.pull, reach=np.full(point.reach.shape, np.inf))


def _towards(point: HeadPoint, plan: HeadPoint, step: float) -> HeadPoint:
    moved = (own + step * (new - own) for own, new in zip(point[:3], plan[:3], strict=True))
    return point._replace(**dict(zip(HeadPoint._fields, moved, strict=False)))
