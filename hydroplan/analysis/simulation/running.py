"""Run a stored policy on a case."""

import time
from collections.abc import Mapping
from dataclasses import asdict, replace
from os import PathLike
from pathlib import Path
from threading import Event

import numpy as np
import pandas as pd

from hydroplan.analysis import security
from hydroplan.analysis.head import Refinement, around, needs_refining
from hydroplan.analysis.simulation.backtest import backtest
from hydroplan.analysis.simulation.fitting import Fitted, as_trained
from hydroplan.arrays import Bools, Floats
from hydroplan.case import Case, check_case, load_case
from hydroplan.case.names import listed
from hydroplan.errors import InfeasibleError, InputError, UnboundedError
from hydroplan.methods.cuts import simulation
from hydroplan.methods.cuts.cutting import MayBeUnbounded
from hydroplan.methods.cuts.walk import Walk
from hydroplan.methods.cycle import once_round
from hydroplan.methods.ties import settle_ties
from hydroplan.model import SystemModel, build
from hydroplan.model.core.policy_file import read_policy
from hydroplan.options import Options
from hydroplan.program.graph import Program
from hydroplan.program.rarity import paths_to_simulate
from hydroplan.program.scaling import Scaling, scale
from hydroplan.program.smps import is_smps
from hydroplan.program.solution import Cuts, Estimate, Plan, Solution, evened
from hydroplan.program.tree import Level, Tree, sample
from hydroplan.results.head_point import point_from
from hydroplan.results.info import RunInfo
from hydroplan.results.labels import path_labels
from hydroplan.results.result import Result
from hydroplan.solver.batch import TRIAL
from hydroplan.solver.cuts import CutPool
from hydroplan.solver.subproblems import Subproblems


class Simulation(Result):
    """Its arrays have the paths that reached the end. `infeasible_paths` has the others, and where each one stopped."""

    def __init__(
        self,
        built: SystemModel,
        solution: Solution,
        info: RunInfo,
        names: list[str],
        failed: pd.DataFrame,
        policy: Path,
    ) -> None:
        super().__init__(built, solution, info, names)
        self.infeasible_paths = failed
        self.policies_read.append(policy)
        self.risk = "expectation"  # whatever the policy was trained for, a simulation measures only means
        if len(failed):
            failed.attrs["note"] = "The policy could not keep every hard limit from this period on."
            self.extras["infeasible_paths"] = failed
            self.expected_cost = None


def simulate(
    case: Case | str | PathLike[str],
    policy: str | PathLike[str],
    history: bool,
    settings: Mapping[str, object],
    options: Options,
) -> Simulation:
    simulations = options.simulations
    if simulations == 0:
        raise InputError("--simulations is 0, which leaves nothing to simulate. Give 1 or more.")
    if not isinstance(case, Case | str | PathLike) or (not isinstance(case, Case) and is_smps(Path(case))):
        raise InputError("Only a case of a power system has a policy to simulate. Give a workbook or a CSV folder.")
    started = time.perf_counter()
    stored, case = read_policy(Path(policy)), case if isinstance(case, Case) else load_case(Path(case))
    (checked, stored), read = as_trained(check_case(case, settings), stored), time.perf_counter()
    built = build(checked, case.constraints)
    if needs_refining(built):  # the cuts hold only for the approximation that they were made on
        point = point_from(stored.head, built.inputs)
        built = around(built, point) if point else Refinement(built, options).run()
    built, ready = security.screened(built, replace(options, method="sddp"), None, Event()), time.perf_counter()
    stream = options.seed, simulation.SIMULATION_STREAM
    while True:  # the cuts hold whatever limits are added, and the paths stay the same
        fitted = Fitted(built, stored)
        warnings = list(fitted.warnings)
        if history:
            test = backtest(built, *stream)
            built, tree, names = replace(built, program=test.program), test.tree, test.names
            independent = test.independent_paths
            warnings += test.warnings + ["--simulations has no effect with --history."] * (simulations is not None)
        else:
            draw = sample if built.program.cycle else paths_to_simulate
            tree = draw(built.program, simulation.path_count(built.program, simulations), *stream)
            names = path_labels(built.program, tree, built.graph.scenarios)
            independent = np.inf if built.program.path_count == 1 or not tree.sampled else len(names)
        scaling = scale(built.program)
        walk = run_cuts(scaling, fitted.cuts, tree, options)
        failed = failures(built, walk, names)
        completed = ~np.isin(names, failed["scenario"])
        settle_ties(scaling.program, plan := plan_of(walk, completed), optimal=False)
        scaling.restore_plan(plan)
        if not (limits := security.lacking(built, plan)):
            break
        built = security.with_limits(built, limits)

    if len(failed):
        warnings.insert(0, _failure_warning(failed, len(names)))
    estimate = None if len(failed) else _estimate(evened(plan.path_costs, plan.tree.reach[-1]), independent)
    details = {
        "policy": {"name": stored.name, "case_sha256": stored.case_sha256, "risk": stored.settings.get("risk")},
        "paths_from": "history" if history else "sample",
        "paths": len(names),
        "infeasible_paths": len(failed),
    }
    solution = Solution(
        "incomplete" if len(failed) else "simulated",
        "paths",
        estimate.mean if estimate else None,
        None,
        None,
        plan,
        bounds="statistical",
        lp_solves=walk.subproblems.lp_solves,
        simulation=estimate,
        warnings=warnings,
        details=details,
    )
    seconds = {"read": read - started, "build": ready - read, "simulate": time.perf_counter() - ready}
    given = {name: asdict(options)[name] for name in ("simulations", "seed", "workers", "scheduler")}
    given |= {"policy": str(policy), "history": history, "set": dict(settings)}
    info = RunInfo("simulate", "a stored policy was given", given, seconds, checked.sha256, checked.warnings)
    return Simulation(built, solution, info, np.array(names)[completed].tolist(), failed, Path(policy).absolute())


