"""`hydroplan compare`."""

from pathlib import Path
from typing import Annotated

import typer

from hydroplan.cli import options as flags
from hydroplan.cli.study import write_comparison

Folders = Annotated[
    list[Path], typer.Argument(metavar="DIR DIR...", help="Output folders of earlier runs. The first is the base.")
]
Names = Annotated[
    list[str] | None, typer.Option("--name", help="What to call each, in turn.", metavar="NAME", show_default=False)
]


def compare(
    context: typer.Context,
    folders: Folders,
    names: Names = None,
    out: flags.Out = None,
    as_json: flags.Json = False,
    no_report: flags.NoReport = False,
) -> None:
    """Set earlier runs side by side: what differs in their inputs, costs, plans, prices and risk."""
    from hydroplan.study.earlier_runs import compare_runs

    folder = flags.held_folder(context, out or Path("outputs", "compare"), folders[0], "compare")
    write_comparison(context.obj, compare_runs(folders, names or [], folder), 0.0, as_json, no_report)
