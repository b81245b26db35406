"""Solving and simulating from Python."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from hydroplan import pipeline
from hydroplan.analysis.simulation import running
from hydroplan.case import Case
from hydroplan.console import Console
from hydroplan.disk.lock import holding
from hydroplan.errors import InputError
from hydroplan.options import Options
from hydroplan.problem import Problem


def solve(
    case: Case | Problem | str | PathLike[str],
    method: str = "auto",
    *,
    settings: Mapping[str, object] | None = None,
    scenario: str | None = None,
    gap: float | None = None,
    iterations: int | None = None,
    time_limit: float | None = None,
    target_bound: float | None = None,
    seed: int | None = None,
    simulations: int | None = None,
    forward_paths: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    lp_engine: str | None = None,
    cuts: str | int | None = None,
    sweep: str | None = None,
    subtree_rows: int | None = None,
    update: str | None = None,
    samples: int | None = None,
    sampling: str | None = None,
    variance_reduction: str | None = None,
    progress: bool = False,
    checkpoint: str | PathLike[str] | None = None,
    resume: bool = False,
) -> Any:
    """Solve a case, a `Problem`, or any file that `hydroplan run` takes.

    A power system gives a `Result`. A `Problem` or SMPS files give a `ProgramResult`.

    `method` and the keywords from `scenario` to `variance_reduction` are the options of `hydroplan run`, and None is
    their default there. `settings` overrides the case's, for this solve only. `progress` shows the method, the bounds
    and the warnings on standard error. `checkpoint` is a folder in which an iterative method keeps what it needs to
    `resume`; without it nothing is written.
    """
    options = Options.given(**{name: value for name, value in locals().items() if name in Options.__annotations__})
    if resume and checkpoint is None:
        raise InputError("resume=True needs checkpoint, the folder that the earlier solve was given.")
    if not isinstance(settings, Mapping | None):
        raise InputError('Give settings as a dictionary, such as {"risk": "cvar"}.')
    prepared = pipeline.prepare(case, options, settings or {})
    console = Console() if progress else None
    if console:
        console.announce(prepared.name, prepared.info.method, prepared.info.method_reason)
    if checkpoint is None:
        result = pipeline.solve(prepared, console)
    else:
        kept = pipeline.checkpoint_of(prepared, Path(checkpoint), resume)
        with holding(kept.folder):
            result = pipeline.solve(prepared, console, kept)
        kept.discard()  # its folder, now that the lock has left it
    if console:
        console.warn(*result.notes, *result.warnings)
    return result


def simulate(
    case: Case | str | PathLike[str],
    policy: str | PathLike[str],
    *,
    history: bool = False,
    settings: Mapping[str, object] | None = None,
    simulations: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> running.Simulation:
    """Run the policy that an earlier solve wrote to the folder `policy`: on `simulations` sampled paths, or with
    `history` on the recorded years in sequence. The case may start from other storage, or at a later period."""
    options = Options.given(simulations=simulations, seed=seed, workers=workers, scheduler=scheduler)
    result = running.simulate(case, policy, history, settings or {}, options)
    result.info = replace(result.info, writer=pipeline.write)
    return result
