"""The flags that commands share, each declared once, and what they do alike."""

import inspect
import json
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from hydroplan.console import Console, plain_text
from hydroplan.disk.lock import holding
from hydroplan.errors import InputError
from hydroplan.notes import Note
from hydroplan.options import OPTIONS

if TYPE_CHECKING:
    from hydroplan.report import Written

Command = TypeVar("Command", bound=Callable[..., None])


def _flag(text: str, metavar: str, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, show_default=False)


CasePath = Annotated[
    Path,
    typer.Argument(metavar="CASE", help="A workbook, a CSV folder, another tool's model, or SMPS files."),
]
Out = Annotated[Path | None, _flag("Where the results go. Default: outputs/<case>/<command>.", "DIR")]
Settings = Annotated[list[str] | None, _flag("Override a setting. Repeatable.", "NAME=VALUE", "--set")]
Json = Annotated[bool, typer.Option("--json", help="Print the summary as JSON, and nothing else, on standard output.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Skip the workbook, the page and the figures.")]
Resume = Annotated[bool, typer.Option("--resume", help="Go on from the checkpoint in the output folder.")]


def with_options(*names: str) -> Callable[[Command], Command]:
    """Give a command the flags of these options of a solve. It takes them as keywords."""

    def add(command: Command) -> Command:
        own = [each for each in inspect.signature(command).parameters.values() if each.kind is not each.VAR_KEYWORD]
        kinds = {
            name: Annotated[OPTIONS[name].kind | None, _flag(OPTIONS[name].help, OPTIONS[name].metavar)]
            for name in names
        }
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
            for name, kind in kinds.items()
        ]
        command.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
        command.__annotations__ |= kinds
        return command

    return add


def overrides(settings: list[str] | None) -> dict[str, object]:
    if wrong := [setting for setting in settings or [] if "=" not in setting]:
        raise InputError(*(f"--set {setting} has no value. Write it as --set {setting}=VALUE." for setting in wrong))
    return {name.strip(): value.strip() for name, _, value in (setting.partition("=") for setting in settings or [])}


def held_folder(context: typer.Context, out: Path | None, case: Path, command: str) -> Path:
    """The output folder, which no other run may use until this command ends.

    By default it is named after the file, not after the name inside it, which may be any text.
    """
    whole = case.resolve()
    folder = out or Path("outputs", (whole.name if whole.is_dir() else whole.stem).strip(". ") or "case", command)
    if blocking := next((path for path in (folder, *folder.parents) if path.is_file()), None):
        raise InputError(f"The results cannot go to {folder}, as {blocking} is a file. Give another --out.")
    context.with_resource(holding(folder))
    return folder


def finish(console: Console, written: "Written", as_json: bool, lines: list[str]) -> None:
    """Give the warnings, then either the summary as JSON, or these lines and where the results are."""
    console.warn(*map(Note, written.summary["notes"]), *written.summary["warnings"])
    where = [f"Report: {path}" for path in (written.page, written.workbook) if path] or [f"Results: {written.folder}"]
    print(json.dumps(written.summary, indent=2) if as_json else "\n".join(map(plain_text, [*lines, *where])))