def run_cuts(scaling: Scaling, cuts: dict[int, Cuts], tree: Tree, options: Options) -> Walk:
    program: Program = scaling.program
    with Subproblems(
        program, workers=options.workers, scheduler=options.scheduler, lp_engine=options.lp_engine
    ) as subproblems:
        pools: dict[int, CutPool] = {}
        for node, own in cuts.items():
            if id(own) not in pools:
                pools[id(own)] = CutPool(own.slope.shape[1], 1 + int(own.group.max(initial=0)))
                pools[id(own)].replace_from(0, scaling.scale_cuts(node, own))
            subproblems.pools[node] = pools[id(own)]
            subproblems.groups_of[node] = pools[id(own)].groups
        try:
            return (once_round if program.cycle else simulation.simulate)(subproblems, tree)
        except MayBeUnbounded:
            raise UnboundedError from None
        except InfeasibleError:
            raise InfeasibleError(
                "From this start, the policy cannot keep every hard limit. Check initial_storage, or give the limits "
                "a price (shortfall_cost, unserved_cost_per_mwh) and train again."
            ) from None


def failures(built: SystemModel, walk: Walk, names: list[str]) -> pd.DataFrame:
    fails = np.column_stack(
        [walk.steps[d].answers.status[visits] > TRIAL for d, visits in enumerate(walk.tree.paths.T)]
    )
    paths = np.flatnonzero(fails.any(axis=1))
    periods = built.inputs.coords["period"][fails[paths].argmax(axis=1) - 1]
    failed = pd.DataFrame({"scenario": np.array(names, dtype=object)[paths], "period": periods})
    if len(failed) == len(names):
        raise InfeasibleError(_failure_warning(failed, len(names)))
    return failed


def _failure_warning(failed: pd.DataFrame, paths: int) -> str:
    where = [f"{name} from period {period}" for name, period in failed.to_numpy().tolist()]
    rest = " So it has no expected cost. All figures describe the other paths alone, and flatter the policy."
    return (
        f"The policy cannot keep every hard limit on {len(failed):,} of {paths:,} paths: {listed(where, 3)}."
        f"{rest * (len(failed) < paths)} Give those limits a price (shortfall_cost, unserved_cost_per_mwh, "
        "surplus_cost_per_mwh), and train again."
    )


def plan_of(walk: Walk, completed: Bools) -> Plan:
    """Of these paths, which share the chance of the others."""
    if completed.all() and (plan := walk.plan()):
        return plan
    kept, among = zip(*(np.unique(visits, return_inverse=True) for visits in walk.tree.paths[completed].T), strict=True)
    shares = [np.bincount(own, walk.tree.reach[-1][completed]) for own in among]
    levels: list[Level] = [walk.tree.levels[0]]
    for depth, level in enumerate(walk.tree.levels[1:], start=1):
        parent = np.searchsorted(kept[depth - 1], level.parent[kept[depth]])
        levels.append(replace(level.take(kept[depth], parent), probability=shares[depth] / shares[depth - 1][parent]))
    found = (
        [getattr(walk.steps[depth].answers, name)[visits] for depth, visits in enumerate(kept)]
        for name in ("primal", "dual", "cost")
    )
    return Plan(Tree(tuple(levels), sampled=True), *found)


def _estimate(costs: Floats, independent: float) -> Estimate:
    """With the interval of so many independent paths."""
    from scipy.special import stdtrit

    mean, half = float(costs.mean()), 0.0 if independent == np.inf else np.inf
    if len(costs) > 1 and independent >= 2:
        half = float(stdtrit(independent - 1, 0.975) * costs.std(ddof=1) / np.sqrt(independent))
    return Estimate(len(costs), mean, mean - half, mean + half)
