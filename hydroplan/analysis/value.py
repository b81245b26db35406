"""The worth of modelling uncertainty, with its plans and scenarios by name."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from hydroplan.arrays import Floats, Ints
from hydroplan.methods.value import Announce, Value, assess, quietly
from hydroplan.model import SystemModel, build
from hydroplan.model.endless import refusal
from hydroplan.options import Options
from hydroplan.program.staged_model import StagedModel
from hydroplan.program.whole import positions
from hydroplan.results.base import FORMAT_VERSION, plain, versions
from hydroplan.results.info import RunInfo
from hydroplan.results.labels import path_labels

FIGURES = ("rp", "ws", "ev", "eev", "vss", "evpi")
STOCHASTIC_PLAN, MEAN_PLAN = "Stochastic plan", "Mean-value plan"
NOISE = 1e-9  # of the cost: a smaller difference is the solver's rounding


@dataclass(frozen=True, eq=False)
class ValueResult:
    name: str
    currency: str
    risk: str  # the setting, which `value.risk` may have had to replace by the mean
    value: Value
    path_names: Sequence[str]
    decision_names: Sequence[str]  # of the committed columns
    info: RunInfo
    approximates_head: bool = False

    @cached_property
    def figures(self) -> dict[str, float | None]:
        found = {name: getattr(self.value, name) for name in FIGURES}
        return {name: None if figure is None else float(self._cleaned(figure)) for name, figure in found.items()}

    @cached_property
    def scenarios(self) -> list[str]:
        """Those in which the plans were tried."""
        return [self.path_names[path] for path in self.value.trials.paths]

    @cached_property
    def plan_names(self) -> list[str]:
        return [STOCHASTIC_PLAN, MEAN_PLAN, *(f"Plan for {scenario}" for scenario in self.scenarios)]

    @cached_property
    def commitments(self) -> pd.DataFrame:
        """What each plan decides before the first branching: decision by plan."""
        decided = self.value.trials.commitments.T.round(9) + 0.0
        return pd.DataFrame(decided, pd.Index(self.decision_names, name="decision"), self.plan_names)

    @cached_property
    def costs(self) -> pd.DataFrame:
        """Plan by scenario; NaN where the plan is infeasible."""
        return self._by_plan(self.value.trials.costs)

    @cached_property
    def regrets(self) -> pd.DataFrame:
        """The same, less each scenario's cost with perfect foresight."""
        return self._by_plan(self._cleaned(self.value.trials.costs - self.value.trials.foresight_costs))

    @cached_property
    def reason(self) -> str | None:
        """Why `eev` and `vss` are not known."""
        if self.value.ev is None:
            return "No plan is feasible on mean data, so there is no mean-value plan to try."
        if self.value.eev is not None:
            return None
        failing = self.costs.columns[self.costs.loc[MEAN_PLAN].isna()].tolist()
        where = f"in scenario{'s' * (len(failing) > 1)} {', '.join(failing)}" if failing else "on some path"
        return f"The mean-value plan is infeasible {where}, so its expected cost has no limit."

    @cached_property
    def warnings(self) -> list[str]:
        value = self.value
        solutions = {"stochastic plan": value.stochastic, "mean-value plan under uncertainty": value.on_mean_plan}
        found = [*self.info.warnings]
        for what, solution in solutions.items():
            if solution is not None and (what == "stochastic plan" or solution is not value.stochastic):
                found += solution.warnings
                if solution.status == "limit":
                    found.append(
                        f"The solve of the {what} stopped early ({solution.stop_reason}), so its cost is that of the "
                        "best plan found, and VSS and EVPI may be off by as much as its gap."
                    )
        if self.risk != "expectation" and value.risk.neutral:
            found.append(
                f"These figures are expected costs. The risk setting '{self.risk}' is set aside, as it "
                + ("is not a cost." if self.risk == "regret" else "cannot be valued on a sample of the paths.")
            )
        return list(dict.fromkeys(found))

    def summary(self) -> dict[str, Any]:
        """The content of `summary.json`."""
        value, info = self.value, self.info
        solutions = [solution for solution in (value.stochastic, value.on_mean_plan) if solution is not None]
        last = next((solution for solution in solutions if solution.status == "limit"), value.stochastic)
        summary = {
            "format_version": FORMAT_VERSION,
            "name": self.name,
            "currency": self.currency,
            "status": last.status,
            "stop_reason": last.stop_reason,
            "method": value.method,
            **self.figures,
            "reason": self.reason,
            **({"figures_of": "the approximation of head"} if self.approximates_head else {}),
            "risk": "expectation" if value.risk.neutral else self.risk,
            "ci95": {name: [estimate.low, estimate.high] for name, estimate in value.intervals.items()},
            "sampled_paths": max((estimate.samples for estimate in value.intervals.values()), default=0),
            "warnings": self.warnings,
            "seconds": info.seconds,
            "versions": versions(),
            "case_sha256": info.case_sha256,
            "options": info.options,
        }
        return {key: plain(item) for key, item in summary.items()}

    def _cleaned(self, figure: Any) -> Any:
        return np.where(np.abs(figure) <= NOISE * abs(self.value.rp), 0.0, figure)

    def _by_plan(self, values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values, pd.Index(self.plan_names, name="plan"), self.scenarios)


