"""`hydroplan new` and `hydroplan convert`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from hydroplan.cli import options as flags
from hydroplan.console import plain_text
from hydroplan.errors import InfeasibleError, InputError
from hydroplan.options import Options

Force = Annotated[bool, typer.Option("--force", help="Replace what is there.")]


def new(
    file: Annotated[Path | None, typer.Argument(metavar="FILE.xlsx", help="The workbook to write.")] = None,
    example: Annotated[str | None, typer.Option(metavar="NAME", help="A shipped example; 'list' names them.")] = None,
    kind: Annotated[
        str | None,
        typer.Option(metavar="NAMES", help="The template's kinds of study, such as hydro,network; 'list' names them."),
    ] = None,
) -> None:
    """Write a template to fill in, or an example."""
    from hydroplan.case.examples import EXAMPLES, FOLDERS, example_folder, example_path
    from hydroplan.case.template import write_template
    from hydroplan.case.template_kinds import EVERY_SHEET, KINDS, USUAL_KIND
    from hydroplan.case.writing import write_files

    if "list" in (example, kind):
        kinds = {name: own.about for name, own in KINDS.items()} | {EVERY_SHEET: "Every sheet"}
        print("\n".join(f"{name:<24}{about}" for name, about in (EXAMPLES | FOLDERS if example else kinds).items()))
        return
    if example and kind:
        raise InputError("--kind chooses a template, and --example a finished case. Give one of them.")
    if file is None:
        raise InputError("Name the workbook to write, as in: hydroplan new basin.xlsx --example river_basin")
    folder = example_folder(example) if example else None
    if folder and file.suffix.lower() in (".xlsx", ".csv"):
        raise InputError(f"{folder.name} is a folder of CSV files. Name a folder, such as {file.with_suffix('')}.")
    if not folder and file.suffix.lower() != ".xlsx":
        raise InputError(f"{file} is no name for a workbook. End it in .xlsx.")
    if _is_taken(file):
        raise InputError(f"{file} exists, and is left as it is. Choose another name.")
    if folder:
        write_files({file / sheet.name: sheet.read_bytes() for sheet in sorted(folder.glob("*.csv"))})
    elif example is None:
        write_template(file, kind or USUAL_KIND)
    else:
        write_files({file: example_path(example).read_bytes()})
    typed = f'"{file}"' if " " in str(file) else file
    print(plain_text(f"Wrote {file}. {'Fill it in, then' if example is None else 'Next'}: hydroplan run {typed}"))


@flags.with_options("scenario")
def convert(
    context: typer.Context,
    source: Annotated[Path, typer.Argument(metavar="SOURCE", help="Anything that `run` takes.")],
    destination: Annotated[Path, typer.Argument(metavar="DEST", help="A workbook, a CSV folder, or .mps or .lp.")],
    force: Force = False,
    settings: flags.Settings = None,
    method: Annotated[str | None, typer.Option(metavar="NAME", help="deterministic exports the mean data.")] = None,
    by_period: Annotated[
        bool, typer.Option("--by-period", help="Write dated series as their means by period and block.")
    ] = False,
    **given: Any,
) -> None:
    """Save a case in another format, or export its deterministic equivalent for another solver."""
    from hydroplan.case import check_case, load_case
    from hydroplan.case.writing import write_files

    if _is_taken(destination) and not force:
        raise InputError(f"{destination} exists, and is left as it is. Choose another name, or add --force.")
    if (suffix := destination.suffix.lower()) in (".mps", ".lp"):
        from hydroplan import export, pipeline

        if method not in (None, "extensive", "deterministic"):
            raise InputError(f"--method {method} has no single model to export. Use extensive or deterministic.")
        prepared = pipeline.prepare(source, Options.given(method=method, **given), flags.overrides(settings))
        prepared = pipeline.refined(prepared, context.obj)
        write_files({destination: export.model_file(prepared, suffix)})
        warnings = prepared.info.warnings
    else:
        if method or given["scenario"]:
            raise InputError("--method and --scenario choose a model to export. Drop them, or end DEST in .mps or .lp.")
        case = load_case(source)
        case.settings |= flags.overrides(settings)
        try:
            warnings = check_case(case).warnings
        except InfeasibleError as error:  # such a case is well formed, and may be converted in order to be mended
            warnings = tuple(error.errors)
        if by_period:
            from hydroplan.case.dated import by_period as reducing

            case = reducing.by_period(case)
        case.write(destination)
    context.obj.warn(*warnings)
    print(plain_text(f"Wrote {destination}."))


def _is_taken(path: Path) -> bool:
    return any(path.iterdir()) if path.is_dir() else path.exists() and path.stat().st_size > 0
