"""How reliable a case is under random outages: expected cost, unserved energy and loss of load, with intervals."""

import threading
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hydroplan import methods
from hydroplan.analysis.reliability.findings import Reliability
from hydroplan.analysis.reliability.study import Study
from hydroplan.arrays import Floats
from hydroplan.errors import InfeasibleError, InputError
from hydroplan.methods.core.monitor import Monitor
from hydroplan.methods.cuts.cutting import open_subproblems
from hydroplan.methods.cuts.simulation import FEWEST_PATHS
from hydroplan.methods.sampling.operation import Inoperable, Operation, Reader, operated
from hydroplan.methods.sampling.parts import stages_stand_alone
from hydroplan.model import SystemModel
from hydroplan.model.endless import refusal
from hydroplan.model.shortening import shortened
from hydroplan.options import Options
from hydroplan.program.graph import Program
from hydroplan.program.scaling import Scaling, scale
from hydroplan.program.solution import Plan
from hydroplan.results.headline import negligible_mw
from hydroplan.results.info import RunInfo
from hydroplan.results.result import Result
from hydroplan.solver.subproblems import Subproblems

__all__ = ["Reliability", "assess"]

USUAL_PRECISION = 0.05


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
            reported = shortened(built, 0) if built.case.buffer else built
            study = Study(reported, Operation(subproblems, fixed, read, options.techniques, options.seed), monitor)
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
    if built.program.cycle:
        raise refusal(built.case, "reliability is sampled up to a last period")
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
    plan, program = policy._whole[1].plan, scaling.original
    assert plan is not None
    units = (scaling.column_unit[program.nodes[level[0]].stage] for level in program.levels)
    primal = [values / unit for values, unit in zip(plan.primal, units, strict=True)]
    return replace(plan, primal=primal, cost=[cost / scaling.cost_unit for cost in plan.cost])


def _shortage_reader(built: SystemModel, scaling: Scaling) -> Reader:
    """Reads unserved MWh and hours with a shortage: for the system, then MWh by bus, then hours by bus."""
    labels = built.model.variables["unserved"].labels.transpose("period", "block", "bus", "tier").values
    columns = built.staging.in_stage("cost", labels)[1]
    least_mw = np.full(len(columns), negligible_mw(built.inputs))
    if built.case.buffer:
        least_mw[built.case.buffer.lap > 0] = np.inf

    def read(depth: int, primal: Floats) -> Floats:
        own, hours = columns[depth - 1], built.inputs.hours.values[depth - 1]
        unit = scaling.column_unit[built.program.nodes[built.program.levels[depth][0]].stage]
        unserved_mw = (primal[:, own] * np.where(own >= 0, unit[own], 0)).sum(axis=3)
        short = unserved_mw > least_mw[depth - 1]
        unserved_mwh = hours @ (unserved_mw * short)
        return np.column_stack([unserved_mwh.sum(axis=1), short.any(axis=2) @ hours, unserved_mwh, hours @ short])

    return read
