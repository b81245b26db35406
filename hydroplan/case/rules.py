"""Rules that span cells and sheets."""

from hydroplan.case.draft import Draft


def check_names(draft: Draft) -> None:
    for table in draft.tables.values():
        if table.sheet.index and len(table.position) < table.size:
            draft.findings.errors.append(f"{table.sheet.name}: a name is used twice. Give each row its own.")
            table.faulty.add(table.sheet.index)


def check_components(draft: Draft) -> None:
    if not draft["Demand"].size:
        draft.findings.errors.append("The sheet Demand is missing or empty. Add it.")
