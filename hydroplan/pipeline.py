"""From a case, an SMPS problem or a linopy model to its result: read, build, choose a method, solve, label."""

import hashlib
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from os import PathLike
from pathlib import Path

from hydroplan import methods
from hydroplan.analysis import security
from hydroplan.analysis.diagnosis.infeasibility import diagnose
from hydroplan.analysis.diagnosis.program_conflicts import conflicts
from hydroplan.analysis.diagnosis.unboundedness import endless_gains
from hydroplan.analysis.head import Refinement, around, needs_refining
from hydroplan.case import Case, check_case, load_case
from hydroplan.case.fingerprint import settings_sha256
from hydroplan.console import Console, catching_interrupt, relaying_log
from hydroplan.errors import InfeasibleError, InputError, UnboundedError
from hydroplan.methods.core.checkpoint import Checkpoint
from hydroplan.methods.core.sizes import choose
from hydroplan.model import SystemModel, build
from hydroplan.model.network.contingencies import is_secured
from hydroplan.model.water.head import resting_point
from hydroplan.options import Options
from hydroplan.problem import Problem, marked_model
from hydroplan.program.graph import Program
from hydroplan.program.marks.elements import families
from hydroplan.program.smps import is_smps, read_smps
from hydroplan.program.solution import Solution, TracePoint
from hydroplan.program.staged_model import Family, StagedModel
from hydroplan.results import BaseResult, Result, RunInfo
from hydroplan.results.head_point import point_from, stored_point
from hydroplan.results.program_result import ProgramResult, as_maximum
from hydroplan.solver.futures import digest
from hydroplan.solver.trickling import LOADING
from hydroplan.uncertainty.inflows import with_own_lags

PAR_ON_REGIONS = "par looks back on regions"
Source = Case | Problem | str | PathLike[str]


@dataclass(frozen=True, eq=False)
class Prepared:
    """A problem that is built and has its method."""

    name: str
    model: SystemModel | StagedModel
    program: Program
    options: Options
    info: RunInfo = field(repr=False)

    @property
    def maximises(self) -> bool:
        return isinstance(self.model, StagedModel) and self.model.maximise

    def result(self, solution: Solution) -> BaseResult:
        if isinstance(self.model, StagedModel):
            return ProgramResult(self.model, self.program, solution, self.info)
        return Result(self.model, solution, self.info)

    def why_infeasible(self) -> list[str]:
        if isinstance(self.model, StagedModel):
            return conflicts(self.model, self.program)
        return diagnose(self.model, self.options)


def prepare(source: Source, options: Options, settings: Mapping[str, object]) -> Prepared:
    reason = "it was asked for"
    if options.scenario is not None:
        if options.method not in ("auto", "deterministic"):
            raise InputError(f"--method {options.method} solves all scenarios. Drop --scenario, or use deterministic.")
        options, reason = replace(options, method="deterministic"), "one scenario was asked for"
    mean, started = options.method == "deterministic", time.perf_counter()
    model: SystemModel | StagedModel
    if isinstance(source, Problem) or (not isinstance(source, Case) and is_smps(_path(source))):
        if settings:
            raise InputError("Settings belong to a case, and this problem is none. Drop --set.")
        model = about = marked_model(source) if isinstance(source, Problem) else read_smps(_path(source))
        read = time.perf_counter()
        program = about.program(mean, options.scenario)
        name, sha256, warnings = about.name, about.sha256, about.warnings
    else:
        case = source if isinstance(source, Case) else load_case(_path(source))
        checked = check_case(case, settings)
        read = time.perf_counter()
        model = build(checked, case.constraints, mean, options.scenario)
        program, name, sha256, warnings = model.program, checked.name, checked.sha256, checked.warnings
    if options.method == "auto":
        method, reason = choose(program)
        options = replace(options, method=method)
    seconds = {"read": read - started, "build": time.perf_counter() - read}
    info = RunInfo(options.method, reason, asdict(options) | {"set": dict(settings)}, seconds, sha256, warnings, write)
    return Prepared(name, model, program, options, info)


def refined(
    prepared: Prepared,
    console: Console | None = None,
    interrupted: threading.Event | None = None,
    checkpoint: Checkpoint | None = None,
    every_limit: bool = True,
) -> Prepared:
    """With its approximation of head and its N-1 limits. That counts as building, and towards the time limit.

    Without `every_limit` it has only those that are likely to bind, and the caller must look for others in its plan.
    """
    built, options, info, started = prepared.model, prepared.options, prepared.info, time.perf_counter()
    if isinstance(built, StagedModel) or not (needs_refining(built) or is_secured(built.inputs)):
        return prepared
    say, interrupted = console.say if console else None, interrupted or threading.Event()
    if checkpoint and checkpoint.resume:
        with checkpoint.restoring() as stored:
            built = security.restored(built, stored)
            if needs_refining(built):
                built = around(built, point_from(stored, built.inputs) or resting_point(built.inputs))
    else:
        built = security.with_every_limit(built) if every_limit else security.screened(built, options, say, interrupted)
        if needs_refining(built):
            refinement = Refinement(built, options, say, interrupted)
            built = refinement.run()
            info = replace(info, warnings=(*info.warnings, *refinement.warnings))
    if checkpoint:
        checkpoint.beside = stored_point(built.inputs) | security.stored_limits(built)
    info.seconds["build"] += time.perf_counter() - started
    return replace(prepared, model=built, program=built.program, options=_less(options, started), info=info)


def _less(options: Options, started: float) -> Options:
    """With what is left of the time limit."""
    if options.time_limit is None:
        return options
    return replace(options, time_limit=max(options.time_limit - (time.perf_counter() - started), 0))


