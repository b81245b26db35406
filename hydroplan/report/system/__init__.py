"""The power system as it was understood, before anything is solved, so that a planner sees a slip that no rule can."""

from collections.abc import Callable
from dataclasses import replace

from hydroplan.case.checked import CheckedCase
from hydroplan.report.document import Document, Section
from hydroplan.report.system import balance, dated, hydro, merit, rivers
from hydroplan.report.system.overview import Overview
from hydroplan.report.system.terminal import short_form
from hydroplan.report.writing import or_warn

__all__ = ["describe", "short_form"]

PARTS: tuple[Callable[[Overview], Section], ...] = (
    dated.dated_series,
    balance.balance,
    balance.comings_and_goings,
    rivers.rivers,
    hydro.plants,
    hydro.reservoirs,
    merit.merit_order,
)


def describe(case: CheckedCase) -> Document:
    """Figures are drawn only when the document is written."""
    overview, warnings, sections = Overview(case.buffer.horizon if case.buffer else case), list(case.warnings), []
    document = Document(case.name, "The system as it was understood. Nothing is solved.")
    for part in PARTS:
        with or_warn(f"The description of {part.__name__.replace('_', ' ')}", warnings):
            sections.append(part(overview))
    with or_warn("The key figures", warnings):
        document = replace(document, key_figures=balance.key_figures(overview))
    return replace(document, warnings=warnings, sections=[section for section in sections if section.parts])
