"""The terms in which the schema is declared."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

Kind = Literal["number", "whole", "name", "text", "choice", "yes_no", "date", "year_or_date", "any"]

# Units that depend on the row's reservoir or fuel.
STORAGE_UNIT = "reservoir's unit"
INFLOW_UNIT = "inflow_unit"
FUEL_UNIT = "fuel unit"


@dataclass(frozen=True)
class Column:
    """One column of a sheet, or one setting."""

    name: str
    meaning: str
    unit: str = ""
    kind: Kind = "number"
    default: Any = None
    blank: str = ""  # what a blank means where there is no default
    required: bool = False
    minimum: float = 0.0
    maximum: float = math.inf
    above_minimum: bool = False  # the minimum itself is not allowed
    below_maximum: bool = False
    choices: tuple[str, ...] = ()
    refers_to: str = ""  # the kind of thing that it names: bus, reservoir, period...
    aliases: tuple[str, ...] = ()
    series: Literal["", "year", "period", "block"] = ""  # a sheet `Sheet.column` may replace it, down to this step
    needs: tuple[tuple[str, tuple[object, ...]], ...] = ()  # it counts only where each setting has one of the values
    commits: bool = False  # a generator that has it is committed, where the setting commitment is on

    @property
    def is_numeric(self) -> bool:
        return self.kind in ("number", "whole")

    @property
    def when_blank(self) -> str:
        if self.default is None:
            return self.blank
        if self.kind == "yes_no":
            return "yes" if self.default else "no"
        return f"{self.default:g}".replace("inf", "unlimited") if self.is_numeric else str(self.default)

    @property
    def allowed(self) -> str:
        """What may be entered, in words."""
        if self.kind == "yes_no":
            return "yes or no"
        if self.kind in ("date", "year_or_date"):
            return "a date" if self.kind == "date" else "a year, or with a calendar a date"
        if self.choices:
            return f"{', '.join(self.choices[:-1])} or {self.choices[-1]}"
        if not self.is_numeric:
            return f"the name of a {self.refers_to}" if self.refers_to else "text"
        limits = []
        if self.minimum > -math.inf:
            limits.append(f"{'above' if self.above_minimum else 'of at least'} {self.minimum:g}")
        if self.maximum < math.inf:
            limits.append(f"{'below' if self.below_maximum else 'at most'} {self.maximum:g}")
        return f"a {'whole ' if self.kind == 'whole' else ''}number {' and '.join(limits)}".strip()


class Ceiling(NamedTuple):
    """Two columns of which the first may not lie above the second."""

    floor: str
    ceiling: str
    unless: tuple[str, ...] = ()  # the prices that make one of them soft


@dataclass(frozen=True)
class Sheet:
    """One sheet. A series has, after its keys, one column per component, each declared by `value`."""

    name: str
    meaning: str
    columns: tuple[Column, ...]
    keys: tuple[str, ...]  # the columns that tell its rows apart
    value: Column | None = None
    components: tuple[str, ...] = ()  # the kinds of component that head a series' columns
    is_series: bool = False
    has_components: bool = False
    shares_names: bool = False  # its names may not recur in another such sheet, as results list them side by side
    water_link: tuple[str, str] | None = None  # the columns that name the reservoirs above and below
    follows_downstream: bool = False  # where the one below is blank, it is the `downstream` of the one above
    ceilings: tuple[Ceiling, ...] = ()

    @cached_property
    def by_name(self) -> dict[str, Column]:
        return {column.name: column for column in self.columns}

    @property
    def index(self) -> str | None:
        """The column that names each row, if one does."""
        return self.keys[0] if len(self.keys) == 1 and not self.is_series else None


@dataclass(frozen=True)
class MoreColumns:
    """What one subject adds to the sheets of others."""

    sheets: tuple[str, ...]
    columns: tuple[Column, ...]


@dataclass(frozen=True)
class MoreSettings:
    settings: tuple[Column, ...]
