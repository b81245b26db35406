"""The `hydroplan` command. Each command imports its machinery when it runs, so that help is instant."""

import gc
import json
import sys
import traceback
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from hydroplan.cli.check import check
from hydroplan.cli.compare import compare
from hydroplan.cli.files import convert, new
from hydroplan.cli.firm import firm
from hydroplan.cli.reliability import reliability
from hydroplan.cli.run import run
from hydroplan.cli.serve import serve
from hydroplan.cli.simulate import simulate
from hydroplan.cli.study import study
from hydroplan.cli.value import value
from hydroplan.console import Console
from hydroplan.errors import HydroplanError, InputError
from hydroplan.process import set_up_process

TYPER_INTERRUPTED = 130  # what Typer makes of Ctrl-C, without a word

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
for command in (run, check, value, simulate, reliability, firm, study, compare, new, convert):
    app.command()(command)
app.command("app")(serve)


@app.callback(invoke_without_command=True)
def hydroplan(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Plan power systems under uncertainty. Start with: hydroplan new basin.xlsx --example river_basin

    Add --traceback to any command to see where an error arose.
    """
    if version:
        print(f"hydroplan {_version()}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())


def main() -> None:
    set_up_process()
    status = execute(sys.argv[1:])
    gc.freeze()  # or Python searches every object once more on its way out
    sys.exit(status)


def execute(arguments: Sequence[str], console: Console | None = None) -> int:
    """Run one command, and return its exit status."""
    console = console or Console()
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: console.warn(str(message))
            rest = [argument for argument in arguments if argument != "--traceback"]
            status = app(rest, prog_name="hydroplan", standalone_mode=False, obj=console) or 0
        if status == TYPER_INTERRUPTED:
            raise KeyboardInterrupt
        return status
    except (Exception, KeyboardInterrupt) as error:
        if "--traceback" in arguments:
            traceback.print_exc()
        failure = _in_plain_words(error)
    for message in failure.errors:
        console.say(f"Error: {message}")
    if "--json" in arguments:
        print(json.dumps({"status": "error", "errors": failure.errors}, indent=2))
    return failure.exit_status


def _version() -> str:
    from importlib import metadata

    try:
        return metadata.version("hydroplan")
    except metadata.PackageNotFoundError:
        return "(not installed)"


def _in_plain_words(error: Any) -> HydroplanError:
    if isinstance(error, HydroplanError):
        return error
    if hasattr(error, "format_message"):  # Typer's own, on the command line's grammar
        said = " ".join(error.format_message().split())
        return InputError(f"{said}{'.' * (not said.endswith(('.', '?')))} See --help.")
    if isinstance(error, typer.Abort | KeyboardInterrupt):
        return HydroplanError("Interrupted. Earlier results are untouched.")
    if isinstance(error, MemoryError):
        return HydroplanError("The machine ran out of memory. Use --method sddp, or fewer --simulations.")
    if isinstance(error, OSError):
        return HydroplanError(f"{error.strerror or error}: {error.filename}." if error.filename else f"{error}.")
    return HydroplanError(
        f"hydroplan met a fault of its own ({type(error).__name__}: {error}). Run again with --traceback to report it."
    )
