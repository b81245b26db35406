"""`hydroplan value`."""

import time
from dataclasses import replace
from typing import Any

import typer

from hydroplan.cli import options as flags
from hydroplan.console import Console
from hydroplan.options import Options
from hydroplan.process import loading


@flags.with_options(
    "method", "gap", "iterations", "time_limit", "seed", "simulations", "workers", "scheduler", "lp_engine", "cuts"
)
def value(
    context: typer.Context,
    case: flags.CasePath,
    out: flags.Out = None,
    settings: flags.Settings = None,
    as_json: flags.Json = False,
    no_report: flags.NoReport = False,
    **given: Any,
) -> None:
    """Say what modelling uncertainty is worth, and what a perfect forecast would be. Limits apply to each solve."""
    with loading():
        from hydroplan import pipeline
        from hydroplan.analysis.value import value_of_case, value_of_problem
        from hydroplan.model import SystemModel
        from hydroplan.model.core.policy_file import refuse_to_overwrite
        from hydroplan.report import write_document
        from hydroplan.report.value import answer, figure_lines, value_document

    console: Console = context.obj
    folder, options = flags.held_folder(context, out, case, "value"), Options.given(**given)
    prepared = pipeline.prepare(case, options, flags.overrides(settings))
    if isinstance(prepared.model, SystemModel):
        refuse_to_overwrite(prepared.model.case.settings["end_policy"], folder)
    prepared = pipeline.refined(prepared, console)
    console.warn(*prepared.info.warnings)

    def announce(step: str) -> None:
        console.say(f"{prepared.name}: solving {step}.")

    started = time.perf_counter()
    with pipeline.explaining(prepared):
        if isinstance(prepared.model, SystemModel):
            result = value_of_case(
                prepared.model, replace(options, time_limit=prepared.options.time_limit), prepared.info, announce
            )
        else:
            result = value_of_problem(prepared.model, options, prepared.info, announce)
    prepared.info.seconds.update(solve=time.perf_counter() - started, simulate=0.0)
    written = write_document(value_document(result), result.summary(), folder, not no_report, console.log())
    flags.finish(console, written, as_json, [*figure_lines(result), "", *answer(result)])
