"""A case with dates, written out as the periods, blocks and means that the model reads."""

from dataclasses import replace

from hydroplan.case.case import Case
from hydroplan.case.checks.validation import check_case, draft_of
from hydroplan.case.dated.applying import apply_calendar
from hydroplan.case.dated.periods import LAYING
from hydroplan.case.places import Findings
from hydroplan.case.schema import SETTINGS_SHEET
from hydroplan.case.tables.headers import sheet_named
from hydroplan.case.tables.tidy import SETTING_NAMES
from hydroplan.errors import InfeasibleError


def by_period(case: Case) -> Case:
    """It has the same optimum. It keeps `start`, from which its costs are discounted. Raises InputError."""
    findings = Findings(list(case._source.errors))
    draft = draft_of(case, {}, findings)
    chosen = {}
    if draft.settings["inflow_model"] == "auto":  # the model decides how a dated record is cut into seasons
        try:
            chosen["inflow_model"] = check_case(case).settings["inflow_model"]
        except InfeasibleError:  # auto is left to choose later, from the seasons by which it judges
            draft.settings["inflow_model"] = "par"
    draft.settings |= chosen
    apply_calendar(draft)
    findings.raise_errors()
    plain, rewritten = case.copy(), draft.dated.rewritten
    if not rewritten:
        return plain
    dropped = (SETTINGS_SHEET.name, *["Blocks"] * ("Periods" in rewritten))
    own = {title: frame for title, frame in plain.tables.items() if not sheet_named(str(title), draft.tables)}
    plain.tables = {
        name: table.to_frame() for name, table in draft.tables.items() if table.given and name not in dropped
    }
    plain.tables |= own
    spent = (*LAYING, *chosen)
    plain.settings = {name: value for name, value in case.settings.items() if SETTING_NAMES.match(name)[0] not in spent}
    plain.settings |= chosen
    origins = {name: origin for name, origin in case._source.origins.items() if name not in rewritten}
    plain._source = replace(case._source, origins=origins)
    return plain
