"""`hydroplan firm`."""

import typer

from hydroplan.cli import options as flags
from hydroplan.console import Console
from hydroplan.errors import InputError
from hydroplan.process import loading


def firm(
    context: typer.Context,
    case: flags.CasePath,
    out: flags.Out = None,
    settings: flags.Settings = None,
    as_json: flags.Json = False,
    no_report: flags.NoReport = False,
) -> None:
    """Find the largest constant output that the hydro plants can hold through the whole Inflow history."""
    with loading():
        from hydroplan.analysis.firm import firm as firm_output
        from hydroplan.case import load_case
        from hydroplan.model.core.policy_file import refuse_to_overwrite
        from hydroplan.program.smps import is_smps
        from hydroplan.report import write_document
        from hydroplan.report.firm import findings, firm_document

    if is_smps(case):
        raise InputError("Firm output needs a power system, and this is an SMPS problem. Use hydroplan run.")
    console: Console = context.obj
    folder = flags.held_folder(context, out, case, "firm")
    found = firm_output(load_case(case), flags.overrides(settings), console.say)
    refuse_to_overwrite(found.case.settings["end_policy"], folder)
    console.warn(*found.warnings)
    written = write_document(firm_document(found), found.summary(), folder, not no_report, console.log())
    flags.finish(console, written, as_json, findings(found))
