"""The core file: one linear or mixed-integer program in MPS."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hydroplan.program.smps.lines import Line, Section
from hydroplan.program.stage import Stage

# The bounds that each type sets. None stands for the line's value.
BOUND_TYPES: dict[str, dict[str, float | None]] = {
    "UP": {"upper": None},
    "LO": {"lower": None},
    "FX": {"lower": None, "upper": None},
    "FR": {"lower": -math.inf, "upper": math.inf},
    "MI": {"lower": -math.inf},
    "PL": {"upper": math.inf},
    "BV": {"lower": 0.0, "upper": 1.0},
    "LI": {"lower": None},
    "UI": {"upper": None},
}
INTEGER_BOUND_TYPES = ("BV", "LI", "UI")
DEFAULTS = {"upper": math.inf, "range": math.nan}
OBJECTIVE, NONE = -1, -2


class Item(NamedTuple):
    """One number of the file. Costs and the constant are the coefficients and right side of the row OBJECTIVE."""

    kind: str  # coefficient, rhs, range, lower or upper
    row: int = NONE
    column: int = NONE


@dataclass
class Core:
    """The file's numbers as it states them."""

    objective: str = ""
    objective_position: int = 0  # how many rows are listed before it
    maximise: bool = False
    rows: dict[str, int] = field(default_factory=dict)
    senses: list[str] = field(default_factory=list)
    columns: dict[str, int] = field(default_factory=dict)
    integers: set[int] = field(default_factory=set)
    numbers: dict[Item, float] = field(default_factory=dict)
    set_names: dict[str, str] = field(default_factory=dict)  # of the right side, the ranges and the bounds
    warnings: list[str] = field(default_factory=list)

    def __getitem__(self, item: Item) -> float:
        return self.numbers.get(item, DEFAULTS.get(item.kind, 0.0))

    @property
    def sign(self) -> float:
        """Turns the objective into a cost."""
        return -1.0 if self.maximise else 1.0

    def row(self, line: Line, name: str) -> int:
        return OBJECTIVE if name == self.objective else line.find(name, self.rows, "row")

    def value(self, line: Line, item: Item, word: str) -> float:
        """The number that a line gives for an item. A limit may be infinite on the side where it then does not bind."""
        sense = self.senses[item.row] if item.kind == "rhs" and item.row != OBJECTIVE else item.kind
        loose = {"upper": math.inf, "L": math.inf, "lower": -math.inf, "G": -math.inf}.get(sense)
        return line.value(word, finite=line.value(word, finite=False) != loose)

    def stage(self) -> Stage:
        columns, rows = range(len(self.columns)), range(len(self.rows))
        terms = {item: v for item, v in self.numbers.items() if item.kind == "coefficient" and item.row != OBJECTIVE}
        where = [item.row for item in terms], [item.column for item in terms]
        matrix = sparse.csc_array((list(terms.values()), where), shape=(len(rows), len(columns)), dtype=float)
        matrix.eliminate_zeros()
        limits = [row_limits(self.senses[row], self[Item("rhs", row)], self[Item("range", row)]) for row in rows]
        return Stage(
            matrix,
            cost=self.sign * np.array([self[Item("coefficient", OBJECTIVE, column)] for column in columns]),
            lower=np.array([self[Item("lower", column=column)] for column in columns]),
            upper=np.array([self[Item("upper", column=column)] for column in columns]),
            row_lower=np.array([lower for lower, _ in limits]),
            row_upper=np.array([upper for _, upper in limits]),
            offset=-self.sign * self[Item("rhs", OBJECTIVE)],
            integer=np.isin(columns, list(self.integers)),
            state_in=np.empty(0, dtype=int),
            state_out=np.empty(0, dtype=int),
            column_labels=np.arange(len(columns)),
            row_labels=np.arange(len(rows)),
        )


def row_limits(sense: str, rhs: float, width: float) -> tuple[float, float]:
    """A row's least and greatest activity. `width` is its range, or NaN.

    >>> row_limits("L", 10, 4), row_limits("E", 10, -4), row_limits("G", 10, math.nan)
    ((6, 10), (6, 10), (10, inf))
    """
    if sense == "N" or math.isinf(rhs):
        return -math.inf, math.inf
    if math.isnan(width):
        width = 0 if sense == "E" else math.inf
    return (rhs - abs(width), rhs) if sense == "L" or (sense == "E" and width < 0) else (rhs, rhs + abs(width))


def read_core(sections: list[Section]) -> Core:
    core = Core()
    readers = {
        "NAME": lambda _, section: section.expect_no_lines(),
        "OBJSENSE": _read_sense,
        "OBJNAME": _read_objective_name,
        "ROWS": _read_rows,
        "COLUMNS": _read_columns,
        "RHS": _read_right_sides,
        "RANGES": _read_right_sides,
        "BOUNDS": _read_bounds,
    }
    for section in sections:
        if section.header.keyword not in readers:
            raise section.unsupported(", ".join(readers))
        if section.header.keyword in ("RHS", "RANGES", "BOUNDS"):
            section.header.expect((1, 2), "the header alone, and start each line of data with a space")
        readers[section.header.keyword](core, section)
    if not core.columns:
        raise sections[-1].header.error("the file has no variables. Add ROWS and COLUMNS sections.")
    bounded = {item.column for item in core.numbers if item.kind in ("lower", "upper")}
    if unbounded := core.integers - bounded:
        core.numbers |= {Item("upper", column=column): 1.0 for column in unbounded}
        core.warnings.append(
            f"{sections[0].header.file}: {len(unbounded)} integer variables have no bounds, so they are 0 or 1, as is "
            "usual in MPS. Give them a PL bound if they may be larger."
        )
    return core


