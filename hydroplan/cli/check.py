"""`hydroplan check`."""

import json
from typing import TYPE_CHECKING, Any

import typer

from hydroplan.cli import options as flags
from hydroplan.console import plain_text
from hydroplan.notes import told_apart
from hydroplan.process import loading

if TYPE_CHECKING:
    from hydroplan.pipeline import Prepared

COMPONENTS = ("buses", "lines", "generators", "reservoirs", "plants", "batteries", "fuels")
LARGEST_JSON_COUNT = 2**53


def check(
    context: typer.Context,
    case: flags.CasePath,
    settings: flags.Settings = None,
    as_json: flags.Json = False,
    out: flags.Out = None,
    no_report: flags.NoReport = False,
) -> None:
    """Validate a case and describe it, without solving. With --out, also write a page with drawings."""
    with loading():
        from hydroplan import pipeline
        from hydroplan.methods.core.sizes import amount
        from hydroplan.model import SystemModel
        from hydroplan.model.core.policy_file import refuse_to_overwrite
        from hydroplan.options import Options
        from hydroplan.report import Document, write_document
        from hydroplan.report.system import describe, short_form

    prepared = pipeline.prepare(case, Options(), flags.overrides(settings))
    checked = prepared.model.case if isinstance(prepared.model, SystemModel) else None
    context.obj.warn(*prepared.info.warnings)
    program, components = prepared.program, _components(prepared)
    rows, columns, _ = program.extensive_size()
    sizes = {
        "paths": program.path_count,
        "tree_nodes": sum(program.visit_counts),
        "states": max(len(stage.state_out) for stage in program.stages),
        "extensive_rows": rows,
        "extensive_columns": columns,
    }
    summary: dict[str, Any] = {
        "format_version": 1,
        "status": "valid",
        "name": prepared.name,
        "components": components,
        "size": {name: count if count < LARGEST_JSON_COUNT else amount(count) for name, count in sizes.items()},
        "method": prepared.options.method,
        "method_reason": prepared.info.method_reason,
        "has_variants": bool(checked and checked.has_variants),
        **told_apart(prepared.info.warnings),
        "case_sha256": prepared.info.case_sha256,
    }
    if checked and checked.inflow_model_reason:
        summary["inflow_model"] = {"name": checked.settings["inflow_model"], "reason": checked.inflow_model_reason}
    document = describe(checked) if checked and (out or not as_json) else Document(prepared.name)
    context.obj.warn(*document.warnings)
    where = ["For a page with drawings and longer tables, add --out FOLDER."] if checked else []
    if out:
        folder = flags.held_folder(context, out, case, "check")
        if checked:
            refuse_to_overwrite(checked.settings["end_policy"], folder)
        written = write_document(document, summary, folder, reports=bool(checked) and not no_report)
        context.obj.warn(*written.warnings)
        where = [f"Description: {written.page or written.folder}"]
    lines = [
        f"{prepared.name} is valid.",
        *(f"  {name.replace('_', ' '):<18} {amount(count)}" for name, count in (components | sizes).items() if count),
        *short_form(document),
        "",
        *where,
        *filter(None, [pipeline.inflow_model_choice(prepared)]),
        f"--method auto would use {prepared.options.method}, because {prepared.info.method_reason}.",
    ]
    print(json.dumps(summary, indent=2) if as_json else "\n".join(map(plain_text, lines)))


def _components(prepared: "Prepared") -> dict[str, int]:
    from hydroplan.case import schema
    from hydroplan.program.staged_model import StagedModel

    model = prepared.model
    if isinstance(model, StagedModel):
        return {"stages": len(model.stage_names), "variables": model.whole.columns, "constraints": model.whole.rows}
    case = model.case
    later = [(own, case.components[own.keys[0]]) for own in schema.COMPONENTS if own.name not in schema.FIRST_SHEETS]
    return {
        "periods": case.periods["period"].nunique(),
        "blocks": len(case.periods),
        **{name: len(getattr(case, name)) for name in COMPONENTS},
        **{sheet.name.lower(): len(rows) for sheet, rows in later if len(rows)},
        "scenarios": len({scenario for node in case.nodes for scenario in node.scenarios}),
        "recorded_years": len(case.history.years) if case.history else 0,
    }
