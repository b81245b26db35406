"""Headers as people type them, with a unit in brackets that must agree with the column's."""

import re
from collections.abc import Collection, Iterable, Mapping

from hydroplan.case.names import fold
from hydroplan.case.schema.columns import FUEL_UNIT, INFLOW_UNIT, STORAGE_UNIT, Column

_BRACKETS = re.compile(r"(.*?)\s*[(\[（](.*)[)\]）]")
_UNIT_SUFFIX = re.compile(r"_(t_per_mwh|per_[mk]wh?|per_mw_year|per_h|per_t|mwh?|pu|deg|h|t|years)$")
_NOTES = re.compile(r"(notes?|comments?|remarks?)( ?\d+)?")
_CODES = "usd eur gbp brl chf jpy cny cad aud nzd nok sek dkk isk inr mxn clp cop pen ars zar pln czk try krw"
_MONEY = re.compile(rf"currency|money|euros?|dollars?|(us|r|a|c|nz)?\$|[€£¥₹]|{'|'.join(_CODES.split())}")
_SAME_UNIT = {
    "hour": "h", "hours": "h", "hr": "h", "hrs": "h", "years": "year", "yr": "year", "y": "year", "a": "year",
    "degree": "deg", "degrees": "deg", "°": "deg", "tonne": "t", "tonnes": "t", "tco2": "t", "mm3": "hm3",
    "pu": "share", "fraction": "share", "-": "share", "0-1": "share", "1": "share", "m3s": "m3/s", "mwavg": "mw",
}  # fmt: skip
# What people call the column that names each row.
_NAME_HEADERS = (
    "name",
    *(
        f"{kind} name"
        for kind in ("plant", "power plant", "hydro plant", "station", "power station", "unit", "project")
    ),
    *(f"{kind} name" for kind in ("lake", "dam", "node", "branch", "link", "storage")),
)
_IMPLIED = ("year", "period", "start")  # "per year" and the like add nothing to what a column already says


def split_unit(header: str) -> tuple[str, str]:
    """
    >>> split_unit("Cost [€/MWh]"), split_unit("hours")
    (('Cost', '€/MWh'), ('hours', ''))
    """
    found = _BRACKETS.fullmatch(header.strip()) if len(header) < 300 else None
    return (found[1], found[2].strip()) if found else (header, "")


def is_notes(header: str) -> bool:
    return bool(_NOTES.fullmatch(fold(header)))


class Vocabulary:
    """The headers that one sheet accepts: declared columns, and the names of components."""

    def __init__(self, columns: Iterable[Column], components: Iterable[str] = ()) -> None:
        self._exact = {fold(name): name for name in components}
        self._with_unit: dict[str, list[Column]] = {}
        self._loose: dict[str, str] = {}  # these yield to all others
        for position, column in enumerate(columns):
            if column.kind == "name":
                names_rows = position == 0 and column.required
                headers = (f"{fold(column.name)} name", f"name of {fold(column.name)}", *_NAME_HEADERS * names_rows)
                self._loose |= dict.fromkeys(headers, column.name)
            self._exact |= {fold(name): column.name for name in (column.name, *column.aliases)}
            self._with_unit.setdefault(fold(_UNIT_SUFFIX.sub("", column.name)), []).append(column)

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(self._exact.values()))

    def match(self, header: str) -> tuple[str | None, str]:
        """The name that a header stands for, and the unit that it states."""
        if name := self._exact.get(fold(header)) or self._loose.get(fold(header)):
            return name, ""
        # Brackets may also be part of a name, as in "Lake (upper) (m3/s)".
        last = max(header.rfind("("), header.rfind("["))
        for stem, unit in (split_unit(header), (header[:last], split_unit(header[last:])[1])):
            if unit and (name := self._named_with(fold(stem), unit)):
                return name, unit
        return None, ""

    def _named_with(self, stem: str, unit: str) -> str | None:
        """Where columns differ in their unit alone, as Capex (€/MW) and Capex (€/kW) do, the unit tells which."""
        alike = self._with_unit.get(stem, [])
        if len(alike) > 1 and self._exact.get(stem, alike[0].name) in {column.name for column in alike}:
            stated = _plain(unit, "").split("/")
            for part in (slice(None), slice(1, None)):  # the currency may go by any name
                if found := [own.name for own in alike if _plain(own.unit, "").split("/")[part] == stated[part]]:
                    return found[0]
        return self._exact.get(stem) or (alike[0].name if alike else None)


def _plain(unit: str, currency: str) -> str:
    text = re.sub(r"\bper unit\b", "pu", fold(unit))
    text = re.sub(r"\bper\b|(?<=[wh])[-·* ](?=y)", "/", text)
    parts = re.sub(r"[\s.()^]", "", text).split("/")
    parts = [
        "currency" if _MONEY.fullmatch(part) or part == currency != "" else _SAME_UNIT.get(part, part) for part in parts
    ]
    return "/".join(parts[:1] + [part for part in parts[1:] if part not in _IMPLIED])


def expected_units(column: Column, reservoirs: Collection[tuple[str, str]]) -> set[str]:
    """The column's unit, spelt out for each (unit, inflow_unit) of the reservoirs that it covers."""
    if STORAGE_UNIT not in column.unit and INFLOW_UNIT not in column.unit:
        return {column.unit}
    return {
        column.unit.replace(STORAGE_UNIT, unit).replace(INFLOW_UNIT, inflow_unit or unit)
        for unit, inflow_unit in reservoirs
    }


def unit_agrees(stated: str, column: Column, expected: Collection[str], currency: str) -> bool:
    """
    >>> cost = Column("cost_per_mwh", "", "currency/MWh")
    >>> [unit_agrees(unit, cost, [cost.unit], "") for unit in ("€/MWh", "USD per MWh", "k€/MWh", "€/kWh")]
    [True, True, False, False]
    """
    if not column.is_numeric or not column.unit or stated == column.unit:
        return True
    plain = _plain(stated, re.sub(r"[\s.]", "", fold(currency)))
    if FUEL_UNIT in column.unit:
        return bool(re.fullmatch(column.unit.casefold().replace(FUEL_UNIT, ".+"), plain))
    return all(plain == _plain(unit, "") for unit in expected)


def is_percent(stated: str) -> bool:
    return _plain(stated, "") in ("%", "percent", "/cent")


def sheet_named(title: str, sheets: Mapping[str, object]) -> str | None:
    """The sheet that a tab or file name stands for."""
    wanted = re.sub(r" ?\. ?", ".", fold(title))
    return next((name for name in sheets if fold(name).replace(" ", "") == wanted.replace(" ", "")), None)
