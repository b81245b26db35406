"""How reliable a case is under random outages: expected cost, unserved energy and loss of load, with intervals."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hydroplan import methods
from hydroplan.arrays import Floats
from hydroplan.errors import InfeasibleError, InputError
from hydroplan.methods.cutting import open_subproblems
from hydroplan.methods.monitor import Monitor
from hydroplan.methods.options import Options
from hydroplan.methods.sampling.operation import Inoperable, Operation, Reader, operated
from hydroplan.methods.sampling.parts import stages_stand_alone
from hydroplan.methods.sampling.tally import MOST_POINTS_AT_ONCE, Tally, batch_shape
from hydroplan.methods.simulation import FEWEST_PATHS, path_count
from hydroplan.model import SystemModel
from hydroplan.program.graph import Program
from hydroplan.program.scaling import Scaling, scale
from hydroplan.program.solution import Estimate, Plan
from hydroplan.results.base import FORMAT_VERSION, versions
from hydroplan.results.headline import NEGLIGIBLE_SHARE
from hydroplan.results.info import PHASES, RunInfo
from hydroplan.results.result import Result
from hydroplan.solver.subproblems import Subproblems

USUAL_PRECISION = 0.05
FIRST_SAMPLES, FIRST_PATHS = 2000, 400
BATCHES = 20
MOST_SAMPLES_WITHOUT_SHORTAGE = 20_000
MEASURES = ("expected_cost", "eens_mwh", "lolp")


@dataclass
class Reliability:
    """`system` has an estimate of each of MEASURES. Energy and hours are those modelled, without years' weights."""

    system: dict[str, Estimate]
    by_bus: pd.DataFrame
    by_period: pd.DataFrame
    progress: pd.DataFrame
    hours: float
    stop_reason: str  # precision, samples, no shortage, time or interrupt
    precision: float | None
    techniques: list[str]
    variance_reduction: dict[str, float | None]
    lp_solves: int
    policy: Result | None  # of the method that chose the investments and the use of storage, where there are any
    warnings: list[str]

    @property
    def investments(self) -> pd.DataFrame:
        """The mean over the policy's paths."""
        if self.policy is None or not self.policy.has_plan:
            return pd.DataFrame(columns=["year", "candidate", "new_mw"])
        return self.policy.investments.dot(self.policy.probability).to_series().rename("new_mw").reset_index()

    def summary(self, info: RunInfo) -> dict[str, Any]:
        """The content of `summary.json`."""
        return {
            "format_version": FORMAT_VERSION,
            "status": "converged" if self.stop_reason == "precision" else "limit",
            "stop_reason": self.stop_reason,
            **{name: {"mean": own.mean, "ci95": [own.low, own.high]} for name, own in self.system.items()},
            "hours": self.hours,
            "samples": self.system["lolp"].samples,
            "techniques": self.techniques,
            "variance_reduction": self.variance_reduction,
            "planned_by": self.policy and self.policy.method,
            "investments": self.investments.to_dict("records"),
            "lp_solves": self.lp_solves,
            "warnings": [*info.warnings, *self.warnings],
            "seconds": dict.fromkeys(PHASES, 0.0) | info.seconds,
            "versions": versions(),
            "case_sha256": info.case_sha256,
            "options": info.options | {"precision": self.precision},
        }


def assess(
    built: SystemModel,
    options: Options,
    precision: float | None = None,
    say: Callable[[str], None] = lambda _: None,
    interrupted: threading.Event | None = None,
) -> Reliability:
    """Sample until each interval's half-width is within `precision` of its mean. `options.samples` alone is a count."""
    _refuse_what_shows_nothing(built, precision)
    if precision is None and options.samples is None:
        precision = USUAL_PRECISION
    interrupted = interrupted or threading.Event()
    policy, scaling = _planned(built, options, say, interrupted), scale(built.program)
    monitor = Monitor(replace(options, cuts=None, iterations=None), scaling.cost_unit, interrupted=interrupted)
    try:
        with open_subproblems(scaling.program, monitor) as subproblems:
            fixed = _adopt(policy, scaling, subproblems, options.seed)
            read = _shortage_reader(built, scaling)
            study = _Study(built, Operation(subproblems, fixed, read, options.techniques, options.seed), monitor)
            return study.run(precision, say, policy)
    except Inoperable as failure:
        outcome = built.program.nodes[failure.node].label(failure.choice) or "every unit in service"
        period = built.inputs.coords["period"][max(failure.depth - 1, 0)]
        raise InfeasibleError(
            f"Period {period} cannot be operated with {outcome}. Give its hard limits a price: surplus_cost_per_mwh, "
            "reserve_shortfall_cost_per_mw, each reservoir's shortfall_cost, and Deficit shares that add up to 1."
        ) from None


