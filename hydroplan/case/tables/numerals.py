"""Numbers stored as text: decimal commas, thousands separators and percentages."""

import datetime
import re
from collections.abc import Iterable
from dataclasses import dataclass

_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'"}) | {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}
_PARTS = re.compile(r"([+-]?) ?([0-9.,' ]*[0-9][.,]?)([eE][+-]?[0-9]{1,3})? ?(%?)")
# By decimal mark. Groups are of three digits, or Indian (12,34,567), and never follow a leading 0.
_DIGITS = {
    mark: re.compile(
        rf"([0-9]*|[1-9][0-9]{{0,2}}([{other}' ])[0-9]{{3}}(\2[0-9]{{3}})*|[1-9][0-9]?(,[0-9]{{2}})+,[0-9]{{3}})"
        rf"([{mark}][0-9]*)?"
        if mark == "."
        else rf"([0-9]*|[1-9][0-9]{{0,2}}([{other}' ])[0-9]{{3}}(\2[0-9]{{3}})*)([{mark}][0-9]*)?"
    )
    for mark, other in (".,", ",.")
}
_CLOCK = re.compile(r"([0-9]{1,7}):([0-5][0-9])(?::([0-5][0-9](?:\.[0-9]{1,9})?))?")


@dataclass(frozen=True)
class Unreadable:
    """A cell that holds no usable value. It stays in its table until it is mended, so every check reports it."""

    text: str
    problem: str

    def __str__(self) -> str:
        return self.text


class Percentage(float):
    """A number that its workbook shows as a percentage."""


def readings(text: str) -> dict[str, float]:
    """The number that the text is, by each decimal mark under which it is one.

    >>> readings("1,079"), readings("0,077"), readings("5%"), readings("1,2,3")
    ({'.': 1079.0, ',': 1.079}, {',': 0.077}, {'.': 0.05, ',': 0.05}, {})
    """
    parts = _PARTS.fullmatch(" ".join(text.translate(_SIGNS).split())) if len(text) < 100 else None
    if not parts:
        return {}
    sign, digits, exponent, percent = parts.groups()
    power = int(exponent[1:] if exponent else 0) - (2 if percent else 0)
    found = {}
    for mark, pattern in _DIGITS.items():
        whole, _, fraction = digits.partition(mark)
        if pattern.fullmatch(digits) and (whole.isdigit() or not whole or not exponent):
            whole = whole if whole.isdigit() else re.sub(r"\D", "", whole)
            found[mark] = float(f"{sign}{whole}.{fraction}e{power}")
    return found


def duration_hours(cell: object) -> float | None:
    """The hours of a cell that is written as a length of time.

    >>> duration_hours("744:00"), duration_hours(datetime.time(1, 30)), duration_hours("744")
    (744.0, 1.5, None)
    """
    if isinstance(cell, datetime.timedelta):
        return cell.total_seconds() / 3600
    if isinstance(cell, str | datetime.time) and (found := _CLOCK.fullmatch(str(cell).strip())):
        return (3600 * int(found[1]) + 60 * int(found[2]) + float(found[3] or 0)) / 3600
    return None


def decimal_marks(texts: Iterable[dict[str, float]]) -> set[str]:
    """The marks that these readings prove to be in use."""
    return {next(iter(found)) for found in texts if len(found) == 1}


def settle(text: str, found: dict[str, float], mark: str | None) -> float | Unreadable:
    """The one number that the text means, given the decimal mark of its case where that is known."""
    values = set(found.values())
    if len(values) == 1:
        return values.pop()
    if mark:
        return found[mark]
    small, large = sorted(values, key=abs)
    return Unreadable(
        text,
        f"'{text}' can be read as {large:g} or as {small:g}, and no other number settles the decimal mark. "
        f"Store it as a number, or write {large:g} or {text.rstrip('% ')}0{'%' * text.endswith('%')}.",
    )
