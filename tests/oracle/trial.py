"""One case put to hydroplan's public API, with every answer held to the reference."""

from copy import copy
from functools import cached_property
from math import isfinite
from unittest.mock import patch

import pytest

import hydroplan
from hydroplan import pipeline
from hydroplan.errors import InfeasibleError, UnboundedError
from tests.oracle.audit import Audit
from tests.oracle.investment import candidate_lines, candidate_units
from tests.oracle.reference import foresight_costs, least_mean_cost_within_regret, optimum
from tests.oracle.rescaling import rescaled
from tests.oracle.tree import full_tree, mean_tree
from tests.oracle.units import is_committed

GAP = 1e-8
TOLERANCE = 2e-6
LOSS_TOLERANCE = 1e-3


def has_integers(case):
    committed = any(is_committed(case, row) for row in case["Generators"])
    in_steps = any("build_step_mw" in row for row in candidate_units(case).values())
    return bool((committed and case.settings["commitment"] == "integer") or in_steps or candidate_lines(case))


def once(function):
    answers = []

    def remembering(*arguments, **keywords):
        if not answers:
            answers.append(function(*arguments, **keywords))
        return answers[0]

    return remembering


class Trial:
    def __init__(self, case, root=None):
        self.case, self.root = case, root or full_tree(case)
        self.risk = case.settings.get("risk", "expectation")
        self.integers, self.losses = has_integers(case), case.settings.get("losses") == "yes"
        self.optimum = optimum(case, self.root)
        self.has_optimum = isfinite(self.optimum)
        self._pose(case)

    @classmethod
    def on_means(cls, case, scenario=None):
        return cls(case.having(risk="expectation"), mean_tree(case, scenario))

    def in_other_units(self, power, money):
        """For objectives and bounds only. The reference's answer is carried over, so it stays well scaled."""
        other = copy(self)
        other.optimum, other.size = self.optimum * power * money, self.size * power * money
        other._pose(rescaled(self.case, power, money))
        return other

    def _pose(self, case):
        self._product_case = hydroplan.Case(case.tables(), case.settings)
        self._remembering = {name: once(getattr(pipeline, name)) for name in ("build", "diagnose")}

    @cached_property
    def foresight(self):
        return foresight_costs(self.case, self.root)

    @cached_property
    def mean_cost_at_least_regret(self):
        return least_mean_cost_within_regret(self.case, self.root, self.foresight, self.optimum + 1e-9 * self.size)

    @cached_property
    def size(self):
        """What errors are measured against. A regret is a difference of costs, and inherits their error."""
        costs = self.foresight if self.risk == "regret" else []
        return max(map(abs, [self.optimum, *costs, 100]))

    @property
    def tolerance(self):
        return self.size * (LOSS_TOLERANCE if self.losses else TOLERANCE)

    def solve(self, method, **options):
        """The result, whose bounds hold; or None, where both sides find the case infeasible or unbounded."""
        options = {"gap": GAP} | options
        if not self.has_optimum:
            with pytest.raises(InfeasibleError if self.optimum > 0 else UnboundedError):
                self._run(method, options)
            return None
        result = self._run(method, options)
        if result.solution.bounds == "exact" or method == "sddp":
            assert result.lower_bound is None or result.lower_bound <= self.optimum + self.tolerance, self.said(result)
        if result.solution.bounds == "exact":
            assert result.upper_bound is None or result.upper_bound >= self.optimum - self.tolerance, self.said(result)
        if result.status == "optimal":
            allowed = self.tolerance + 2 * options["gap"] * self.size
            assert result.objective == pytest.approx(self.optimum, abs=allowed), self.said(result)
        return result

    def _run(self, method, options):
        """Building a small case takes far longer than solving it, so all methods share one model and one diagnosis."""
        with patch.multiple(pipeline, **self._remembering):
            return hydroplan.solve(self._product_case, method=method, **options)

    def said(self, result):
        ending = f"{result.method}: {result.status} ({result.stop_reason})"
        return f"{ending} in [{result.lower_bound}, {result.upper_bound}], but the optimum is {self.optimum}"

    def agree(self, method, **options):
        """As `solve`, and the optimum is reached, unless integers keep a decomposition from it."""
        result = self.solve(method, **options)
        if result is not None and (method in ("extensive", "deterministic") or not self.integers):
            allowed = self.tolerance + 2 * options.get("gap", GAP) * self.size
            assert result.objective == pytest.approx(self.optimum, abs=allowed), self.said(result)
        return result

    def audit(self, result, at_best=True, marginals=0):
        """The tables are a feasible plan that costs what is said. `at_best` asks for the best one, at every node."""
        audit, tolerance = Audit(self.case, self.root, result), 10 * TOLERANCE * self.size
        audit.check_physics()
        audit.check_losses()
        audit.check_costs(tolerance, at_best)
        if at_best and not self.losses and not self.integers and self.risk != "regret":
            audit.check_marginals(marginals)
        if at_best and not self.losses and self.risk in ("cvar", "worst_case"):
            audit.check_best_from_each_node(10 * tolerance, most_nodes=4)
        if self.risk == "regret":
            value = audit.lp.minimise(audit.equivalent.regret(self.foresight))
            if at_best and not self.losses:
                least = self.mean_cost_at_least_regret
                assert result.expected_cost <= least + 10 * tolerance, "another plan has this regret at less cost"
        else:
            value = audit.lp.minimise(audit.equivalent.nested(self.root))
        if result.solution.bounds == "exact":
            assert value <= result.upper_bound + max(tolerance, self.tolerance), "the plan is worse than its bound"