def _refuse_what_shows_nothing(built: SystemModel, precision: float | None) -> None:
    if precision is not None and not 0 < precision < 1:
        raise InputError(f"--precision is {precision}. Give a share between 0 and 1, such as 0.05 for ±5%.")
    if not built.inputs.count("tier") or "unserved" not in built.model.variables:
        place = built.case.locate("Settings", "unserved_cost_per_mwh", "value")
        raise InputError(f"The case allows no unserved demand to measure. Give unserved_cost_per_mwh ({place}).")
    if built.program.path_count == 1:
        raise InputError("Nothing in the case is random. Give generators, plants or lines a forced_outage_rate.")
    if built.program.risk.regret:
        raise InputError("A plan of least regret cannot be run on sampled outages. Add --set risk=expectation.")


def _planned(
    built: SystemModel, options: Options, say: Callable[[str], None], interrupted: threading.Event
) -> Result | None:
    """The plan or policy that is to be judged. None where no decision reaches from one stage into another."""
    program = built.program
    root = program.nodes[0].stage
    if _starts_alike(program) and (root.lower == root.upper)[root.state_out].all():
        return None
    common = replace(options, samples=None, sampling=None, variance_reduction=None, simulations=FEWEST_PATHS)
    by_sampling = _starts_alike(program) and program.risk.neutral
    planning = replace(common, method="sampling" if by_sampling else "sddp")
    say(f"Planning investments and storage by {planning.method} first.")
    solution = methods.solve(program, planning, interrupted=interrupted)
    return Result(built, solution, RunInfo(planning.method))


def _starts_alike(program: Program) -> bool:
    """Whether every period starts from the first investments alone, on every path."""
    return program.first_branching == 1 and stages_stand_alone(program)


def _adopt(policy: Result | None, scaling: Scaling, subproblems: Subproblems, seed: int) -> Plan | None:
    """Load the policy's cuts. Where stages stand alone, return a scaled plan whose states serve every path."""
    for node, cuts in policy.solution.cuts.items() if policy else ():
        subproblems.pools[node].replace_from(0, scaling.scale_cuts(node, cuts))
    if policy is None or policy.method == "sddp":
        return operated(subproblems, 1, seed) if _starts_alike(scaling.program) else None
    plan, program = policy.readings.plan, scaling.original
    units = (scaling.column_unit[program.nodes[level[0]].stage] for level in program.levels)
    primal = [values / unit for values, unit in zip(plan.primal, units, strict=True)]
    return replace(plan, primal=primal, cost=[cost / scaling.cost_unit for cost in plan.cost])


def _shortage_reader(built: SystemModel, scaling: Scaling) -> Reader:
    """Reads unserved MWh and hours with a shortage: for the system, then MWh by bus, then hours by bus."""
    labels = built.model.variables["unserved"].labels.transpose("period", "block", "bus", "tier").values
    columns = built.staging.in_stage("cost", labels)[1]
    negligible_mw = NEGLIGIBLE_SHARE * max(float(built.inputs.demand_mw.sum("bus").highest().max()), 1.0)

    def read(depth: int, primal: Floats) -> Floats:
        own, hours = columns[depth - 1], built.inputs.hours.values[depth - 1]
        unit = scaling.column_unit[built.program.nodes[built.program.levels[depth][0]].stage]
        unserved_mw = (primal[:, own] * np.where(own >= 0, unit[own], 0)).sum(axis=3)
        short = unserved_mw > negligible_mw
        unserved_mwh = hours @ (unserved_mw * short)
        return np.column_stack([unserved_mwh.sum(axis=1), short.any(axis=2) @ hours, unserved_mwh, hours @ short])

    return read


