"""The parts of a workbook that say how to read its cells: sheets, tables, number formats and the state of calculation.

Nothing else is looked at, so a font or a colour that breaks the standard does no harm. Tags are known by their local
names, which Strict Open XML shares with the usual kind.
"""

import posixpath
import re
import zipfile
from typing import IO, Literal, NamedTuple
from urllib.parse import unquote
from xml.parsers import expat

from openpyxl.styles.numbers import BUILTIN_FORMATS
from openpyxl.utils.cell import range_boundaries
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900

Shown = Literal["number", "date", "duration", "percentage"]

# East Asian and Thai formats are stored by their number alone.
_FORMATS = BUILTIN_FORMATS | dict.fromkeys((*range(27, 37), *range(50, 59), *range(71, 82)), "yyyy-mm-dd")
_FORMATS |= {67: "0%", 68: "0%", 79: "[h]:mm:ss"}
_YES, _NO = ("1", "true"), ("0", "false")


class _Element(NamedTuple):
    parent: str
    tag: str
    attributes: dict[str, str]


def shown_as(number_format: str) -> Shown:
    r"""
    >>> [shown_as(code) for code in ("[h]:mm", "d-mmm", r"0.0\ \h", "0 MW", "0.0%", '0" %"')]
    ['duration', 'date', 'number', 'number', 'percentage', 'number']
    """
    code = re.sub(r'"[^"]*"|[\\_*].', "", number_format[:300].lower())
    if re.search(r"\[(h+|m+|s+)\]", code):
        return "duration"
    code = re.sub(r"\[[^\]]*\]|(?<=s)[.,]0+", "", code)
    if re.search("[dmyhsg]", first := code.split(";")[0]) and not re.search("[0#?]|general|standard", first):
        return "date"
    return "percentage" if "%" in code else "number"


def xml_parser() -> expat.XMLParserType:
    def refuse_doctype(*_: object) -> None:
        raise ValueError("workbooks declare no document type, and its entities could expand without limit")

    parser = expat.ParserCreate(namespace_separator=" ")
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = refuse_doctype
    return parser


class Package:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._members = {name.replace("\\", "/").lstrip("/").lower(): name for name in archive.namelist()}
        book = next(iter(self._linked("", "officeDocument").values()), "xl/workbook.xml")
        elements = self._elements(book)
        parts = self._linked(book, "worksheet")
        others = self._linked(book, "").keys() - parts.keys()  # charts and macros
        listed = [each.attributes for each in elements if (each.parent, each.tag) == ("sheets", "sheet")]
        self.sheets = [(sheet["name"], parts[sheet["id"]]) for sheet in listed if sheet["id"] not in others]
        self.strings = [part for part in self._linked(book, "sharedStrings").values() if part in self._members]
        self._styles = [part for part in self._linked(book, "styles").values() if part in self._members]
        said = {each.tag: each.attributes for each in elements if each.parent == "workbook"}
        from_1904 = said.get("workbookPr", {}).get("date1904") in _YES
        self.epoch = CALENDAR_MAC_1904 if from_1904 else CALENDAR_WINDOWS_1900
        calculation = said.get("calcPr", {})
        self.is_stale = calculation.get("calcCompleted") in _NO or (
            calculation.get("calcMode") == "manual" and calculation.get("calcOnSave") in _NO
        )
        # Some programs store 0 for a formula, and ask the next spreadsheet that opens the file to calculate.
        self.is_uncalculated = calculation.get("fullCalcOnLoad") in _YES or calculation.get("calcCompleted") in _NO

    def open(self, part: str) -> IO[bytes]:
        return self._archive.open(self._members[part])

    def styles(self) -> dict[str, Shown]:
        """How each style shows a number. Raises ExpatError where the styles are not even XML."""
        elements = [element for part in self._styles for element in self._elements(part)]
        codes = {str(number): code for number, code in _FORMATS.items()}
        for parent, _, attributes in elements:
            if parent == "numFmts" and "numFmtId" in attributes:
                codes[attributes["numFmtId"]] = attributes.get("formatCode", "")
        shown = {number: shown_as(code) for number, code in codes.items()}
        used = [each.attributes.get("numFmtId", "0") for each in elements if each[:2] == ("cellXfs", "xf")]
        return {str(style): shown.get(number, "number") for style, number in enumerate(used)}

    def total_rows(self, sheet_part: str) -> list[tuple[int, int, int]]:
        """The row, first column and last column of each total row of the sheet's Excel tables."""
        rows = []
        for part in self._members.keys() & self._linked(sheet_part, "table").values():
            table = self._elements(part)[0].attributes
            if table.get("totalsRowCount", "0") != "0":
                left, _, right, bottom = range_boundaries(table["ref"])
                rows.append((bottom, left, right))
        return rows

    def _linked(self, part: str, kind: str) -> dict[str, str]:
        """The parts of one kind to which this one links, by the link's id."""
        folder, name = posixpath.split(part)
        links = posixpath.join(folder, "_rels", f"{name}.rels")
        found = {}
        for _, tag, link in self._elements(links) if links in self._members else ():
            if tag == "Relationship" and kind in ("", link.get("Type", "").rpartition("/")[2]):
                target = posixpath.join("/", folder, unquote(link.get("Target", "")).replace("\\", "/"))
                found[link["Id"]] = posixpath.normpath(target).lstrip("/").lower()
        return found

    def _elements(self, part: str) -> list[_Element]:
        elements, path = [], [""]

        def start(tag: str, attributes: dict[str, str]) -> None:
            path.append(tag.rpartition(" ")[2])
            local = {name.rpartition(" ")[2]: value for name, value in attributes.items()}
            elements.append(_Element(path[-2], path[-1], local))

        parser = xml_parser()
        parser.StartElementHandler = start
        parser.EndElementHandler = lambda _: path.pop()
        with self.open(part) as source:
            parser.ParseFile(source)
        return elements
