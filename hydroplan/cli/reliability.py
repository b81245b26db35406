"""`hydroplan reliability`."""

import time
from dataclasses import replace
from typing import Annotated, Any

import typer

from hydroplan.cli import options as flags
from hydroplan.console import Console, catching_interrupt
from hydroplan.errors import InputError
from hydroplan.options import Options
from hydroplan.process import loading

Precision = Annotated[
    float | None,
    typer.Option(
        help="Sample until every 95% interval is within this share of its mean. Default: 0.05 without --samples.",
        metavar="P",
        show_default=False,
    ),
]


@flags.with_options(
    "gap", "iterations", "time_limit", "seed", "workers", "scheduler", "lp_engine", "samples", "variance_reduction"
)
def reliability(
    context: typer.Context,
    case: flags.CasePath,
    out: flags.Out = None,
    settings: flags.Settings = None,
    as_json: flags.Json = False,
    no_report: flags.NoReport = False,
    precision: Precision = None,
    **given: Any,
) -> None:
    """Estimate cost, unserved energy and loss of load under random outages.

    Candidates and storage are planned first, within --gap and --iterations. --time-limit holds for that planning, and
    again for the sampling.
    """
    with loading():
        from hydroplan import pipeline
        from hydroplan.analysis.reliability import assess
        from hydroplan.model import SystemModel
        from hydroplan.model.core.policy_file import refuse_to_overwrite
        from hydroplan.program.smps import is_smps
        from hydroplan.report import write_document
        from hydroplan.report.reliability import findings, plan_note, reliability_document
        from hydroplan.report.words import amount

    if is_smps(case):
        raise InputError("Reliability needs a power system, and this is an SMPS problem. Use hydroplan run.")
    console: Console = context.obj
    folder = flags.held_folder(context, out, case, "reliability")
    options = replace(Options.given(**given), method="sampling")
    prepared = pipeline.prepare(case, options, {"outages": "random"} | flags.overrides(settings))
    prepared = pipeline.refined(prepared, console)
    # The check knows the override as --set, which the planner never typed.
    no_rates = "Nothing has a forced_outage_rate, so the figures cover the case's other uncertainty alone."
    warnings = (no_rates if text.startswith("--set (outages)") else text for text in prepared.info.warnings)
    prepared = replace(prepared, info=replace(prepared.info, warnings=tuple(warnings)))
    assert isinstance(prepared.model, SystemModel)
    refuse_to_overwrite(prepared.model.case.settings["end_policy"], folder)
    console.warn(*prepared.info.warnings)
    started = time.perf_counter()
    with catching_interrupt(console.say) as interrupted:
        found = assess(prepared.model, options, precision, console.say, interrupted)
    prepared.info.seconds["simulate"] = time.perf_counter() - started

    currency = prepared.model.case.settings["currency"] or ""
    summary = found.summary(prepared.info) | {"name": prepared.name, "currency": currency}
    lines = [
        f"{own.label}: {amount(mean.mean, own.unit)}; {own.note}"
        for own, mean in zip(findings(found, currency), found.system.values(), strict=True)
    ]
    document = reliability_document(found, prepared.name, currency, [*prepared.info.warnings, *found.warnings])
    written = write_document(document, summary, folder, not no_report, console.log())
    flags.finish(console, written, as_json, [*lines, plan_note(found)])