class _Study:
    def __init__(self, built: SystemModel, operation: Operation, monitor: Monitor) -> None:
        self.built, self.operation, self.monitor = built, operation, monitor
        self.first_samples = monitor.options.samples or (FIRST_SAMPLES if operation.fixed else FIRST_PATHS)
        self.first_batches, size = batch_shape(self.first_samples, BATCHES)
        self.total, self.path_costs = Tally(size), np.empty(0)
        self.periods = [Tally(size) for _ in operation.samplers]
        self.period_hours = built.inputs.hours.values.sum(axis=1)
        highest_mw = built.inputs.demand_mw.highest().transpose("period", "block", "bus").values.clip(min=0)
        self.demand_mwh = np.einsum("pb,pbn->pn", built.inputs.hours.values, highest_mw)

    def must_stop(self) -> bool:
        return self.monitor.limit_reached() is not None

    def run(self, precision: float | None, say: Callable[[str], None], policy: Result | None) -> Reliability:
        self.operation.prepare(self.first_samples, guides=3, must_stop=self.must_stop)
        batches, progress = self.first_batches, []
        while True:
            self._sample(batches)
            system = self._system()
            progress.append({"samples": system["lolp"].samples} | _columns(system))
            reached = max(map(_relative_half_width, system.values()))
            say(f"{system['lolp'].samples:,} samples: the widest interval is {_width(reached)}.")
            if reason := self._stop_reason(system, precision, reached):
                break
            assert precision is not None
            wanted = 1.1 * self.total.batches * (reached / precision) ** 2
            batches = int(np.clip(wanted - self.total.batches, BATCHES / 4, self.total.batches))
        reductions = {name: self.total.reduction(quantity) for quantity, name in enumerate(MEASURES)}
        if not self.operation.techniques:
            reductions = dict.fromkeys(MEASURES, 1.0)
        if not self.operation.fixed:
            reductions["expected_cost"] = 1.0
        return Reliability(
            system,
            self._by_bus(),
            self._by_period(),
            pd.DataFrame(progress),
            float(self.period_hours.sum()),
            reason,
            precision,
            self.operation.techniques or ["none"],
            reductions,
            sum(self.operation.subproblems.lp_solves.values()),
            policy,
            self._warnings(system, reason, reached, policy),
        )

    def _sample(self, batches: int) -> None:
        operation, size = self.operation, self.total.batch_size
        at_once = max((MOST_POINTS_AT_ONCE if operation.fixed else path_count(operation.program, None)) // size, 1)
        for done in range(0, batches, at_once):
            if self.total.batches > 1 and self.must_stop():
                break
            stages, path_costs = operation.run(min(at_once, batches - done), size)
            self.total.add(stages)
            for tally, stage in zip(self.periods, stages, strict=True):
                tally.add([stage])
            if path_costs is not None:
                self.path_costs = np.append(self.path_costs, path_costs)

    def _stop_reason(self, system: dict[str, Estimate], precision: float | None, reached: float) -> str | None:
        if precision is not None and reached <= precision:
            return "precision"
        if precision is None and self.total.batches >= self.first_batches:
            return "samples"
        if system["lolp"].mean == 0 and system["lolp"].samples * len(self.periods) >= MOST_SAMPLES_WITHOUT_SHORTAGE:
            return "no shortage"
        return self.monitor.limit_reached()

    def _system(self) -> dict[str, Estimate]:
        fixed, hours = self.operation.fixed, self.period_hours.sum()
        cost = self.total.estimate(0, plus=fixed.cost[0][0]) if fixed else Estimate.of(self.path_costs)
        return {
            "expected_cost": Estimate(cost.samples, *(value * self.monitor.cost_unit for value in cost[1:])),
            **self._shortage(self.total, 1, 2, self.demand_mwh.sum(), hours),
        }

    def _shortage(
        self, tally: Tally, energy: int, duration: int, demand_mwh: float, hours: float
    ) -> dict[str, Estimate]:
        """A shortage that no sample met may still have a chance of 3 in as many, times the greatest weight."""
        unseen = min(3 * max(s.greatest_weight for s in self.operation.samplers) / tally.estimate().samples, 1.0)
        found = {}
        for name, quantity, unit, most in (("eens_mwh", energy, 1, demand_mwh), ("lolp", duration, hours, 1)):
            estimate = tally.estimate(quantity)
            mean, low, high = (float(np.clip(value / unit, 0, most)) for value in estimate[1:])
            found[name] = Estimate(
                estimate.samples, mean, low, high if tally.estimates[:, quantity].any() else unseen * most
            )
        return found

    def _by_bus(self) -> pd.DataFrame:
        buses, hours = self.built.inputs.coords["bus"], self.period_hours.sum()
        rows = [
            _columns(self._shortage(self.total, 3 + bus, 3 + len(buses) + bus, self.demand_mwh[:, bus].sum(), hours))
            for bus in range(len(buses))
        ]
        return pd.DataFrame(rows, index=pd.Index(buses, name="bus"))

    def _by_period(self) -> pd.DataFrame:
        rows = [
            _columns(self._shortage(tally, 1, 2, demand_mwh.sum(), hours))
            for tally, demand_mwh, hours in zip(self.periods, self.demand_mwh, self.period_hours, strict=True)
        ]
        return pd.DataFrame(rows, index=pd.Index(self.built.inputs.coords["period"], name="period"))

    def _warnings(self, system: dict[str, Estimate], reason: str, reached: float, policy: Result | None) -> list[str]:
        warnings = []
        if policy and policy.status == "limit":
            warnings.append(
                f"The plan that was judged comes from --method {policy.method}, which did not prove it near the "
                "optimum. The figures hold for that plan."
            )
        if not self.total.estimates[:, 2].any():
            warnings.append(
                f"No sample had a shortage. The loss-of-load probability is below {system['lolp'].high:.2g}; more "
                "--samples would lower that limit."
            )
        elif reason in ("time", "interrupt"):
            warnings.append(f"Sampling stopped early ({reason}). The widest interval is {_width(reached)}.")
        return warnings


def _relative_half_width(estimate: Estimate) -> float:
    half = max(estimate.high - estimate.mean, estimate.mean - estimate.low)
    return half / abs(estimate.mean) if estimate.mean else math.inf if half else 0.0


def _width(half: float) -> str:
    return f"±{half:.1%}" if math.isfinite(half) else "wider than its mean"


def _columns(estimates: dict[str, Estimate]) -> dict[str, float]:
    ends = ("", "_low", "_high")
    return {name + end: value for name, own in estimates.items() for end, value in zip(ends, own[1:], strict=True)}
