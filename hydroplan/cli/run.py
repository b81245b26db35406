"""`hydroplan run`."""

from pathlib import Path
from typing import TYPE_CHECKING

import typer

from hydroplan.cli import options as flags
from hydroplan.console import Console, bounds_text, plain_text

if TYPE_CHECKING:
    from hydroplan.results import BaseResult

ENDINGS = {
    "gap": "the gap was met",
    "iterations": "the iteration limit was reached",
    "time": "the time limit was reached",
    "target": "the target bound was reached",
    "stall": "the method could make no more progress",
    "interrupt": "it was interrupted",
}


def run(
    context: typer.Context,
    case: flags.CasePath,
    method: flags.Method = None,
    out: flags.Out = None,
    settings: flags.Settings = None,
    as_json: flags.Json = False,
    no_report: flags.NoReport = False,
    scenario: flags.Scenario = None,
    gap: flags.Gap = None,
    iterations: flags.Iterations = None,
    time_limit: flags.TimeLimit = None,
    target_bound: flags.TargetBound = None,
    seed: flags.Seed = None,
    simulations: flags.Simulations = None,
    forward_paths: flags.ForwardPaths = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    lp_engine: flags.LpEngine = None,
    cuts: flags.Cuts = None,
    sweep: flags.Sweep = None,
    subtree_rows: flags.SubtreeRows = None,
    update: flags.Update = None,
    samples: flags.Samples = None,
    sampling: flags.Sampling = None,
    variance_reduction: flags.VarianceReduction = None,
    resume: flags.Resume = False,
) -> None:
    """Solve a case, and write its reports."""
    from hydroplan import pipeline
    from hydroplan.model import SystemModel
    from hydroplan.model.policy_file import refuse_to_overwrite

    console: Console = context.obj
    folder = flags.output_folder(out, case, "run")
    prepared = pipeline.prepare(case, flags.solve_options(context), flags.overrides(settings))
    if isinstance(prepared.model, SystemModel) and (end_policy := prepared.model.case.settings["end_policy"]):
        refuse_to_overwrite(Path(end_policy), folder)
    for warning in prepared.info.warnings:
        console.warn(warning)
    console.say(f"{prepared.name}: solving by {prepared.options.method}, because {prepared.info.method_reason}.")
    write_result(console, pipeline.solve(prepared, console, folder / "checkpoint", resume), folder, as_json, no_report)


def write_result(console: Console, result: "BaseResult", folder: Path, as_json: bool, no_report: bool) -> None:
    from hydroplan.report import write_outputs

    for warning in result.warnings:
        console.warn(warning)
    lines = outcome(result)
    log = console.log + "".join(f"{plain_text(line)}\n" for line in lines).encode()
    flags.finish(console, write_outputs(result, folder, not no_report, {"run.log": log}), as_json, lines)


def outcome(result: "BaseResult") -> list[str]:
    solution = result.solution
    after = f" after {solution.iterations:,} iterations" * (solution.iterations > 1)
    lines = [f"Status: {result.status}; {ENDINGS[result.stop_reason]}{after}."]
    if result.objective is not None:
        lines.append(f"Objective: {result.objective:,.2f}")
    lines.append(f"Bounds ({solution.bounds}): {bounds_text(result.lower_bound, result.upper_bound)}")
    if estimate := solution.simulation:
        interval = f"95% interval {estimate.low:,.2f} to {estimate.high:,.2f}"
        lines.append(f"Expected cost: {estimate.mean:,.2f} over {estimate.samples:,} paths; {interval}")
    elif result.expected_cost is not None:
        lines.append(f"Expected cost: {result.expected_cost:,.2f}")
    return lines
