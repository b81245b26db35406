"""The output folder of a solve."""

import time
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path

from hydroplan.errors import HydroplanError
from hydroplan.model.core.policy_file import refuse_to_overwrite
from hydroplan.report.bounds import bounds_document, convergence_section, convergence_table
from hydroplan.report.digest import DIGEST, digest_of
from hydroplan.report.document import Document, Section, Table
from hydroplan.report.inflows import inflows
from hydroplan.report.plan import SECTIONS, TABLES, with_answer
from hydroplan.report.policy import policy_files, water_value_curves
from hydroplan.report.simulation import as_simulation
from hydroplan.report.writing import Written, or_warn, write_document
from hydroplan.results import BaseResult, Result


def write_outputs(
    result: BaseResult,
    folder: str | PathLike[str],
    reports: bool = True,
    extra_files: Mapping[str, bytes] | None = None,
) -> Written:
    """Write summary.json, tables/ and `extra_files`; with `reports`, also the page, the workbook and figures/."""
    for policy in result.policies_read:
        refuse_to_overwrite(policy, Path(folder))
    started = time.perf_counter()
    plan = result if isinstance(result, Result) and result.has_plan else None
    summary = result.summary()
    document = Document(str(summary.get("name") or "Results"))
    sections: list[Section] = []
    tables: list[Table] = []
    warnings: list[str] = []
    faults: list[str] = []  # in what scripts and later runs rely on: the rest is written, and then the run fails
    for make_table in TABLES if plan else ():
        with or_warn(f"The table of {make_table.__name__}", faults):
            tables += make_table(plan)  # type: ignore[arg-type]
    if reports:
        with or_warn("The report's opening", warnings):
            document = bounds_document(result, summary)
            document = with_answer(document, plan) if plan else document
            document = as_simulation(document, plan) if plan and plan.method == "simulate" else document
        for make_section in SECTIONS if plan else ():
            with or_warn(f"The report's section on {make_section.__name__}", warnings):
                sections.append(make_section(plan))  # type: ignore[arg-type]
    for make_section in (water_value_curves, inflows) if isinstance(result, Result) else ():
        with or_warn(f"The report's section on {make_section.__name__}", warnings):
            sections.append(make_section(result))  # type: ignore[arg-type]
    if reports:
        with or_warn("The report's section on convergence", warnings):
            sections.append(convergence_section(result))
    with or_warn("The policy", faults):
        extra_files = {**policy_files(result), **(extra_files or {})}
    if isinstance(result, Result) and DIGEST not in (extra_files or {}):
        with or_warn("The record for comparisons", warnings):
            extra_files = {**(extra_files or {}), DIGEST: digest_of(result, "", reports).to_bytes()}
    sections.append(Section("Tables", [*tables, convergence_table(result)]))
    for name, frame in result.extras.items():
        title = frame.attrs.get("title") or name.replace("_", " ").capitalize()
        table = Table(name, title, frame, frame.attrs.get("units", {}), frame.attrs.get("note", ""))
        sections.append(Section(title, [table]))
    if shortened := [table.name for table in tables if table.name.endswith("_summary")]:
        files = ", ".join(f"tables/{name}.csv" for name in shortened)
        summary["summarised_tables"] = shortened
        notice = (
            f"With every path, some tables would be too large to open, so they give the mean and quantiles: {files}. "
            "Storage and costs keep every path."
        )
        summary["notes"].append(notice)
        document = replace(document, facts={**document.facts, "Tables": notice})
    document = replace(document, sections=sections, warnings=[*result.notes, *result.warnings])
    written = write_document(
        document, summary, folder, reports, extra_files, started=started, warnings=(*faults, *warnings)
    )
    if faults:
        raise HydroplanError(*faults, f"That is a fault in hydroplan. All else is in {written.folder}.")
    return written
