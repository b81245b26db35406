"""What each column of a published series is for, going by its header."""

import re

from hydroplan.case.names import fold, label
from hydroplan.case.schema.columns import Sheet
from hydroplan.case.tables.dates import month_named
from hydroplan.case.tables.headers import Vocabulary, is_notes, split_unit

_ROLES = {
    "date": r"date|date ?(and |& |/ ?)?time|time ?stamp|fecha|datum",
    "time": r"time|time of day",
    "year": r"year|yr|(water|hydrological|hydrologic|hydro) ?year|wy|a[nñ]o|année|jahr",
    "month": r"month|mo|mes|mês|mois|monat",
    "week": r"week|wk|semana|semaine|woche",
    "day": r"day|d[ií]a|jour|tag",
    "hour": r"hour( ending| beginning)?|he|hr|hora|heure|stunde|interval|(trading|settlement) period",
    "minute": r"minutes?",
    "name": r"name|river|component",
    "value": r"values?|(mean |daily |natural )*(in)?flows?|discharge",
    "unit": r"units?",
    "flag": (
        r"(.* )?(flags?|quality( code)?|qual|qualifiers?|qualification|qc|cd|codes?|symbol|grade|status|approv\w+)"
        r"( ?\.?\d+)?|agency|(site|station|gauge|gage)( no| number| id| name)?"
    ),
}
_SUMMARY = re.compile(r"((annual|yearly|long-term) )?(mean|average|avg|total|sum|min(imum)?|max(imum)?|median)|annual")


def role_of(header: object, sheet: Sheet, words: Vocabulary) -> str:
    """One of `_ROLES`, a key of the sheet, "component", "notes", a month's number, or "" for what is not known."""
    text = label(header)
    if not text:
        return ""
    if name := words.match(text)[0]:
        return name if name in sheet.by_name else "component"
    if is_notes(text):
        return "notes"
    stem = fold(split_unit(text)[0])[:100]
    if stem in sheet.components:
        return "name"
    if sheet.value and stem == fold(sheet.value.name):
        return "value"
    role = next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, stem)), "")
    return role or str(month_named(stem) or "")


def is_summary(text: str) -> bool:
    """Whether it heads the mean, sum or extreme of the other rows or columns."""
    return bool(_SUMMARY.fullmatch(fold(split_unit(text)[0]).strip(":.")))


def tell_time(roles: set[str]) -> bool:
    """Whether columns with these roles date the rows."""
    months = sum(role.isdecimal() for role in roles)
    return "date" in roles or roles >= {"time"} or ("year" in roles and (months > 1 or bool(roles & {"month", "week"})))


def is_comment(cell: object) -> bool:
    return isinstance(cell, str) and cell.lstrip().startswith(("#", "%", "//")) and cell.strip() != "%"
