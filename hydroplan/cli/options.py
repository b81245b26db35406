"""The flags that commands share, each declared once, and what they do alike."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hydroplan.console import Console, plain_text
from hydroplan.errors import InputError

if TYPE_CHECKING:
    from hydroplan.methods.options import Options
    from hydroplan.report import Written


def _flag(text: str, metavar: str, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, show_default=False)


CasePath = Annotated[
    Path,
    typer.Argument(metavar="CASE", help="A workbook, a CSV folder, a MATPOWER file, or an SMPS folder or core file."),
]
Out = Annotated[Path | None, _flag("Where the results go. Default: outputs/<case>/<command>.", "DIR")]
Settings = Annotated[list[str] | None, _flag("Override a setting. Repeatable.", "NAME=VALUE", "--set")]
Json = Annotated[bool, typer.Option("--json", help="Print the summary as JSON, and nothing else, on standard output.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Skip the workbook, the page and the figures.")]
Resume = Annotated[bool, typer.Option("--resume", help="Go on from the checkpoint in the output folder.")]
Method = Annotated[
    str | None,
    _flag(
        "auto (default), deterministic, extensive, benders, nested, sddp, sampling, lagrangian, dantzig-wolfe, "
        "primal-dual or hedging.",
        "NAME",
    ),
]
Scenario = Annotated[str | None, _flag("Solve this scenario alone, as if it were certain.", "NAME")]
Gap = Annotated[
    float | None, _flag("Relative gap to stop at. Default: 1e-6; 1e-4 with integers; 0.01 if sampled.", "G")
]
Iterations = Annotated[int | None, _flag("Stop after this many iterations in all.", "N")]
TimeLimit = Annotated[float | None, _flag("Stop after this many seconds. Default: 600 without --iterations.", "S")]
TargetBound = Annotated[float | None, _flag("Stop once the lower bound reaches this.", "Z")]
Seed = Annotated[int | None, _flag("Of all random draws. Default: 1.", "N")]
Simulations = Annotated[int | None, _flag("Paths to simulate. Default: up to 1000. 0 only trains.", "N")]
ForwardPaths = Annotated[int | None, _flag("Sampled paths in each SDDP iteration. Default: 1.", "N")]
Workers = Annotated[int | None, _flag("Cores to use. The numbers do not depend on it. Default: 1.", "N")]
Scheduler = Annotated[str | None, _flag("A Dask scheduler to work on; 'local' starts one on this machine.", "ADDRESS")]
LpEngine = Annotated[str | None, _flag("highs turns trickling off.", "auto|highs")]
Cuts = Annotated[str | None, _flag("One cut for all outcomes, one for each, or N groups.", "single|multi|N")]
Sweep = Annotated[str | None, _flag("fast-pass (default), shuffle or cautious: how nested walks the tree.", "NAME")]
SubtreeRows = Annotated[int | None, _flag("For nested: merge nodes into subtrees of up to this many rows.", "N")]
Update = Annotated[str | None, _flag("For lagrangian: cutting-plane, subgradient, bundle or augmented.", "NAME")]
Samples = Annotated[int | None, _flag("Samples per replication or iteration.", "N")]
Sampling = Annotated[
    str | None, _flag("For sampling: replications, or fresh samples inside Benders.", "external|internal")
]
VarianceReduction = Annotated[
    str | None, _flag("none, antithetic, control, importance or stratified; join several with commas.", "NAMES")
]


def solve_options(context: typer.Context) -> "Options":
    """Those of the command's parameters that are options of a solve."""
    from hydroplan.methods.options import Options

    return Options.given(**{name: value for name, value in context.params.items() if name in Options.__annotations__})


def overrides(settings: list[str] | None) -> dict[str, object]:
    if wrong := [setting for setting in settings or [] if "=" not in setting]:
        raise InputError(*(f"--set {setting} has no value. Write it as --set {setting}=VALUE." for setting in wrong))
    return {name.strip(): value.strip() for name, _, value in (setting.partition("=") for setting in settings or [])}


def output_folder(out: Path | None, case: Path, command: str) -> Path:
    """By default named after the file, not after the name inside it, which may be any text."""
    whole = case.resolve()
    folder = out or Path("outputs", (whole.name if whole.is_dir() else whole.stem).strip(". ") or "case", command)
    if blocking := next((path for path in (folder, *folder.parents) if path.is_file()), None):
        raise InputError(f"The results cannot go to {folder}, as {blocking} is a file. Give another --out.")
    return folder


def finish(console: Console, written: "Written", as_json: bool, lines: list[str]) -> None:
    """Give the warnings, then either the summary as JSON, or these lines and where the results are."""
    console.warn(*written.summary.get("warnings", []), *written.warnings)
    where = [f"Report: {path}" for path in (written.page, written.workbook) if path] or [f"Results: {written.folder}"]
    print(json.dumps(written.summary, indent=2) if as_json else "\n".join(map(plain_text, [*lines, *where])))
