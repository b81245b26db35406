"""What a study asks for, once its file is read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

MOST_VARIANTS = 500


@dataclass(frozen=True)
class Edit:
    """Set some cells, or a setting, to `value`, or scale them by it. An empty selection means all."""

    place: str  # in the study file
    scales: bool
    value: Any
    setting: str = ""
    sheet: str = ""
    rows: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()
    where: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    def __str__(self) -> str:
        target = self.setting or " ".join(filter(None, [self.sheet, ", ".join(self.rows), ", ".join(self.columns)]))
        target += "".join(f" ({key} {', '.join(labels)})" for key, labels in self.where.items())
        value = str(self.value).lower() if isinstance(self.value, bool) else self.value
        return f"{target} × {value:g}" if self.scales else f"{target} = {'blank' if value == '' else value}"


@dataclass(frozen=True)
class Addition:
    place: str
    sheet: str
    cells: Mapping[str, Any]

    def __str__(self) -> str:
        return f"add to {self.sheet}: {', '.join(f'{column} {value}' for column, value in self.cells.items())}"


@dataclass(frozen=True)
class Retirement:
    place: str
    name: str

    def __str__(self) -> str:
        return f"retire {self.name}"


Change = Edit | Addition | Retirement


@dataclass(frozen=True)
class Variant:
    """Its changes and options are those beyond the study's own."""

    name: str
    note: str = ""
    changes: tuple[Change, ...] = ()
    options: Mapping[str, Any] = field(default_factory=dict)
    sweep: str = ""  # the name of the sweep that made it, and the value that it took, if there is just one
    swept: Any = None

    @property
    def description(self) -> str:
        return "; ".join([*map(str, self.changes), *(f"{name} = {value}" for name, value in self.options.items())])


@dataclass(frozen=True)
class Study:
    name: str
    question: str
    case: Path | None  # None where runs that are already solved are compared
    common: Variant  # the changes and options of every variant, the base included
    variants: tuple[Variant, ...]  # the base first
