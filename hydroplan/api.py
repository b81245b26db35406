"""Solving from Python."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from hydroplan import pipeline
from hydroplan.case import Case
from hydroplan.console import Console
from hydroplan.errors import InputError
from hydroplan.methods.options import Options
from hydroplan.problem import Problem


def solve(
    case: Case | Problem | str | PathLike[str],
    method: str = "auto",
    *,
    settings: Mapping[str, object] | None = None,
    progress: bool = False,
    checkpoint: str | PathLike[str] | None = None,
    resume: bool = False,
    **options: Any,
) -> Any:
    """Solve a case, a `Problem`, or any file that `hydroplan run` takes. A case gives a `Result`.

    `options` are the command line's, with underscores: gap, iterations, time_limit, target_bound, seed, simulations,
    forward_paths, scenario, workers, scheduler, lp_engine, cuts, sweep, subtree_rows, update, samples, sampling and
    variance_reduction. `settings` overrides the case's. `progress` shows the bounds on standard error. `checkpoint` is
    a folder in which an iterative method keeps what it needs to `resume`.
    """
    if resume and checkpoint is None:
        raise InputError("resume=True needs checkpoint, the folder that the earlier solve was given.")
    prepared = pipeline.prepare(case, Options.given(method=method, **options), settings or {})
    folder = None if checkpoint is None else Path(checkpoint)
    return pipeline.solve(prepared, Console() if progress else None, folder, resume)