def value_of_case(built: SystemModel, options: Options, info: RunInfo, announce: Announce = quietly) -> ValueResult:
    case = built.case
    if built.program.cycle:
        raise refusal(case, "foresight needs a last period")
    mean = build(case, built.constraints, mean=True)
    value = assess(built.program, mean.program, options, partial(_labels_in, mean, built), announce)
    paths = path_labels(built.program, value.tree, built.graph.scenarios)
    decisions = _decision_names(built, value.trials.labels)
    about = case.name, case.settings["currency"] or "", case.settings["risk"]
    return ValueResult(*about, value, paths, decisions, info, built.builder.has("turbine_flow"))


def value_of_problem(marked: StagedModel, options: Options, info: RunInfo, announce: Announce = quietly) -> ValueResult:
    """The same for an SMPS problem. The figures of a maximum are those of its objective negated, as a cost."""
    program = marked.program()
    value = assess(program, marked.program(mean=True), options, announce=announce)
    columns = positions(marked.whole.column_labels, value.trials.labels)
    if marked.maximise:
        info = replace(info, warnings=(*info.warnings, "The problem is a maximum. Its figures are negated, as costs."))
    paths = path_labels(program, value.tree, [""] * len(program.nodes))
    return ValueResult(marked.name, "", "expectation", value, paths, list(map(marked.column_name, columns)), info)


def _labels_in(other: SystemModel, built: SystemModel, labels: Ints) -> Ints:
    """The labels that these variables of one model have in another of the same case, or -1."""
    found = np.full(len(labels), -1)
    for name, variable in built.model.variables.items():
        start, end = variable.range
        inside = (labels >= start) & (labels < end)
        if inside.any() and name in other.model.variables:
            found[inside] = other.model.variables[name].labels.values.ravel()[labels[inside] - start]
    return found


def _decision_names(built: SystemModel, labels: Ints) -> list[str]:
    names = []
    for label in labels.tolist():
        variable, at = built.model.variables.get_label_position(label)
        if variable == "built":
            names.append(f"{at['candidate']}: MW built" + f" by {at['year']}" * bool(at["year"]))
        elif variable == "line_built":
            names.append(f"{at['line']}: line built" + f" by {at['year']}" * bool(at["year"]))
        elif variable == "energy_built":
            names.append(f"{at['battery']}: MWh built" + f" by {at['year']}" * bool(at["year"]))
        elif variable.startswith("retired_"):
            names.append(f"{at[variable.removeprefix('retired_')]}: MW closed" + f" by {at['year']}" * bool(at["year"]))
        elif variable in ("first_level", "carried_level"):
            names.append(f"{at['battery']}: MWh stored " + (f"after {at['period']}" if "period" in at else "at first"))
        elif variable == "storage":
            unit = built.case.reservoirs.loc[at["reservoir"], "unit"]
            names.append(f"{at['reservoir']}: {unit} stored after {at['period']}")
        elif variable == "fuel_stock":
            names.append(f"{at['fuel']}: stock after {at['period']}")
        else:
            names.append(variable + f"[{', '.join(map(str, at.values()))}]" * bool(at))
    return names
