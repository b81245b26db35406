"""A template's example that is left in a real case would be solved as part of it."""

import numpy as np

from hydroplan.case.checks.draft import Draft
from hydroplan.case.names import listed
from hydroplan.case.schema import NOTES
from hydroplan.case.template_kinds import EXAMPLE_MARK


def warn_of_example_rows(draft: Draft) -> None:
    places = [
        table.place(int(row), NOTES)
        for table in draft.tables.values()
        if NOTES in table.given and table.given[NOTES].dtype == object
        for row in np.flatnonzero(table.given[NOTES] == EXAMPLE_MARK)
    ]
    if places:
        draft.findings.warnings.append(
            f"{listed(places, 12)}: these rows are marked as the template's example, and count as part of the case. "
            "Replace them and clear their notes, or remove them."
        )