def _setting(section: Section) -> str:
    """The one word that follows a header, on its line or the next."""
    words = section.header.words[1:] + [word for line in section.lines for word in line.words]
    if len(words) != 1:
        raise section.header.error(f"{section.header.keyword} has {len(words)} values. Give it one.")
    return words[0]


def _read_sense(core: Core, section: Section) -> None:
    sense = _setting(section).upper()
    if sense not in ("MIN", "MAX", "MINIMIZE", "MAXIMIZE", "MINIMISE", "MAXIMISE"):
        raise section.header.error(f"the objective's sense cannot be '{sense}'. Write MIN or MAX.")
    core.maximise = sense.startswith("MAX")


def _read_objective_name(core: Core, section: Section) -> None:
    if core.objective:
        raise section.header.error("the objective is already chosen. Put one OBJNAME before ROWS.")
    core.objective = _setting(section)


def _read_rows(core: Core, section: Section) -> None:
    found = False
    for line in section.lines:
        line.expect((2,), "a row's type and name")
        sense, name = line.keyword, line.words[1]
        if sense not in ("N", "L", "G", "E"):
            raise line.error(f"a row's type cannot be '{line.words[0]}'. Write N, L, G or E.")
        if name in core.rows or (name == core.objective and (found or sense != "N")):
            raise line.error(f"there is already a row '{name}'. Rename one of them.")
        if sense == "N" and core.objective in ("", name):
            core.objective, core.objective_position, found = name, len(core.rows), True
        else:
            core.rows[name] = len(core.rows)
            core.senses.append(sense)
    if not found:
        raise section.header.error(f"there is no objective. Add a row {core.objective or 'OBJ'} of type N.")


def _read_columns(core: Core, section: Section) -> None:
    opened = None
    for line in section.lines:
        marks = [word.strip("'\"").upper() for word in line.words[1:]]
        if len(marks) == 2 and marks[0] == "MARKER" and line.words[1] not in core.rows:
            if marks[1] != (wanted := "INTEND" if opened else "INTORG"):
                raise line.error(f"the marker {line.words[2]} does not fit here. The next one must be '{wanted}'.")
            opened = None if opened else line
            continue
        line.expect((3, 5), "a column, then one or two pairs of a row and a number")
        column = core.columns.setdefault(line.words[0], len(core.columns))
        if opened:
            core.integers.add(column)
        for name, word in zip(line.words[1::2], line.words[2::2], strict=True):
            _store(core, line, Item("coefficient", core.row(line, name), column), word)
    if opened:
        core.warnings.append(f"{opened.place}: no INTEND closes this marker, so every later variable is integer.")


def _read_right_sides(core: Core, section: Section) -> None:
    kind = "rhs" if section.header.keyword == "RHS" else "range"
    for line in section.lines:
        line.expect((2, 3, 4, 5), "the set's name, then one or two pairs of a row and a number")
        named = len(line.words) % 2
        if not named or _in_first_set(core, line, kind, line.words[0]):
            for name, word in zip(line.words[named::2], line.words[named + 1 :: 2], strict=True):
                _store(core, line, Item(kind, core.row(line, name)), word)


def _read_bounds(core: Core, section: Section) -> None:
    negative: dict[int, Line] = {}
    stated: dict[Item, float] = {}
    for line in section.lines:
        if line.keyword not in BOUND_TYPES:
            raise line.error(f"the bound type '{line.words[0]}' is not supported. Use {', '.join(BOUND_TYPES)}.")
        sets, words = BOUND_TYPES[line.keyword], line.words
        valued = None in sets.values()
        line.expect((3, 4) if valued else (2, 3, 4), "the type, the set's name, a column and the bound")
        named = len(words) == 4 or (len(words) == 3 and not valued and words[2] in core.columns)
        if named and not _in_first_set(core, line, "bound", words[1]):
            continue
        column = line.find(words[1 + named], core.columns, "column")
        for kind, fixed in sets.items():
            item = Item(kind, column=column)
            core.numbers[item] = core.value(line, item, words[-1]) if fixed is None else fixed
            if fixed is None and stated.setdefault(item, core[item]) != core[item]:
                raise line.error(f"this bound was given before, as {stated[item]:g}. Remove one of the two.")
        if line.keyword in INTEGER_BOUND_TYPES:
            core.integers.add(column)
        if core[Item("upper", column=column)] < 0:
            negative[column] = line
    for column, line in negative.items():
        if Item("lower", column=column) not in core.numbers:
            core.numbers[Item("lower", column=column)] = -math.inf
            core.warnings.append(f"{line.place}: the upper bound is negative, so the lower bound of 0 is dropped.")


def _in_first_set(core: Core, line: Line, kind: str, name: str) -> bool:
    """A file may list alternative sets. The first is the problem's."""
    first = core.set_names.setdefault(kind, name)
    if name.casefold() == first.casefold():
        return True
    skipped = f"the set '{name}' is skipped, as only the first, '{first}', belongs to the problem."
    if not any(warning.endswith(skipped) for warning in core.warnings):
        core.warnings.append(f"{line.place}: {skipped}")
    return False


def _store(core: Core, line: Line, item: Item, word: str) -> None:
    value = core.value(line, item, word)
    if core.numbers.setdefault(item, value) != value:
        raise line.error(f"this number was given before, as {core.numbers[item]:g}. Remove one of the two.")
