"""`hydroplan study`."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hydroplan.cli import options as flags
from hydroplan.console import Console
from hydroplan.errors import HydroplanError, InputError

if TYPE_CHECKING:
    from hydroplan.study.comparison import Comparison

MOST_USUAL_WORKERS = 4  # each holds a whole solve in memory

StudyPath = Annotated[Path, typer.Argument(metavar="FILE", help="A case with a Variants sheet, or a .toml study file.")]
Workers = Annotated[
    int | None,
    typer.Option(
        help="Variants to solve at once. Default: one for each core, up to 4.", metavar="N", show_default=False
    ),
]
Fresh = Annotated[bool, typer.Option("--fresh", help="Solve every variant again, even if it has not changed.")]


def study(
    context: typer.Context,
    file: StudyPath,
    out: flags.Out = None,
    as_json: flags.Json = False,
    no_report: flags.NoReport = False,
    workers: Workers = None,
    fresh: Fresh = False,
) -> None:
    """Run named variants and sweeps of a case, and compare them."""
    import psutil

    from hydroplan.study.comparison import Comparison
    from hydroplan.study.reading import read_study
    from hydroplan.study.running import run_variants

    if workers is not None and workers < 1:
        raise InputError(f"--workers is {workers}. Give a whole number, 1 or more.")
    workers = workers or min(psutil.cpu_count(logical=False) or 1, MOST_USUAL_WORKERS)
    console: Console = context.obj
    started, folder, asked = time.perf_counter(), flags.held_folder(context, out, file, "study"), read_study(file)
    outcomes = run_variants(asked, folder, workers, not no_report, not fresh, console.say)
    failures = {name: outcome.error for name, outcome in outcomes.items() if outcome.error}
    if len(failures) == len(outcomes):
        kinds = {type(error) for error in failures.values()}
        kind = kinds.pop() if len(kinds) == 1 else HydroplanError
        raise kind(*(f"{name}: {problem}" for name, error in failures.items() for problem in error.errors))
    write_comparison(console, Comparison(asked, outcomes, folder), time.perf_counter() - started, as_json, no_report)


def write_comparison(
    console: Console, comparison: "Comparison", seconds: float, as_json: bool, no_report: bool
) -> None:
    from hydroplan.report import write_document
    from hydroplan.study.report import study_document

    warnings: list[str] = []
    summary, document = comparison.summary(seconds), study_document(comparison, warnings)
    written = write_document(
        document, summary, comparison.folder, not no_report, console.log(), warnings=tuple(warnings)
    )
    flags.finish(console, written, as_json, comparison.findings())
