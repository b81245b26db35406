"""What a report says, apart from how it is laid out. One document becomes the page, the workbook and the tables."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from hydroplan.report.tidy import PathTable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class KeyFigure(NamedTuple):
    """One of the few numbers that open a report. With the unit "%", the value is a share of 1."""

    label: str
    value: float | str | None
    unit: str = ""
    note: str = ""
    alarming: bool = False


class SheetChart(NamedTuple):
    """One of Excel's own charts, of a table's columns against its first."""

    title: str
    columns: Sequence[str]
    unit: str = ""
    kind: str = "lines"  # or "stacked", "bars", or "fan" for a middle line followed by its bounds


@dataclass(frozen=True, eq=False)
class Table:
    """Goes to tables/<name>.csv, a sheet and the page. The frame's index is not written, unless it has a name."""

    name: str
    title: str
    data: pd.DataFrame | PathTable
    units: Mapping[str, str] = field(default_factory=dict)  # by column; "%" for a share of 1, "" for none
    note: str = ""
    on_page: bool = True
    in_workbook: bool = True
    in_csv: bool = True
    charts: Sequence[SheetChart] = ()
    verbatim_headers: bool = False  # the columns are the planner's names, not ours to turn into words

    def __post_init__(self) -> None:
        if isinstance(self.data, pd.DataFrame) and any(name is not None for name in self.data.index.names):
            object.__setattr__(self, "data", self.data.reset_index(allow_duplicates=True))

    @classmethod
    def for_sheet_charts(
        cls,
        name: str,
        title: str,
        data: pd.DataFrame,
        units: Mapping[str, str],
        note: str,
        charts: Sequence[SheetChart],
    ) -> "Table":
        """A wide table under the planner's names, for the workbook alone."""
        return cls(name, title, data, units, note, on_page=False, in_csv=False, charts=charts, verbatim_headers=True)

    def header(self, column: object) -> str:
        """A column's name in words, with its unit."""
        name, unit = str(column), self.units.get(str(column), "")
        if not self.verbatim_headers:
            for ending in ("_per_mwh", "_mwh", "_gwh", "_mw", "_t"):
                name = name.removesuffix(ending).replace(ending + "_", "_") if unit else name
            name = name.removesuffix("_m") if unit == "m" else name
            name = (name[:1].upper() + name[1:]).replace("_", " ")
            name = {"Mw": "Power", "Gwh": "Energy", "Co2": "CO2"}.get(name, name)
        return f"{name.rstrip()} ({unit})" if unit not in ("", "%") else name  # a share's cells carry their own sign


@dataclass(frozen=True, eq=False)
class Chart:
    """Goes to figures/<name>.png and the page. `draw` gets an empty figure in the house style, where text is plain."""

    name: str
    title: str
    draw: Callable[["Figure"], None]
    caption: str = ""
    height_in: float = 3.4


@dataclass(frozen=True, eq=False)
class Picker:
    """A chart that the reader steers. See `picker.py`."""

    data: Mapping[str, Any]


Part = str | Table | Chart | Picker  # text is a paragraph


@dataclass(frozen=True, eq=False)
class Section:
    title: str
    parts: Sequence[Part]


@dataclass(frozen=True, eq=False)
class Document:
    title: str
    subtitle: str = ""
    key_figures: Sequence[KeyFigure] = ()
    answer: Sequence[str] = ()  # the paragraphs under the key figures
    warnings: Sequence[str] = ()  # with any notes among them
    sections: Sequence[Section] = ()
    facts: Mapping[str, str] = field(default_factory=dict)  # how the run was made, shown last

    @property
    def tables(self) -> list[Table]:
        return [part for section in self.sections for part in section.parts if isinstance(part, Table)]

    @property
    def charts(self) -> list[Chart]:
        return [part for section in self.sections for part in section.parts if isinstance(part, Chart)]