def checkpoint_of(prepared: Prepared, folder: Path, resume: bool, stays: bool = False) -> Checkpoint:
    """One that `stays` outlasts a finished solve, until the caller has written the results and discards it."""
    model, case = prepared.model, prepared.info.case_sha256
    if isinstance(model, StagedModel):
        return Checkpoint(folder, case, resume, settings="", stays=stays)
    if model.constraints or model.case.settings["end_policy"]:  # of which the case's own hash knows nothing
        hashed = hashlib.sha256(case.encode())
        for stage in prepared.program.stages:
            hashed.update(stage.data.tobytes() + stage.matrix.indices.tobytes())
        for node in prepared.program.nodes:
            hashed.update(digest(node))
        case = hashed.hexdigest()
    return Checkpoint(folder, case, resume, model.builder.revised, settings_sha256(model.case), stays=stays)


def families_of(prepared: Prepared) -> tuple[dict[str, Family], dict[str, Family]]:
    """Its variables and its constraints, by name."""
    if isinstance(model := prepared.model, StagedModel):
        return model.variables, model.constraints
    return families(model.model.variables), families(model.model.constraints)


def solve(prepared: Prepared, console: Console | None = None, kept: Checkpoint | None = None) -> BaseResult:
    if console and (choice := inflow_model_choice(prepared)):
        console.say(choice)
    prepared = _as_checkpointed(prepared, kept) if kept else prepared
    with catching_interrupt(console.say if console else None) as interrupted:
        prepared = refined(prepared, console, interrupted, kept, every_limit=False)
        started, loaded = time.perf_counter(), LOADING.seconds
        prepared, solution = _secured(prepared, console, interrupted, kept)
        simulating, loading = solution.simulate_seconds, LOADING.seconds - loaded
        solving = max(time.perf_counter() - started - simulating - loading, 0)
        prepared.info.seconds.update(load_kernel=loading, solve=solving, simulate=simulating)
        result = prepared.result(solution)
    if isinstance(result, Result) and result.built.case.history:
        from hydroplan.analysis.simulation.recorded import on_recorded_years  # and with it all of SDDP

        result._recorded = on_recorded_years(result, prepared.options)
    return result


def _as_checkpointed(prepared: Prepared, kept: Checkpoint) -> Prepared:
    """A run that began with par on each river's own lags, as the first release had it, goes on so."""
    built = prepared.model
    if isinstance(built, StagedModel) or not (model := built.inputs.inflow_model) or not model.regions:
        return prepared
    if not (kept.resume and built.case.settings["par_regions"] is None and kept.made_without(PAR_ON_REGIONS)):
        kept.revised = kept.revised | {PAR_ON_REGIONS: False}
        return prepared
    built = build(with_own_lags(built.case), built.constraints, built.inputs.is_mean, built.scenario)
    return replace(prepared, model=built, program=built.program)


def inflow_model_choice(prepared: Prepared) -> str:
    """What inflow_model auto stood for, if the case left that choice open."""
    if isinstance(prepared.model, StagedModel) or not (case := prepared.model.case).inflow_model_reason:
        return ""
    return f"Inflows follow {case.settings['inflow_model']}, because {case.inflow_model_reason}."


def _secured(
    prepared: Prepared, console: Console | None, interrupted: threading.Event, kept: Checkpoint | None
) -> tuple[Prepared, Solution]:
    """Solve, and again for as long as the plan breaks an N-1 limit that the model lacks."""
    passes = 0
    while True:
        started, built, passes = time.perf_counter(), prepared.model, passes + 1
        solution = _solved(prepared, console, interrupted, kept)
        if isinstance(built, StagedModel) or not (limits := security.lacking(built, solution.plan)):
            return prepared, solution
        is_late = solution.stop_reason == "time" or _less(prepared.options, started).time_limit == 0
        if is_late or interrupted.is_set() or passes >= security.most_passes(solution):
            return prepared, security.insecure(solution)
        built = security.tightened(built, limits, console.say if console else None)
        prepared = replace(prepared, model=built, program=built.program, options=_less(prepared.options, started))
        if kept:
            kept.resume, kept.beside = False, stored_point(built.inputs) | security.stored_limits(built)


def _solved(
    prepared: Prepared, console: Console | None, interrupted: threading.Event, kept: Checkpoint | None
) -> Solution:
    options = prepared.options
    if prepared.maximises and options.target_bound is not None:
        options = replace(options, target_bound=-options.target_bound)

    def show(point: TracePoint) -> None:
        if console:
            console.progress(*as_maximum(point) if prepared.maximises else point)

    if kept:
        kept.families = partial(families_of, prepared)
    with explaining(prepared), relaying_log(console):
        return methods.solve(prepared.program, options, show, interrupted, kept)


def write(result: BaseResult, folder: Path, reports: bool) -> object:
    from hydroplan.report import write_outputs

    return write_outputs(result, folder, reports)


@contextmanager
def explaining(prepared: Prepared) -> Iterator[None]:
    """Replace a method's bare verdict, infeasible or unbounded, with what would mend it."""
    try:
        yield
    except InfeasibleError as error:
        raise InfeasibleError(*prepared.why_infeasible() or error.errors) from None
    except UnboundedError as error:
        if isinstance(prepared.model, StagedModel):
            raise
        raise UnboundedError(*error.errors, *endless_gains(prepared.model.case)) from None


def _path(source: object) -> Path:
    if not isinstance(source, str | PathLike):
        raise InputError(f"A {type(source).__name__} cannot be solved. Give a Case, a Problem or a path.")
    return Path(source)
