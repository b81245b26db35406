"""Where cells came from, and the problems found in them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from hydroplan.errors import InputError

MOST_OF_A_KIND = 10


def cell_name(row: int, column: int) -> str:
    """
    >>> cell_name(2, 28)
    'AB2'
    """
    letters = ""
    while column:
        column, letter = divmod(column - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{row}"


@dataclass(frozen=True, eq=False)
class Origin:
    """Where a table stood in its file. Rows are known by their keys, so they are found again after edits in memory."""

    header_row: int
    rows: Sequence[Any]  # numbers; None for a row that was worked out from others
    columns: Mapping[str, int]  # by header
    sideways: bool = False  # rows and columns are then swapped in the file
    delimiter: str = ""  # of a CSV file
    titles: tuple[tuple[object, ...], ...] = ()  # the rows above the header
    keys: Mapping[str, Sequence[object]] = field(default_factory=dict)  # the key columns, as read

    @cached_property
    def _first_with_key(self) -> dict[tuple[object, ...], int]:
        keys = list(zip(*self.keys.values(), strict=True))
        return {key: position for position, key in reversed(list(enumerate(keys)))}

    def row_of(self, position: int, key: Mapping[str, object]) -> int | None:
        """The file's row for the one that now has this position and key."""
        wanted = tuple(key.get(name, "") for name in self.keys)
        if position < len(self.rows) and wanted == tuple(column[position] for column in self.keys.values()):
            return self.rows[position]
        found = self._first_with_key.get(wanted)
        return None if found is None else self.rows[found]

    def cell(self, row: int | None, header: str) -> str | None:
        column = self.columns.get(header)
        if row is None or column is None:
            return None
        return cell_name(column, row) if self.sideways else cell_name(row, column)

    def title_of(self, header: str) -> str:
        """The tab that holds a column, where that is not the sheet's own."""
        return ""


@dataclass
class Findings:
    """All that is wrong with a case, gathered so that one round of edits can clear it."""

    errors: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    infeasible: list[str] = field(default_factory=list)

    def raise_errors(self) -> None:
        if self.errors:
            raise InputError(*dict.fromkeys(self.errors + self.infeasible))


def first_few(items: Iterable[int], describe: Callable[[int], str], where: str) -> list[str]:
    """One message per item, but a column of a thousand like faults does not bury the others."""
    items = list(items)
    messages = [describe(item) for item in items[:MOST_OF_A_KIND]]
    if len(items) > MOST_OF_A_KIND:
        messages.append(f"{where}: {len(items) - MOST_OF_A_KIND} more like the above.")
    return messages
