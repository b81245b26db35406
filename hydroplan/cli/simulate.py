"""`hydroplan simulate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from hydroplan.cli import options as flags
from hydroplan.console import Console
from hydroplan.options import Options
from hydroplan.process import loading

PolicyFolder = Annotated[
    Path, typer.Option(help="The output folder of the run that made the policy.", metavar="DIR", show_default=False)
]
History = Annotated[bool, typer.Option("--history", help="Follow the recorded years in sequence, one path from each.")]
Paths = Annotated[
    int | None, typer.Option(help="Paths to sample. Default: up to 1000.", metavar="N", show_default=False)
]


@flags.with_options("seed", "workers", "scheduler")
def simulate(
    context: typer.Context,
    case: flags.CasePath,
    policy: PolicyFolder,
    history: History = False,
    simulations: Paths = None,
    out: flags.Out = None,
    settings: flags.Settings = None,
    as_json: flags.Json = False,
    no_report: flags.NoReport = False,
    **given: Any,
) -> None:
    """Run a stored policy on fresh paths, or on the recorded years.

    The case may start from other reservoir levels, or at a later period of the policy.
    """
    with loading():
        from hydroplan.analysis.simulation import running
        from hydroplan.model.core.policy_file import refuse_to_overwrite
        from hydroplan.report import write_outputs
        from hydroplan.report.simulation import findings

    console: Console = context.obj
    folder = flags.held_folder(context, out, case, "simulate")
    refuse_to_overwrite(policy, folder)
    result = running.simulate(
        case, policy, history, flags.overrides(settings), Options.given(simulations=simulations, **given)
    )
    console.warn(*result.notes, *result.warnings)
    lines = findings(result)
    flags.finish(console, write_outputs(result, folder, not no_report, console.log(lines)), as_json, lines)
