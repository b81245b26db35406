"""Sample a policy's operation until the intervals are narrow enough."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd

from hydroplan.analysis.reliability.findings import MEASURES, Reliability
from hydroplan.methods.core.monitor import Monitor
from hydroplan.methods.cuts.simulation import path_count
from hydroplan.methods.sampling.operation import Operation
from hydroplan.methods.sampling.tally import MOST_POINTS_AT_ONCE, Tally, batch_shape
from hydroplan.model import SystemModel
from hydroplan.program.solution import Estimate
from hydroplan.results.result import Result

FIRST_SAMPLES, FIRST_PATHS = 2000, 400
BATCHES = 20
MOST_SAMPLES_WITHOUT_SHORTAGE = 20_000


class Study:
    def __init__(self, built: SystemModel, operation: Operation, monitor: Monitor) -> None:
        self.built, self.operation, self.monitor = built, operation, monitor
        self.first_samples = monitor.options.samples or (FIRST_SAMPLES if operation.fixed else FIRST_PATHS)
        self.first_batches, size = batch_shape(self.first_samples, BATCHES)
        self.total, self.path_costs = Tally(size), np.empty(0)
        self.periods = [Tally(size) for _ in operation.samplers]
        self.period_hours = built.inputs.hours.values.sum(axis=1)
        self.demand_mwh = float((built.inputs.demand_mw.highest().clip(min=0) * built.inputs.hours).sum())

    def must_stop(self) -> bool:
        return self.monitor.limit_reached() is not None

    def run(self, precision: float | None, say: Callable[[str], None], policy: Result | None) -> Reliability:
        self.operation.prepare(self.first_samples, guides=3, must_stop=self.must_stop)
        batches, progress = 2 if self.operation.lists else self.first_batches, []
        while True:
            self._sample(batches)
            system = self._system()
            progress.append({"samples": system["lolp"].samples} | _columns(system))
            reached = max(map(_relative_half_width, system.values()))
            if reason := self._stop_reason(system, precision, reached):
                break
            so_far = f"the widest interval is {_width(reached)}" if system["lolp"].mean else "no shortage yet"
            say(f"{system['lolp'].samples:,} samples: {so_far}.")
            assert precision is not None
            wanted = 1.1 * self.total.batches * (reached / precision) ** 2
            batches = int(np.clip(wanted - self.total.batches, BATCHES / 4, self.total.batches))
        reductions = {name: self.total.reduction(quantity) for quantity, name in enumerate(MEASURES)}
        if self.operation.lists:
            system = {name: own._replace(samples=0) for name, own in system.items()}
        elif not self.operation.techniques:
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
        if self.operation.lists:
            return "listed"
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
        shortage = self._shortage(self.total, 1, 2, hours)
        if np.isnan(shortage["lolp"].high):
            # What no sample met may still have a chance of 3 in as many, times the greatest weight.
            chance = min(3 * max(sampler.greatest_weight for sampler in self.operation.samplers) / cost.samples, 1.0)
            ends = {"eens_mwh": chance * self.demand_mwh, "lolp": chance}
            shortage = {name: estimate._replace(high=ends[name]) for name, estimate in shortage.items()}
        return {"expected_cost": Estimate(cost.samples, *(v * self.monitor.cost_unit for v in cost[1:])), **shortage}

    def _shortage(self, tally: Tally, energy: int, duration: int, hours: float) -> dict[str, Estimate]:
        """Where no sample met a shortage, their spread says nothing of its chance, so there is no upper end."""
        found = {}
        for name, quantity, unit, most in (("eens_mwh", energy, 1, np.inf), ("lolp", duration, hours, 1)):
            estimate = tally.estimate(quantity)
            mean, low, high = (float(np.clip(value / unit, 0, most)) for value in estimate[1:])
            seen = self.operation.lists or tally.estimates[:, quantity].any()
            found[name] = Estimate(estimate.samples, mean, low, high if seen else np.nan)
        return found

    def _by_bus(self) -> pd.DataFrame:
        buses, hours = self.built.inputs.coords["bus"], self.period_hours.sum()
        rows = [_columns(self._shortage(self.total, 3 + bus, 3 + len(buses) + bus, hours)) for bus in range(len(buses))]
        return pd.DataFrame(rows, index=pd.Index(buses, name="bus"))

    def _by_period(self) -> pd.DataFrame:
        rows = [
            _columns(self._shortage(tally, 1, 2, hours))
            for tally, hours in zip(self.periods, self.period_hours, strict=False)  # any buffer years have none
        ]
        return pd.DataFrame(rows, index=pd.Index(self.built.inputs.coords["period"], name="period"))

    def _warnings(self, system: dict[str, Estimate], reason: str, reached: float, policy: Result | None) -> list[str]:
        warnings = []
        if self.built.case.settings["buffer_years"]:
            warnings.append("The expected cost includes the buffer years. The figures of shortage leave them out.")
        if policy and policy.status == "limit":
            warnings.append(
                f"The plan that was judged comes from --method {policy.method}, which did not prove it near the "
                "optimum. The figures hold for that plan."
            )
        if not self.operation.lists and not self.total.estimates[:, 2].any():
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
