"""`hydroplan run`."""

from typing import TYPE_CHECKING, Any

import typer

from hydroplan.cli import options as flags
from hydroplan.console import Console, bounds_text
from hydroplan.errors import HydroplanError
from hydroplan.options import OPTIONS, Options
from hydroplan.process import loading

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
WAYS_ON = {"iterations": "--resume and more --iterations", "time": "--resume", "interrupt": "--resume"}
CHECKPOINT = "checkpoint"


@flags.with_options(*OPTIONS)
def run(
    context: typer.Context,
    case: flags.CasePath,
    out: flags.Out = None,
    settings: flags.Settings = None,
    as_json: flags.Json = False,
    no_report: flags.NoReport = False,
    resume: flags.Resume = False,
    **given: Any,
) -> None:
    """Solve a case, and write its reports."""
    with loading():
        from hydroplan import pipeline
        from hydroplan.methods.dispatch import RESUMABLE
        from hydroplan.model import SystemModel
        from hydroplan.model.core.policy_file import refuse_to_overwrite
        from hydroplan.report import write_outputs

    console: Console = context.obj
    folder = flags.held_folder(context, out, case, "run")
    prepared = pipeline.prepare(case, Options.given(**given), flags.overrides(settings))
    if isinstance(prepared.model, SystemModel):
        refuse_to_overwrite(prepared.model.case.settings["end_policy"], folder)
    console.warn(*prepared.info.warnings)
    console.announce(prepared.name, prepared.info.method, prepared.info.method_reason)
    kept = pipeline.checkpoint_of(prepared, folder / CHECKPOINT, resume, stays=True)
    result = pipeline.solve(prepared, console, kept)
    console.warn(*result.warnings)
    lines = outcome(result)
    if result.stop_reason in WAYS_ON and result.method in RESUMABLE and (folder / CHECKPOINT).is_dir():
        lines.append(f"To go on from here, run again with {WAYS_ON[result.stop_reason]}.")
    if not no_report:
        console.say("Writing the reports.")
    way_on = f"The solve is kept in {kept.folder}. Once that is mended, run again with --resume to write the results."
    try:
        written = write_outputs(result, folder, not no_report, console.log(lines))
    except HydroplanError as error:
        raise type(error)(*error.errors, *[way_on] * kept.is_saved) from error
    if written.folder == folder:
        kept.discard()
    elif kept.is_saved:
        console.warn(way_on)
    flags.finish(console, written, as_json, lines)


def outcome(result: "BaseResult") -> list[str]:
    solution = result.solution
    after = f" after {solution.iterations:,} iterations" * (solution.iterations > 1)
    lines = [f"Status: {result.status}; {ENDINGS[result.stop_reason]}{after}."]
    if result.objective is not None:
        lines.append(f"Objective: {_money(result.objective)}")
    of = f", for {approximation}" if (approximation := getattr(result, "_approximation", "")) else ""
    lines.append(f"Bounds ({solution.bounds}{of}): {bounds_text(result.lower_bound, result.upper_bound)}")
    summary = result.summary()
    if (buffer_cost := summary.get("buffer_cost")) is not None and result.expected_cost is not None:
        lines.append(f"Expected cost: {_money(result.expected_cost)}, and {_money(buffer_cost)} in the buffer years")
    elif (estimate := solution.simulation) and (result.sampled or not result.has_plan):
        interval = f"95% interval {_money(estimate.low)} to {_money(estimate.high)}"
        lines.append(f"Expected cost: {_money(estimate.mean)} over {estimate.samples:,} paths; {interval}")
    elif result.expected_cost is not None:
        lines.append(f"Expected cost: {_money(result.expected_cost)}")
    return lines + _risk(summary)


def _risk(summary: dict[str, Any]) -> list[str]:
    from hydroplan.report.words import amount

    lines, risk = [], summary.get("simulation", {}).get("shortage_risk")
    if risk is not None:
        unserved = f"; {amount(summary['headline']['expected_unserved_mwh'], 'MWh', 3)} on average" * (risk > 0)
        lines.append(f"Risk of shortage: {100 * risk:.3g}% of the sampled paths have some{unserved}")
    if history := summary.get("history"):
        cost = "no mean cost" if history["mean"] is None else f"mean cost {_money(history['mean'])}"
        short = round(history["shortage_risk"] * history["paths"])
        lines.append(f"On the recorded years: {cost}; shortage in {short} of {history['paths']} sequences")
    return lines


def _money(amount: float) -> str:
    """Costs may be given in millions, so a small one keeps its digits.

    >>> _money(1234.5), _money(0.00123456)
    ('1,234.50', '0.001235')
    """
    return f"{amount:,.2f}" if abs(amount) >= 10 else f"{amount + 0.0:.4g}"
