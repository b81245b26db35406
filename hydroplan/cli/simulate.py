"""`hydroplan simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from hydroplan.cli import options as flags
from hydroplan.console import Console, plain_text

PolicyFolder = Annotated[
    Path, typer.Option(help="The output folder of the run that made the policy.", metavar="DIR", show_default=False)
]
History = Annotated[bool, typer.Option("--history", help="Follow the recorded years in sequence, one path from each.")]
Paths = Annotated[
    int | None, typer.Option(help="Paths to sample. Default: up to 1000.", metavar="N", show_default=False)
]


def simulate(
    context: typer.Context,
    case: flags.CasePath,
    policy: PolicyFolder,
    history: History = False,
    simulations: Paths = None,
    seed: flags.Seed = None,
    out: flags.Out = None,
    settings: flags.Settings = None,
    as_json: flags.Json = False,
    no_report: flags.NoReport = False,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
) -> None:
    """Run a stored policy on fresh paths, or on the recorded years.

    The case may start from other reservoir levels, or at a later period of the policy.
    """
    from hydroplan.model.policy_file import refuse_to_overwrite
    from hydroplan.report import write_outputs
    from hydroplan.report.simulation import findings
    from hydroplan.results.policy import simulation

    console: Console = context.obj
    folder = flags.output_folder(out, case, "simulate")
    refuse_to_overwrite(policy, folder)
    result = simulation.simulate(
        case,
        policy,
        history=history,
        settings=flags.overrides(settings),
        simulations=simulations,
        seed=seed,
        workers=workers,
        scheduler=scheduler,
    )
    console.warn(*result.warnings)
    lines = findings(result)
    log = console.log + "".join(f"{plain_text(line)}\n" for line in lines).encode()
    flags.finish(console, write_outputs(result, folder, not no_report, {"run.log": log}), as_json, lines)
